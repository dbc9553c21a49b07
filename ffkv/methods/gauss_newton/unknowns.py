"""Which of the hole's numbers are free, and what is believed of them before the data are seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffkv.arrays import Floats
from ffkv.methods.gauss_newton.hole import GRID, Hole, as_points, shape_orders, turns, wave_orders
from ffkv.methods.gauss_newton.prior import Hyper, Prior
from ffkv.methods.gauss_newton.settings import GaussNewtonSettings

# A term's log variance is level − 2 power log(order) − 2 rate order: rough curves have a low power, analytic
# ones a positive rate. The level starts low, so that detail comes in only as the fit earns it.
_SHAPE_HYPERS = (Hyper(-9, -5, 3), Hyper(4, 4, 1.5, least=1.5), Hyper(0, 0, 0.5, least=0))
_ALPHA_HYPERS = (Hyper(-8, -3, 3), Hyper(3, 3, 1.5, least=0.5), Hyper(0, 0, 0.5, least=0))
SHAPE_LEVEL, ALPHA_LEVEL = 0, len(_SHAPE_HYPERS)  # places among the hyperparameters

CLEAR_KIND = np.log(2)  # of |log αr|: past it, a hole insulates or conducts
_IDEAL_KIND = 4.5  # likewise: past it, the data hardly change


@dataclass(frozen=True)
class Unknowns:
    """`systematic` says that the data's errors go together, as a real rig's do, and can pass for fine detail."""

    settings: GaussNewtonSettings
    hold_boundary: bool = False
    known_alpha: Callable[[Floats], Floats] | None = None  # at points of the frame
    believed_radius: float | None = None  # the start's, where the inputs cannot tell the hole's size

    def alpha(self, hole: Hole, t: Floats) -> Floats:
        return self.known_alpha(as_points(hole.z(t))) if self.known_alpha else np.exp(hole.log_alpha_at(t))

    def effects(self, hole: Hole, t: Floats) -> tuple[Floats, Floats]:
        moves, changes = hole.effects(t)
        if self.known_alpha is None:
            return moves, changes
        z, velocity = hole.z(t), hole.z(t, 1)
        outward = -1e-6j * velocity / np.abs(velocity)
        slope = np.log(self.known_alpha(as_points(z + outward)) / self.known_alpha(as_points(z))) / 1e-6
        return moves, slope[:, None] * moves

    def prior(self, hole: Hole, systematic: bool) -> Prior:
        return Prior.joined(self._shape_prior(hole), self._alpha_prior(hole, systematic))

    def stalling(self, hole: Hole, systematic: bool) -> Floats:
        """Residuals that grow where the parameter nearly stops, as it does at a cusp."""
        slowest = 0 if self.hold_boundary else 0.8 if systematic else 0.15
        return 0.44 * np.abs(slowest * hole.radius / hole.z(GRID[::4], 1)) ** 2

    def stalling_derivatives(self, hole: Hole, systematic: bool) -> Floats:
        basis = turns(GRID[::4], hole.modes) * 1j * shape_orders(hole.modes)
        by_log_speed = (np.hstack([basis, 1j * basis]) / (basis @ hole.shape)[:, None]).real
        by_log_speed[:, 1] -= 1 / hole.radius
        return -2 * self.stalling(hole, systematic)[:, None] * by_log_speed

    def _shape_prior(self, hole: Hole) -> Prior:
        k = np.tile(shape_orders(hole.modes), 2)
        place_and_size = (k == 0) | (k == 1)
        # |k| would favour spikes over dents, and |k − 1| would see the curve as a radius over an angle.
        order = np.abs(k - 0.5)
        features = np.column_stack([np.ones(len(k)), -2 * np.log(order / 2), -2 * (order - 2)])
        base = np.where(place_and_size, 0.0, 2 * np.log(hole.radius))
        features[place_and_size] = 0
        if hole.modes == 1:  # an ellipse, as the search for a start uses
            base[k == -1] += 2 * np.log(0.2)
            features[:] = 0
        base[len(hole.shape) + 1] = -np.inf  # a real z₁ fixes where the parameter starts
        mean = np.zeros(len(k))
        if self.believed_radius is not None:
            mean[1], base[1] = self.believed_radius, 2 * np.log(0.05 * self.believed_radius)
        if self.hold_boundary:
            base[:] = -np.inf
        return Prior(mean, base, features, _hypers(_SHAPE_HYPERS, self.settings.shape_weight))

    def _alpha_prior(self, hole: Hole, systematic: bool) -> Prior:
        k = wave_orders(hole.alpha_modes)
        order = np.maximum(k, 1)
        features = np.column_stack([k > 0, -2 * np.log(order), -2 * (order - 1)])
        mean, base = np.zeros(len(k)), np.where(k == 0, 2 * np.log(3), 0.0)
        contrast = hole.log_alpha[0] + np.log(hole.radius)
        if systematic and abs(contrast) > CLEAR_KIND and not self.hold_boundary:
            # A larger hole of less contrast gives nearly the same data, and systematic errors would decide.
            mean[0], base[0] = np.sign(contrast) * _IDEAL_KIND - np.log(hole.radius), 2 * np.log(0.7)
        if self.known_alpha:
            base[:] = -np.inf
        return Prior(mean, base, features, _hypers(_ALPHA_HYPERS, self.settings.alpha_weight))


def _hypers(automatic: tuple[Hyper, ...], weight: float | None) -> tuple[Hyper, ...]:
    if weight is None:
        return automatic
    return (Hyper.fixed(-np.log(weight)), *(Hyper.fixed(hyper.typical) for hyper in automatic[1:]))
