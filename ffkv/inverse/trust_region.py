"""One Levenberg-Marquardt step, damped so that it stays where the linearisation holds."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.inverse.blocks import Blocks
from ffkv.inverse.cholesky import root_of, solved
from ffkv.inverse.fit import LARGEST_RADIUS, Fit, Variances
from ffkv.inverse.point import Point, penalty
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.terms import Refusal

_TRIALS, _SOLVED_TRIALS = 16, 5  # a refused trial costs no solve, so there may be more of those
# The actual over the predicted reduction: the radius doubles above the first, and halves below the second.
_GOOD, _POOR = 0.6, 0.25
_SHRINK = 0.35  # of the length of a step that gained nothing
_FALLING = 0.7  # of the least squared residual before the step

STALLED = "no step improves the fit"


class TrustRegion:
    """Steps are in the posterior's scaled unknowns, and reductions in χ²."""

    def __init__(self, point: Point, posterior: Posterior, variances: Variances) -> None:
        self._point, self._variances, self._hessian = point, variances, posterior.hessian
        self._deviations, self._undamped = posterior.deviations, posterior.root
        self._here = posterior.prior.departure(point.vector) / self._deviations
        self._newton = posterior.scaled_mean - self._here
        self.newton_reduction = self._predicted(self._newton)

    def step(self, fit: Fit, tolerance: float) -> Fit:
        """The fit after the first trial that gains, or the same one with `end` set."""
        radius, damping, failed, refusal = fit.trust_radius, fit.damping, 0, ""
        before = self._objective(self._point, 0 * self._here, self._point.penalty)
        lowest = min(fit.lowest, self._point.squares)  # mending a long step's own error is no fall
        for _ in range(_TRIALS):
            plain, factor, damping = self._damped(radius, damping)
            predicted, length, step = self._predicted(plain), self._length(plain), self._corrected(plain, factor)
            trial = self._point.moved(blocks := self._blocks(step))
            if isinstance(trial, Refusal):
                refusal, radius = trial, length / 2
                continue
            if (actual := before - self._objective(trial, step, penalty(blocks))) > 0:
                is_stalled = actual < tolerance and (failed > 0 or actual < _POOR * predicted)
                return replace(
                    fit,
                    point=trial,
                    is_linearised=False,
                    trust_radius=radius if failed else _next_radius(radius, length, actual, predicted),
                    damping=damping,
                    falling=trial.squares < _FALLING * lowest,
                    lowest=lowest,
                    end=refusal if predicted < tolerance and refusal else STALLED * is_stalled,
                )
            failed, radius = failed + 1, _SHRINK * length
            if failed == _SOLVED_TRIALS or predicted < tolerance:
                break
        return replace(fit, end=refusal or STALLED)

    @cached_property
    def _metrics(self) -> list[tuple[slice, Floats]]:
        return list(self._point.step_metrics())

    def _by_the_metric(self, step: Floats) -> Floats:
        step = self._deviations * step
        return self._deviations * np.concatenate([[], *(metric @ step[own] for own, metric in self._metrics)])

    def _damped_hessian(self, damping: float) -> Floats:
        hessian = self._hessian.copy()
        for own, metric in self._metrics:
            hessian[own, own] += damping * self._deviations[own, None] * metric * self._deviations[own]
        return hessian

    def _blocks(self, step: Floats) -> Blocks:
        vector = self._point.vector.copy()
        vector[self._point.prior.free] += self._deviations * step
        return self._point.blocks_at(vector)

    def _length(self, step: Floats) -> float:
        return float(np.sqrt(step @ self._by_the_metric(step)))

    def _predicted(self, step: Floats) -> float:
        return float(step @ self._hessian @ (2 * self._newton - step))

    def _objective(self, point: Point, step: Floats, penalty: Floats) -> float:
        misfit = sum(residual @ residual / self._variances[name] for name, residual in point.residuals.items())
        return float(misfit + np.sum((self._here + step) ** 2) + penalty @ penalty)

    def _damped(self, radius: float, guess: float) -> tuple[Floats, Floats, float]:
        """The best step about as long as `radius` at most, the damped Hessian's factor, and the damping."""
        step: Floats = self._newton
        factor, damping, gradient = self._undamped, 0.0, self._hessian @ step
        for _ in range(_TRIALS):
            length, slope = self._length(step), self._by_the_metric(step)
            # Each round costs a factorisation, so the radius is met only roughly.
            if not (length > 1.15 * radius or (damping and length < 0.85 * radius)):
                break
            # Newton's method on 1 / length, which is nearly linear in the damping.
            change = (length / radius - 1) * length**2 / (slope @ solved(factor, slope))
            damping = max(float(damping + change), damping / 5 if damping else guess)
            factor = root_of(self._damped_hessian(damping))
            step = solved(factor, gradient)
        return step, factor, damping

    def _corrected(self, plain: Floats, factor: Floats) -> Floats:
        """The `plain` step, less what it would do at second order. That lets the steps be far longer."""
        step, point = plain, self._point
        for _ in range(2):
            blocks = self._blocks(step)
            gradient = sum(
                each.second_order(blocks) @ point.jacobians[name] / self._variances[name]
                for name, each in point.linearisations.items()
            )
            correction = -solved(factor, self._deviations * gradient)
            if not np.linalg.norm(self._deviations * correction) < np.linalg.norm(self._deviations * plain):
                break
            step = plain + correction
        return step


def _next_radius(radius: float, length: float, actual: float, predicted: float) -> float:
    if actual > _GOOD * predicted:
        return min(max(2 * length, radius), LARGEST_RADIUS)
    return min(length if actual > _POOR * predicted else length / 2, LARGEST_RADIUS)
