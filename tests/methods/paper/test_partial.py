"""Both states take whichever value is known, and differ only where both are."""

import numpy as np
import pytest

from ffkv.geometry.plane import accuracy
from tests.support import partial
from tests.support.paper_runs import COARSE, measurements, run, run_both


@pytest.mark.parametrize("cost", ["kohn-vogelius", "tracking"])
@pytest.mark.parametrize("lacking", "fg")
def test_the_cost_vanishes_at_the_truth_and_the_descent_goes_there(lacking, cost):
    table, truth = partial.measured("A2-B1", lacking, pairs=3, level=0)
    data, changes = measurements(table), COARSE | {"paper.cost": cost}
    start = {"start.points": truth[["x", "y"]].to_numpy().tolist(), "hold": "alpha"}
    found = run_both(data, changes | {"start.radius": 0.5, "iterations": 40})
    first = found.outcome.tables["start"]
    assert found.history["cost"].iloc[-1] < 0.01 * found.history["cost"].iloc[0]
    assert partial.error_on_the_measured_side(found.boundary, truth) < 0.5 * accuracy.shape_error(first, truth)
    assert any("not measured" in warning for warning in found.outcome.warnings)
    exact = run(data, changes | start | {"start.alpha": "1 + 0.5*x*y", "iterations": 0})
    assert exact.history["cost"][0] < 1e-3 * found.history["cost"][0]


def test_the_states_agree_where_only_the_voltage_is_known():
    table, _ = partial.measured("A2-B1", "g", pairs=1, level=0)
    mesh = run(measurements(table), COARSE | {"iterations": 0}).outcome.mesh
    gap, on_sigma = np.abs(mesh.fields["uD1"] - mesh.fields["uN1"]), np.hypot(*mesh.points.T) > 0.99
    assert gap[on_sigma & (mesh.points[:, 0] < -0.1)].max() < 1e-12
    assert gap[on_sigma & (mesh.points[:, 0] > 0.1)].max() > 1e-2
