"""Which of a hole's numbers are free, and what is believed of them before the data are seen."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.geometry.plane.fourier import shape_orders, wave_orders
from ffkv.inverse.prior import Hyper, Prior
from ffkv.settings.gauss_newton import GaussNewtonSettings
from ffkv.shapes.hole.series import Series

# A term's log variance is level − 2 power log(order) − 2 rate order: rough curves have a low power, analytic
# ones a positive rate. The level starts low, so that detail comes in only as the fit earns it. Below a power
# of 2 the curve would have no tangent, and the fit then spreads a narrow pit out instead of slowing down in it.
_SHAPE_HYPERS = (Hyper(-9, -5, 3), Hyper(4, 4, 1.5, least=2), Hyper(0, 0, 0.5, least=0))
_ALPHA_HYPERS = (Hyper(-8, -3, 3), Hyper(3, 3, 1.5, least=0.5), Hyper(0, 0, 0.5, least=0))
SHAPE_LEVEL, ALPHA_LEVEL = 0, len(_SHAPE_HYPERS)  # places among a hole's hyperparameters
HYPERS = len(_SHAPE_HYPERS) + len(_ALPHA_HYPERS)
_RADIUS_DOUBT = 0.05  # of a radius that is believed
LOG_ALPHA_DEVIATION = 3.0  # of its mean: α r from 0.002 to 400 is within two of these

LARGEST_LOG_ALPHA = 14.0  # past it, the hole is ideal to the solver's last digits
IDEAL_ALPHAS = 1e-6, 1e6  # just inside that, and stand for any given α beyond them
SYSTEMATIC = 5.0  # the correlation past which the data's errors can pass for fine detail


@dataclass(frozen=True)
class Beliefs:
    settings: GaussNewtonSettings
    hold_boundary: bool = False
    known_alpha: Callable[[Floats], Floats] | None = None  # at points of the frame
    believed_radius: float | None = None  # the start's, where the inputs cannot tell the hole's size
    sees_corners: bool = True

    @property
    def most_holes(self) -> int:
        """Up to which more may be born."""
        return 0 if self.hold_boundary or self.believed_radius else self.settings.holes or limits.HOLES

    def prior(self, series: Series, hold_alpha: bool) -> Prior:
        return Prior.joined(self._shape_prior(series), self._alpha_prior(series, hold_alpha))

    def _shape_prior(self, series: Series) -> Prior:
        k = np.tile(shape_orders(series.modes), 2)
        place_and_size = (k == 0) | (k == 1)
        # |k| would favour spikes over dents, and |k − 1| would see the curve as a radius over an angle.
        order = np.abs(k - 0.5)
        features = np.column_stack([np.ones(len(k)), -2 * np.log(order / 2), -2 * (order - 2)])
        base = np.where(place_and_size, 0.0, 2 * np.log(series.radius))
        features[place_and_size] = 0
        if series.modes == 1:  # an ellipse, as the search for a start uses
            features[:] = 0
        radius, phase = np.flatnonzero(k == 1)
        base[phase] = -np.inf  # a real z₁ fixes where the parameter starts
        mean = np.zeros(len(k))
        if self.believed_radius is not None:
            mean[radius], base[radius] = self.believed_radius, 2 * np.log(_RADIUS_DOUBT * self.believed_radius)
        if self.hold_boundary:
            base[:] = -np.inf
        return Prior(mean, base, features, held_if_given(_SHAPE_HYPERS, self.settings.shape_weight))

    def _alpha_prior(self, series: Series, held: bool) -> Prior:
        k = wave_orders(series.alpha_modes)
        order = np.maximum(k, 1)
        features = np.column_stack([k > 0, -2 * np.log(order), -2 * (order - 1)])
        mean, base = np.zeros(len(k)), np.where(k == 0, 2 * np.log(LOG_ALPHA_DEVIATION), 0.0)
        if held or self.known_alpha:
            base[:] = -np.inf
        return Prior(mean, base, features, held_if_given(_ALPHA_HYPERS, self.settings.alpha_weight))


def held_if_given(automatic: tuple[Hyper, ...], weight: float | None) -> tuple[Hyper, ...]:
    if weight is None:
        return automatic
    return (Hyper.fixed(-np.log(weight)), *(Hyper.fixed(hyper.typical) for hyper in automatic[1:]))
