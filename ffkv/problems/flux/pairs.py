"""Measurements in the frame, with their noise. Each pair is scaled to a voltage of size 1."""

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.base.errors import InputError
from ffkv.data.measurements import Measurements
from ffkv.geometry.plane.fourier import wave_orders, waves
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.problems.base import Noise
from ffkv.problems.flux.noise import ENOUGH_SENSORS, Sensors, flux_deviations
from ffkv.settings.gauss_newton import GaussNewtonSettings

SEEN = 0.2  # of the window that fades the corners out
_CORNER_REACH = 0.25  # a few edges of the coarse mesh
_FEWEST_SEEN = 0.1  # of the sensors
_LEAST_WINDOW = 0.5  # for a stated noise, or a faded value would count as exact
_NEGLIGIBLE_FLUX, _NEGLIGIBLE_VOLTAGE = 1e-4, 1e-5  # relative: below the mesh's error, and what drives that much flux


class Pairs:
    """Of the sensors that are `kept`. The others still give the outer boundary its shape."""

    def __init__(
        self, data: Measurements, frame: Frame, outer: OuterBoundary, settings: GaussNewtonSettings, kept: Bools
    ) -> None:
        f_std, g_std = (None if std is None else std[kept] for std in (data.f_std, data.g_std))
        self.data = data = Measurements(data.points[kept], data.f[kept], data.g[kept], f_std, g_std)
        self.outer, self.settings, self.kept, self.arcs = outer, settings, kept, outer.arcs[kept]
        self.sensors = Sensors(2 * np.pi * self.arcs / outer.length)
        self.volts = np.sqrt(np.mean(data.f**2, axis=0))
        self.flux_units = self.volts / frame.radius
        self.window = corner_window(outer, self.arcs)[:, None]
        if np.mean(self.window > SEEN) < _FEWEST_SEEN:
            raise InputError(
                f"the outer boundary has {len(outer.corners)} corners, and too few sensors lie clear of them; if "
                "it is really smooth, give x and y with more digits"
            )
        self.f, self.g = data.f / self.volts, self.window * data.g / self.flux_units
        self.modes = self.sensors.signal_modes(self.g, _NEGLIGIBLE_FLUX)
        self.shows_its_end = self.sensors.can_judge(self.modes)
        self.f_modes = f_modes = self.sensors.signal_modes(self.window * self.f, _NEGLIGIBLE_VOLTAGE)
        self.f_series, self.f_errors = self.sensors.denoised(self.f, f_modes)
        if len(outer.corners) or data.f_std is not None:
            self.f_errors = self._voltage_noise(f_modes) * np.sqrt(2 / len(self.f)) * np.ones_like(self.f_series)
        powers = self.f_series**2 / np.maximum(np.sum(self.f_series**2, axis=0), 1e-300)
        self.input_frequencies = np.sqrt(self.frequencies(len(powers) // 2) ** 2 @ powers)
        self.g_std = self._flux_noise()
        self.noise = Noise(is_known=True)
        if settings.noise_std is None and data.g_std is None and len(data.g) < ENOUGH_SENSORS:
            self.noise = Noise(False, min(1.0, float(_NEGLIGIBLE_FLUX / max(self.g_std.mean(), 1e-12)) ** 2))

    def frequencies(self, modes: int) -> Floats:
        return 2 * np.pi * wave_orders(modes) / self.outer.length

    def voltages(self, places: Floats) -> Floats:
        outer = self.outer
        if len(outer.corners):
            bridged = [np.interp(outer.arcs, self.arcs, f, period=outer.length) for f in self.f.T]
            return outer.spline(np.transpose(bridged))(places)
        return waves(2 * np.pi * places / outer.length, len(self.f_series) // 2) @ self.f_series

    def _voltage_noise(self, modes: int) -> Floats:
        if self.data.f_std is not None:
            return np.sqrt(np.mean(self.data.f_std**2, axis=0)) / self.volts
        if len(self.f) < ENOUGH_SENSORS:
            return np.zeros(self.data.pairs)
        return self.sensors.roughness(self.window * self.f, modes)

    def _flux_noise(self) -> Floats:
        given, pairs = self.settings.noise_std, self.data.pairs
        if given is not None and len(given) not in (1, pairs):
            raise InputError(f"noise_std has {len(given)} values; give one, or one for each of {pairs} pairs")
        known = self.data.g_std if given is None else np.array(given)
        if known is None:
            return flux_deviations(self.sensors, self.g, self.modes)
        return np.maximum(self.window, _LEAST_WINDOW) * known / self.flux_units


def corner_window(outer: OuterBoundary, arcs: Floats) -> Floats:
    """The flux jumps or is unbounded at a corner, so data and model are both faded out there."""
    distances = np.abs((arcs[:, None] - outer.corners + outer.length / 2) % outer.length - outer.length / 2)
    return np.prod((1 - np.exp(-((distances / _CORNER_REACH) ** 2) * 2)) ** 2, axis=1)
