from contextlib import closing

import numpy as np
import pytest

from ffkv.bodies.plane.hole.meshing import polygon
from ffkv.bodies.plane.hole.series import Series
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import waves
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.flux import FluxMesh, FluxModel
from ffkv.models.response import InnerBoundary, MeshingError

DISC = OuterBoundary(polygons.circle(np.zeros(2), 1, 100))


def disc(nodes):
    basis = waves(np.arange(2 * nodes) * np.pi / nodes, 3)
    return FluxMesh(DISC.outline(nodes), basis[:, [0, 1, 5]], basis, 2 * np.pi / nodes)


def concentric(nodes):
    return (polygon(Series.circle([0, 0], 0.5, 1.3), 2 * np.pi * np.arange(nodes) / nodes, np.full(nodes, 1.3)),)


def test_moments_converge_to_the_closed_forms():
    exact = np.pi * np.array([2 * 0.4481072293, 0.8992805755, 2.9402415766])
    with closing(FluxModel()) as model:
        moments = [model.moments(disc(nodes), concentric(nodes))[0] for nodes in (32, 128)]
    errors = [np.abs(each[[0, 1, 2], [0, 1, 5]] / exact - 1).max() for each in moments]
    assert errors[1] < 2e-5
    assert errors[0] / errors[1] > 4**2


def test_a_failed_mesh_does_not_end_the_worker():
    with closing(FluxModel()) as model:
        before, _ = model.moments(disc(32), concentric(32))
        with pytest.raises(MeshingError):
            model.moments(disc(32), (InnerBoundary(polygons.circle([0.8, 0], 0.5, 32), np.ones(32), np.ones(32)),))
        assert np.array_equal(model.moments(disc(32), concentric(32))[0], before)
