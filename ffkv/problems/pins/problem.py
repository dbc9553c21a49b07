"""Pins' readings as least squares. They are predicted as  offset + gain · factor · model.

The gain is the steel's resistivity. A baseline sets the offsets and factors, so that the nominal wall gives exactly its
readings. It also tells the pins' shifts, as far as its currents flow that way; only the rest of them stay unknown.
The offsets grow with the readings overall. They hold the baseline's noise, which a fit would shrink if the gain could.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.inverse.prior import Prior
from ffkv.inverse.state import State
from ffkv.problems.base import Linearisation, Noise, Tally
from ffkv.problems.findings import Finding
from ffkv.problems.pins.noise import PinNoise
from ffkv.problems.pins.observation import PinObservation, Slopes
from ffkv.problems.pins.setup import PinSetup
from ffkv.shapes.base import Shape

FREE_GAIN = 0.5  # the deviation of its logarithm, where nothing is believed about it
USUAL_SHIFT = 0.015  # of the distance between pins: a stud welded through a template
_SHIFT_SPREAD = 2.0


@storable
@dataclass(frozen=True, eq=False)
class LooseShifts:
    """What a baseline leaves open of the pins' shifts. They act only through the change since then."""

    modes: Floats  # (shift, mode), each of one standard deviation
    slopes: Slopes  # at the baseline
    rise: float  # of the readings overall, since then


@storable
@dataclass(frozen=True, eq=False)
class PinProblem:
    """Its arrays have an entry for each of the setup's readings, in units of `scale`."""

    observation: PinObservation
    scale: float  # the voltage of a unit of the model, at a gain of 1
    measured: Floats
    as_new: Floats  # the baseline, or else the nominal wall's readings
    weights: Floats  # one over the deviations; 0 for a reading that is left out
    pin_noise: PinNoise
    offsets: Floats | float = 0.0
    factors: Floats | float = 1.0
    loose: LooseShifts | None = None  # with a baseline, whose shifts the observation then has
    gain_deviation: float = FREE_GAIN
    gain: float = 1.0  # at which the tangent plane touches
    findings: tuple[Finding, ...] = ()

    @property
    def setup(self) -> PinSetup:
        return self.observation.setup

    @property
    def noise(self) -> Noise:
        return self.pin_noise.noise

    @property
    def tally(self) -> Tally:
        return self.setup.tally

    @cached_property
    def kept(self) -> Ints:
        return np.flatnonzero(self.weights)

    @property
    def nuisance_names(self) -> list[str]:
        if self.loose:
            return ["log_gain", *(f"loose_shift{mode + 1}" for mode in range(self.loose.modes.shape[1]))]
        return ["log_gain", *(f"shift_{axis}{pin + 1}" for axis in "sz" for pin in range(len(self.setup.places)))]

    def nuisance_prior(self) -> Prior:
        zeros, usual = np.zeros(len(self.nuisance_names) - 1), USUAL_SHIFT * self.setup.patch.nearest
        shifts = Prior.plain(zeros, 1) if self.loose else Prior.tuned(zeros, usual, _SHIFT_SPREAD)
        return Prior.joined(Prior.plain(np.zeros(1), self.gain_deviation), shifts)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        def by_nuisance() -> Floats:
            by_gain = np.exp(nuisance[0]) * (self.weights * self._by_gain)[self.kept, None]
            return np.hstack([by_gain, self._by_shifts])

        model = self.factors * self.observation.linearise(shapes, self._shifts(nuisance)).values
        predicted = self.offsets + self.gain * model + (np.exp(nuisance[0]) - self.gain) * self._by_gain
        values = (self.weights * (predicted - self.measured))[self.kept]
        values += self._by_shifts @ nuisance[1:] if self.loose else 0
        return Linearisation(values, lambda: self._by_nodes, by_nuisance, self.observation.fields)

    def correlation(self, leftover: Callable[[], Floats], has_hole: bool) -> float:
        return self.pin_noise.correlation

    def touching(self, fit: State[Any]) -> "PinProblem":
        """The same problem, exact at this fit."""
        shapes, nuisance = fit.point.shapes, fit.point.nuisance
        observation = self.observation.at(shapes[0].mesh if shapes else self.observation.wall, self._shifts(nuisance))
        return replace(self, observation=observation, gain=float(np.exp(nuisance[0])))

    def effect_since_touching(self, fit: State[Any]) -> float:
        """How far the fit's readings are from those at which the plane is exact, as a χ²."""
        there = (self.weights * (self.offsets + self.gain * self._by_gain - self.measured))[self.kept]
        there += self._by_shifts @ fit.point.nuisance[1:] if self.loose else 0
        return float(np.sum((fit.point.residual - there) ** 2) / fit.noise_variance)

    def _shifts(self, nuisance: Floats) -> Floats:
        return self.observation.shifts if self.loose else nuisance[1:]

    @cached_property
    def _by_gain(self) -> Floats:
        return self.factors * self.observation.exact

    @cached_property
    def _by_nodes(self) -> Floats:
        return self._weighted(self.observation.slopes.by_nodes)

    @cached_property
    def _by_shifts(self) -> Floats:
        now, loose = self.observation.slopes.by_shifts, self.loose
        return self._weighted((now - loose.rise / self.gain * loose.slopes.by_shifts) @ loose.modes if loose else now)

    def _weighted(self, derivatives: Floats) -> Floats:
        kept = derivatives[self.kept]
        kept *= (self.gain * self.factors * self.weights)[self.kept, None]
        return kept
