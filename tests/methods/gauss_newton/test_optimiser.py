"""The step, the penalty and the priors, on a real problem."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from ffkv.data.files.measurements import read_measurements
from ffkv.methods.gauss_newton.flux_problem import FluxProblem
from ffkv.methods.gauss_newton.hole import Hole
from ffkv.methods.gauss_newton.optimiser import Optimiser
from ffkv.methods.gauss_newton.trust import step_metric
from ffkv.methods.gauss_newton.unknowns import Unknowns
from ffkv.settings import Settings
from tests.support import specimens

HOLE = Hole(np.array([0.1 - 0.05j, 0.55, 0.08j, 0.06, -0.04 + 0.02j]), np.array([0.5, 0.3, -0.2, 0.1, 0.2]))
UNKNOWNS = Unknowns(Settings().gauss_newton)


@pytest.mark.parametrize("radius", [0.02, 0.2])
def test_a_step_gains_and_stays_within_the_trust_radius(radius):
    data = read_measurements(specimens.noisy(specimens.specimen("kite", 5)[0], 0.005, 0))
    with closing(FluxProblem(data, Settings())) as problem:
        optimiser = Optimiser(problem, UNKNOWNS)
        state = replace(optimiser.begin(optimiser.evaluate(HOLE, np.empty(0))), reach=radius)
        after = optimiser.step(state, 0.5)
        move = after.point.vector - state.point.vector
        assert 0.5 * radius < np.sqrt(move @ step_metric(state.point, problem.polygon) @ move) < 1.3 * radius
        assert after.point.squares < state.point.squares and after.damping > 0


@pytest.mark.parametrize("systematic", [False, True])
def test_the_penaltys_jacobian(systematic):
    change = np.random.default_rng(0).normal(size=15) * (np.arange(15) != 6)
    ends = [UNKNOWNS.stalling(HOLE.with_vector(HOLE.as_vector() + s * change), systematic) for s in (1e-6, -1e-6)]
    derivative = UNKNOWNS.stalling_derivatives(HOLE, systematic) @ change[:10]
    np.testing.assert_allclose(derivative, (ends[0] - ends[1]) / 2e-6, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize(("alpha", "side"), [(0.5, -1), (4, 0), (40, 1)])
def test_systematic_errors_pull_a_clear_kind_towards_the_ideal(alpha, side):
    hole = Hole.circle([0, 0], 0.25, alpha)
    assert UNKNOWNS.prior(hole, False).mean[-1] == 0
    mean = UNKNOWNS.prior(hole, True).mean[-1]
    assert mean == 0 if side == 0 else side * (mean + np.log(0.25)) > 4
