"""Readings on a part of the outer boundary, from the independent solver."""

import numpy as np
import pytest

import ffkv
from ffkv.geometry.plane import accuracy
from tests.support import partial, specimens
from tests.support.inversions import assert_no_answer, assert_wall, says


@pytest.mark.parametrize(
    ("name", "lacking", "turn"), [("A3-B3", "g", 0), ("A2-B2", "g", np.pi / 2), ("kite", "f", 1.5)]
)
def test_half_the_boundary_gives_its_own_side_and_bands_for_the_other(name, lacking, turn):
    data, truth = partial.measured(name, lacking, turn=turn)
    result = ffkv.invert(data)
    assert partial.error_on_the_measured_side(result.boundary, truth, turn) < 0.02
    assert accuracy.coverage(result.boundary, truth)[0] >= 0.85
    std, seen = result.boundary["normal_std"], partial.faces(result.boundary, turn)
    assert std[~seen].mean() > std[seen].mean()
    assert result.summary["verdict"] == "doubtful" and says(result, "on 50% of the outer boundary")
    assert result.summary["fit"]["misfit_ratio"] == pytest.approx(1, abs=0.2)
    assert result.summary["cost"] < 2 * result.history["cost"].min()
    assert len(result.tables["fit"]) == data.filter(regex="^g").count().sum()


def test_stray_empty_cells_are_named_and_cost_nothing():
    data = specimens.noisy(specimens.specimen("pipe-pit", 9)[0], 0.005, 0)
    data.loc[40, "g2"] = data.loc[200, "f5"] = np.nan
    result = ffkv.invert(data)
    assert_wall(result, 0.11, 0.002, "trusted")
    assert says(result, "row 40, column g2; row 200, column f5")


def test_inward_fluxes_on_half_the_boundary_give_no_answer():
    data, _ = partial.measured("A1-B1", pairs=3)
    data[["g1", "g2", "g3"]] *= -1
    assert_no_answer(ffkv.invert(data))
