"""One Levenberg-Marquardt step, damped so that it stays where the linearisation holds."""

from dataclasses import replace
from functools import cached_property
from typing import Generic

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ffkv.base.arrays import Floats
from ffkv.inverse.point import P, Refusal, squares
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.state import LARGEST_RADIUS, State

_TRIALS, _SOLVED_TRIALS = 16, 5  # a refused trial costs no solve, so there may be more of those
# The actual over the predicted reduction: the radius doubles above the first, and halves below the second.
_GOOD, _POOR = 0.6, 0.25
_SHRINK = 0.35  # of the length of a step that gained nothing
_FALLING = 0.7  # of the squared residual before the step
_RADIUS_SLACK, _DAMPING_ROUNDS = 1.1, 12  # each round costs a factorisation, so the radius is met only roughly
_CORRECTIONS = 2

Factor = tuple[Floats, bool]


class TrustRegion(Generic[P]):
    """Moves are in the posterior's scaled unknowns, and reductions in χ²."""

    def __init__(self, point: P, posterior: Posterior, variance: float) -> None:
        self._point, self._variance, self._hessian = point, variance, posterior.hessian
        self._free, self._deviations = posterior.prior.free, posterior.deviations
        self._here = posterior.prior.departure(point.vector) / self._deviations
        self._newton = posterior.scaled_mean - self._here
        self.newton_reduction = self._predicted(self._newton)

    def step(self, state: State[P], tolerance: float) -> State[P]:
        """The state after the first trial that gains, or the same one with `end` set."""
        radius, solved, refusal = state.trust_radius, 0, ""
        for _ in range(_TRIALS):
            plain, factor, damping = self._damped(radius)
            predicted, length, move = self._predicted(plain), self._length(plain), self._corrected(plain, factor)
            trial = self._point.moved(self._vector(move))
            if isinstance(trial, Refusal):
                refusal, radius = trial, length / 2
                continue
            if (actual := self._objective(self._point.residual, 0 * move) - self._objective(trial.residual, move)) > 0:
                return replace(
                    state,
                    point=trial,
                    trust_radius=_next_radius(radius, length, actual, predicted),
                    damping=damping,
                    falling=squares(trial) < _FALLING * squares(self._point),
                    end=refusal if predicted < tolerance else "",
                )
            solved, radius = solved + 1, _SHRINK * length
            if solved == _SOLVED_TRIALS or predicted < tolerance:
                break
        return replace(state, end=refusal or "no step improves the fit")

    @cached_property
    def _metric(self) -> Floats:
        return self._deviations[:, None] * self._point.step_metric[np.ix_(self._free, self._free)] * self._deviations

    def _vector(self, move: Floats) -> Floats:
        vector = self._point.vector.copy()
        vector[self._free] += self._deviations * move
        return vector

    def _length(self, move: Floats) -> float:
        return float(np.sqrt(move @ self._metric @ move))

    def _predicted(self, move: Floats) -> float:
        return float(move @ self._hessian @ (2 * self._newton - move))

    def _objective(self, residual: Floats, move: Floats) -> float:
        penalty = self._point.penalty(self._vector(move))
        return float(residual @ residual / self._variance + np.sum((self._here + move) ** 2) + np.sum(penalty**2))

    def _damped(self, radius: float) -> tuple[Floats, Factor, float]:
        """The best move no longer than about `radius`, the damped Hessian's factor, and the damping."""
        damping = 0.0
        for _ in range(_DAMPING_ROUNDS):
            factor = cho_factor(self._hessian + damping * self._metric, check_finite=False)
            move = cho_solve(factor, self._hessian @ self._newton, check_finite=False)
            length, slope = self._length(move), self._metric @ move
            if not length > _RADIUS_SLACK * radius:
                break
            # Newton's method on 1 / length, which is nearly linear in the damping.
            damping += (length / radius - 1) * length**2 / (slope @ cho_solve(factor, slope, check_finite=False))
        return move, factor, float(damping)

    def _corrected(self, plain: Floats, factor: Factor) -> Floats:
        """The `plain` move, less what it would do at second order. That lets the steps be far longer."""
        move = plain
        for _ in range(_CORRECTIONS):
            gradient = (self._point.second_order(self._vector(move)) @ self._point.jacobian)[self._free]
            correction = -cho_solve(factor, self._deviations * gradient / self._variance, check_finite=False)
            if not np.linalg.norm(self._deviations * correction) < np.linalg.norm(self._deviations * plain):
                break
            move = plain + correction
        return move


def _next_radius(radius: float, length: float, actual: float, predicted: float) -> float:
    if actual > _GOOD * predicted:
        return min(max(2 * length, radius), LARGEST_RADIUS)
    return min(length if actual > _POOR * predicted else length / 2, LARGEST_RADIUS)
