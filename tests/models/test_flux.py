from contextlib import closing

import numpy as np
import pytest

from ffkv.geometry import polygons
from ffkv.geometry.outer import OuterBoundary
from ffkv.methods.gauss_newton.hole import Hole, waves
from ffkv.models.flux import FluxModel
from ffkv.models.response import InnerBoundary, MeshingError

DISC = OuterBoundary(polygons.circle(np.zeros(2), 1, 100))


def model_on(nodes):
    model, basis = FluxModel(), waves(np.arange(2 * nodes) * np.pi / nodes, 3)
    model.set_outer(DISC.outline(nodes), basis[:, [0, 1, 5]], basis)
    return closing(model)


def concentric(nodes):
    return Hole.circle([0, 0], 0.5, 1.3).meshed(2 * np.pi * np.arange(nodes) / nodes, np.full(nodes, 1.3))


def test_moments_converge_to_the_closed_forms():
    exact, errors = np.pi * np.array([2 * 0.4481072293, 0.8992805755, 2.9402415766]), []
    for nodes in (32, 128):
        with model_on(nodes) as model:
            errors.append(np.abs(model.moments(concentric(nodes))[[0, 1, 2], [0, 1, 5]] / exact - 1).max())
    assert errors[1] < 2e-5
    assert errors[0] / errors[1] > 4**2


def test_a_failed_mesh_does_not_end_the_worker():
    with model_on(32) as model:
        before = model.moments(concentric(32))
        with pytest.raises(MeshingError):
            model.moments(InnerBoundary(polygons.circle([0.8, 0], 0.5, 32), np.ones(32), np.ones(32)))
        assert np.array_equal(model.moments(concentric(32)), before)
