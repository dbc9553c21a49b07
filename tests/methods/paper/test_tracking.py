"""Least squares on the outer boundary, in the paper's descent."""

import numpy as np
import pytest

from ffkv.geometry.plane import accuracy
from tests.support import specimens
from tests.support.paper_runs import COARSE, concentric, eigenvalue, measured, run, run_both

TRACKING = {"paper.cost": "tracking"}


def test_the_cost_has_its_closed_form():
    """For f = cos mt, uN on Σ is f times the ratio of the true hole's eigenvalue to the trial's."""
    modes, lengths = (0, 1, 2), (2 * np.pi, np.pi, np.pi)
    ratios = [eigenvalue(mode, 0.6, 2.0) / eigenvalue(mode, 0.4, 1.0) for mode in modes]
    exact = sum(length * (ratio - 1) ** 2 / 2 for length, ratio in zip(lengths, ratios, strict=True))
    start = TRACKING | {"start.radius": 0.4, "start.alpha": 1, "iterations": 0}
    assert run(concentric(0.6, 2.0, modes), start).history["cost"][0] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("derivative", ["volume", "boundary"])
def test_both_engines_take_it_to_the_hole(derivative):
    changes = COARSE | TRACKING | {"iterations": 60, "start.radius": 0.6, "paper.derivative": derivative}
    found = run_both(measured("A1-B1"), changes)
    assert found.history["cost"].iloc[-1] < 1e-3 * found.history["cost"][0]
    assert accuracy.shape_error(found.boundary, specimens.specimen("A1-B1", 2)[1]) < 0.04
    assert list(found.outcome.mesh.fields) == ["adjoint1", "uN1", "adjoint2", "uN2"]
