"""Which of the hole's numbers are free, and what is believed of them before the data are seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffkv.arrays import Floats
from ffkv.methods.gauss_newton.hole import Hole, as_points, shape_orders, wave_orders
from ffkv.methods.gauss_newton.prior import Hyper, Prior
from ffkv.methods.gauss_newton.settings import GaussNewtonSettings

# A term's log variance is level − 2 power log(order) − 2 rate order: rough curves have a low power, analytic
# ones a positive rate. The level starts low, so that detail comes in only as the fit earns it.
_SHAPE_HYPERS = (Hyper(-9, -5, 3), Hyper(4, 4, 1.5, least=1.5), Hyper(0, 0, 0.5, least=0))
_ALPHA_HYPERS = (Hyper(-8, -3, 3), Hyper(3, 3, 1.5, least=0.5), Hyper(0, 0, 0.5, least=0))


@dataclass(frozen=True)
class Unknowns:
    settings: GaussNewtonSettings
    hold_boundary: bool = False
    known_alpha: Callable[[Floats], Floats] | None = None  # at points of the frame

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

    def prior(self, hole: Hole) -> Prior:
        return Prior.joined(self._shape_prior(hole), self._alpha_prior(hole))

    def _shape_prior(self, hole: Hole) -> Prior:
        k = np.tile(shape_orders(hole.modes), 2)
        place_and_size = (k == 0) | (k == 1)
        order = np.maximum(np.abs(k), 2)
        features = np.column_stack([np.ones(len(k)), -2 * np.log(order / 2), -2 * (order - 2)])
        base = np.where(place_and_size, 0.0, 2 * np.log(hole.radius))
        features[place_and_size] = 0
        if hole.modes == 1:  # an ellipse, as the search for a start uses
            base[k == -1] += 2 * np.log(0.2)
            features[:] = 0
        if self.hold_boundary:
            base[:] = -np.inf
        hypers = _hypers(_SHAPE_HYPERS, self.settings.shape_weight)
        return Prior(np.zeros(len(k)), base, features, hypers)

    def _alpha_prior(self, hole: Hole) -> Prior:
        k = wave_orders(hole.alpha_modes)
        order = np.maximum(k, 1)
        features = np.column_stack([k > 0, -2 * np.log(order), -2 * (order - 1)])
        base = np.where(k == 0, 2 * np.log(3), 0.0)
        if self.known_alpha:
            base[:] = -np.inf
        return Prior(np.zeros(len(k)), base, features, _hypers(_ALPHA_HYPERS, self.settings.alpha_weight))


def _hypers(automatic: tuple[Hyper, ...], weight: float | None) -> tuple[Hyper, ...]:
    if weight is None:
        return automatic
    return (Hyper.fixed(-np.log(weight)), *(Hyper.fixed(hyper.typical) for hyper in automatic[1:]))
