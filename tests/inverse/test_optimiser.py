"""On a problem that has no geometry: a bent valley, behind a wall that refuses trials."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.prior import Prior
from ffkv.inverse.state import CONVERGED


@dataclass(frozen=True, eq=False)
class Valley:
    vector: np.ndarray
    wall: float = np.inf

    prior = Prior.joined(Prior.plain(np.zeros(2), 3.0), Prior.plain(np.zeros(1), 0))
    least_misfit = correlation = 1.0
    has_detail = False
    step_metric = np.diag([1.0, 4.0, 1.0])

    @property
    def residual(self):
        x, y, _ = self.vector
        return np.array([100 * (y - x**2), 10 * (1 - x)])

    @property
    def jacobian(self):
        return np.array([[-200 * self.vector[0], 100, 5], [-10, 0, 5]])

    @property
    def gram(self):
        return (self.jacobian.T @ self.jacobian)[:2, :2]

    @property
    def penalty_jacobian(self):
        return np.array([[4 * self.vector[0]]])

    def penalty(self, vector):
        return 2 * vector[:1] ** 2

    def second_order(self, vector):
        return np.zeros(2)

    def moved(self, vector):
        return "the wall" if vector[0] > self.wall else replace(self, vector=vector)


START = Valley(np.array([-1.2, 1.0, 7.0]))


def test_it_ends_at_the_minimum_of_the_whole_objective():
    def everything(x):
        point = Valley(np.append(x, 0))
        return np.concatenate([point.residual, x / 3, point.penalty(point.vector)])

    end = optimiser.settle(optimiser.begin(START), 1e-9, 200)
    best = least_squares(
        lambda x: everything(x) / np.sqrt([end.noise_variance] * 2 + [1] * 3), end.point.vector[:2] + 0.1
    )
    assert end.end == CONVERGED and end.point.vector[2] == 7
    np.testing.assert_allclose(end.point.vector[:2], best.x, atol=1e-3)


@pytest.mark.parametrize("radius", [0.01, 0.1])
def test_a_step_gains_and_is_as_long_as_the_trust_radius(radius):
    after = optimiser.step(replace(optimiser.begin(START), trust_radius=radius), 1e-9)
    move = after.point.vector - START.vector
    assert np.sqrt(move @ START.step_metric @ move) == pytest.approx(radius, rel=0.1)
    assert squares(after.point) < squares(START) and after.damping > 0 and after.trust_radius > radius


def test_refused_trials_end_the_fit_on_a_valid_point_with_their_reason():
    end = optimiser.settle(optimiser.begin(Valley(np.array([0.0, 0.0, 0.0]), wall=0.2)), 1e-3, 200)
    assert 0.15 < end.point.vector[0] <= 0.2 and end.end == "the wall"
