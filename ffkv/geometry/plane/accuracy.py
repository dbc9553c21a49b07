"""A reconstruction's errors against the truth. Both are tables with x, y and alpha."""

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.holes import points


def _vertex_weights(curve: Floats) -> Floats:
    lengths = polygons.edge_lengths(curve)
    return lengths + np.roll(lengths, 1)


def shape_error(found: pd.DataFrame, truth: pd.DataFrame) -> float:
    """The Hausdorff distance, measured to edges."""
    a, b = points(found), points(truth)
    return float(max(polygons.project(polygons.with_middles(p), q)[0].max() for p, q in ((a, b), (b, a))))


def alpha_error(found: pd.DataFrame, truth: pd.DataFrame) -> float:
    """The relative L² error on the true curve, with α read at the nearest point of the recovered one."""
    _, arcs = polygons.project(points(truth), points(found))
    alpha, exact = polygons.along(points(found), found["alpha"].to_numpy(), arcs), truth["alpha"].to_numpy()
    weights = _vertex_weights(points(truth))
    return float(np.sqrt(weights @ (alpha - exact) ** 2 / (weights @ exact**2)))


def coverage(found: pd.DataFrame, truth: pd.DataFrame) -> tuple[float, float]:
    """The shares of the recovered curve, and of its α, within two standard deviations of the truth."""
    distances, arcs = polygons.project(points(found), points(truth))
    gaps = np.abs(found["alpha"].to_numpy() - polygons.along(points(truth), truth["alpha"].to_numpy(), arcs))
    weights = _vertex_weights(points(found))
    return (
        float(np.average(distances <= 2 * found["normal_std"].to_numpy(), weights=weights)),
        float(np.average(gaps <= 2 * found["alpha_std"].to_numpy(), weights=weights)),
    )
