"""Specimens that are measured on a part of their outer boundary."""

import numpy as np
import shapely

from tests.support import specimens

LEVEL = 0.005


def measured(name, lacking="g", pairs=9, seed=0, turn=0.0, level=LEVEL):
    """The columns `lacking`, which carry the noise, are read only on the half that faces the angle `turn`."""
    data, truth = specimens.specimen(name, pairs)
    data = specimens.noisy(data, level, seed, on=lacking)
    data.loc[~faces(data, turn), [column for column in data if column[0] == lacking]] = np.nan
    return data, truth


def faces(table, turn):
    return table["x"] * np.cos(turn) + table["y"] * np.sin(turn) >= 0


def error_on_the_measured_side(found, truth, turn=0.0):
    """The Hausdorff distance, from the parts of both curves that lie in that half."""
    return max(
        shapely.distance(
            shapely.points(ours.loc[faces(ours, turn), ["x", "y"]]), shapely.LinearRing(theirs[["x", "y"]])
        ).max()
        for ours, theirs in ((found, truth), (truth, found))
    )
