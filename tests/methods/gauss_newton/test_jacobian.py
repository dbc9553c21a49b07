"""The derivatives against central differences. Every difference meshes the body anew."""

from contextlib import closing

import numpy as np
import pytest

from ffkv.data.files.measurements import read_measurements
from ffkv.methods.gauss_newton.electrode_problem import ElectrodeProblem
from ffkv.methods.gauss_newton.flux_problem import FluxProblem
from ffkv.methods.gauss_newton.hole import Hole
from ffkv.methods.gauss_newton.rig_model import Calibration
from ffkv.methods.gauss_newton.unknowns import Unknowns
from ffkv.settings import Settings
from tests.support import specimens
from tests.support.inversions import rig_data

HOLE = Hole(np.array([0.1 - 0.05j, 0.55, 0.08j, 0.06, -0.04 + 0.02j]), np.array([0.5, 0.3, -0.2, 0.1, 0.2]))
SETTINGS = Settings(gauss_newton={"h": 0.035})


def relative_gap(derivative, function, step):
    difference = (function(step) - function(-step)) / (2 * step)
    return np.linalg.norm(derivative - difference) / np.linalg.norm(difference)


def hole_gaps(problem, extras, unknowns, step):
    """For a random change of the curve, and one of α."""
    nodes = HOLE.node_parameters(problem.polygon, problem.spacing, None)

    def residual(change):
        hole = HOLE.with_vector(HOLE.as_vector() + change)
        return problem.residual(hole.meshed(nodes, unknowns.alpha(hole, nodes)), extras)

    residual(0)
    jacobian = problem.by_nodes() @ np.vstack(unknowns.effects(HOLE, nodes))
    changes = np.random.default_rng(0).normal(size=15) * [np.arange(15) < 10, np.arange(15) >= 10]
    return [
        relative_gap(jacobian @ change, lambda size, change=change: residual(size * change), size)
        for change, size in zip(changes[: 1 if unknowns.known_alpha else 2], (step, 0.01), strict=False)
    ]


@pytest.mark.parametrize("known_alpha", [None, lambda points: 2 + points[:, 0]], ids=["free", "known"])
def test_fluxes(known_alpha):
    with closing(
        FluxProblem(read_measurements(specimens.noisy(specimens.specimen("kite", 5)[0], 0.05, 0)), SETTINGS)
    ) as problem:
        problem.refine(True)
        assert max(hole_gaps(problem, np.empty(0), Unknowns(SETTINGS.gauss_newton, False, known_alpha), 1e-3)) < 5e-3


@pytest.fixture(scope="module")
def rig():
    with closing(ElectrodeProblem(rig_data()[0], SETTINGS)) as problem:
        problem.refine(True)
        extras = np.random.default_rng(1).normal(0, 0.03, 2 + 6 * 16)
        extras[1] = np.log(0.05)
        yield problem, extras


def test_electrode_readings_by_the_hole(rig):
    assert max(hole_gaps(*rig, Unknowns(SETTINGS.gauss_newton), 3e-3)) < 1e-2


@pytest.mark.parametrize("part", Calibration.__dataclass_fields__)
def test_electrode_readings_by_the_calibration(rig, part):
    problem, extras = rig
    nodes = HOLE.node_parameters(problem.polygon, problem.spacing, None)
    inner, change = HOLE.meshed(nodes, np.exp(HOLE.log_alpha_at(nodes))), np.zeros(len(extras))
    values = getattr(Calibration.from_vector(change, 16), part)
    values[:] = np.random.default_rng(2).normal(size=len(values))
    problem.residual(inner, extras)
    assert (
        relative_gap(problem.by_extras() @ change, lambda size: problem.residual(inner, extras + size * change), 1e-4)
        < 1e-5
    )
