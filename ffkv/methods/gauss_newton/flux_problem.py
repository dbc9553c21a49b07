"""Voltage and flux pairs as a least-squares problem."""

from typing import Any

import numpy as np
import pandas as pd

from ffkv.arrays import Floats
from ffkv.data.measurements import Measurements
from ffkv.errors import InputError
from ffkv.geometry.frame import Frame
from ffkv.methods.base import MeshFields, Snapshot
from ffkv.methods.gauss_newton.flux_noise import ENOUGH_SENSORS, Sensors, flux_deviations, steadied
from ffkv.methods.gauss_newton.hole import wave_orders, waves
from ffkv.methods.gauss_newton.prior import Prior
from ffkv.methods.gauss_newton.problem import COARSE_SPACING, POOR_FIT, FitReport
from ffkv.methods.gauss_newton.state import State
from ffkv.methods.identifiability import identifiability_warnings
from ffkv.models.flux import FluxModel
from ffkv.models.response import InnerBoundary
from ffkv.settings import Settings

_CORNER_REACH = 0.25
_SEEN = 0.2  # of the window that fades the corners out


class FluxProblem:
    """The model gives the flux as a Fourier series, which meets the data at the sensors themselves.

    So uneven or few sensors need no quadrature, and a pair has no more residuals than its sensors can carry.
    Each pair is scaled to a voltage of size 1.
    """

    def __init__(self, data: Measurements, settings: Settings) -> None:
        self.frame = Frame.around(data.points)
        self.outer = steadied(self.frame.inward(data.points))
        self._data, self._settings, self._model = data, settings.gauss_newton, FluxModel()
        self._warnings = identifiability_warnings(data.f, settings.hold)
        self._sensors = Sensors.on(self.outer)
        self._volts = np.sqrt(np.mean(data.f**2, axis=0))
        self._flux_units = self._volts / self.frame.radius
        self._f = data.f / self._volts
        self._window = self._corner_window(self.outer.arcs)[:, None]
        if np.mean(self._window > _SEEN) < 0.1:
            raise InputError(
                f"the outer boundary has {len(self.outer.corners)} corners, and too few sensors lie clear of them; if "
                "it is really smooth, give x and y with more digits"
            )
        self._g = self._window * data.g / self._flux_units
        self._modes = self._sensors.signal_modes(self._g, negligible=1e-4)
        self._f_modes = self._sensors.signal_modes(self._window * self._f, negligible=1e-5)
        self._f_series, self._f_errors = self._sensors.denoised(self._f, self._f_modes)
        if len(self.outer.corners) or data.f_std is not None:
            self._f_errors = self._voltage_noise() * np.sqrt(2 / len(self._f)) * np.ones_like(self._f_series)
        powers = self._f_series**2 / np.maximum(np.sum(self._f_series**2, axis=0), 1e-300)
        self._input_frequencies = np.sqrt(self._frequencies(len(powers) // 2) ** 2 @ powers)
        self._g_std = self._flux_noise()
        known = self._settings.noise_std is not None or data.g_std is not None or len(data.g) >= ENOUGH_SENSORS
        self.noise_is_known = known
        self.least_misfit = 1.0 if known else min(1.0, float(1e-4 / max(self._g_std.mean(), 1e-12)) ** 2)
        self.refine(False)

    def extras_prior(self, point: object = None) -> Prior:
        return Prior.plain(np.empty(0), 1)

    def calibrate(self, optimiser: object) -> None:
        pass

    def snapshot(self) -> Snapshot:
        return {}

    def restore(self, snapshot: Snapshot) -> None:
        pass

    def refine(self, fine: bool) -> None:
        self.fine = fine
        self.spacing = self._settings.h if fine else max(COARSE_SPACING, self._settings.h)
        self.mesh_error = 0.04 * self.spacing**2
        length = self.outer.length
        nodes = max(length / self.spacing * max(1, self._input_frequencies.max() / 5), 2.5 * self._modes * fine)
        arcs = self.outer.node_arcs(int(np.clip(nodes, 24, 800)))
        self._series_modes = self._modes if fine else min(self._modes, len(arcs) // 2)
        self.polygon = self.outer.nodes(arcs)
        places = np.column_stack([arcs, arcs + np.diff(arcs, append=arcs[0] + length) / 2]).ravel()
        angles = 2 * np.pi * places / length
        if len(self.outer.corners):
            inputs = self.outer.spline(self._f)(places)
        else:
            inputs = waves(angles, len(self._f_series) // 2) @ self._f_series
        tests = waves(angles, self._series_modes) * np.where(wave_orders(self._series_modes) == 0, 1, 2) / length
        self._model.set_outer(self.polygon, inputs, tests * self._corner_window(places)[:, None])
        self._whiten(length / len(arcs))

    def residual(self, inner: InnerBoundary, extras: Floats) -> Floats:
        self._fitted = self._model.moments(inner)
        return (np.einsum("kij,kj->ki", self._weights, self._fitted) - self._targets).ravel()

    def correlation(self, residual: Floats) -> float:
        return 1.0

    def by_nodes(self) -> Floats:
        derivatives = self._model.sensitivities()
        return (self._weights @ derivatives.reshape(*derivatives.shape[:2], -1)).reshape(self._targets.size, -1)

    def by_extras(self) -> Floats:
        return np.empty((self._targets.size, 0))

    def report(self, state: State, solid: State, boundary: pd.DataFrame, solved: bool) -> FitReport:
        ratio, warnings = float(np.sqrt(state.misfit)), list(self._warnings)
        # Few sensors give only a rough upper bound on the noise.
        fit: dict[str, Any] = {"misfit_ratio": ratio} if self.noise_is_known else {}
        if ratio > POOR_FIT * (1 if self.noise_is_known else 2) and state.end:
            warnings.append(
                f"The fit is far worse than the noise explains: its misfit is {ratio:.3g} times the noise. There may "
                "be several holes, a faulty sensor, or fluxes not in voltage per length of the file's own units."
            )
        if not solved:
            return FitReport({}, {"fit": fit}, warnings)
        shown = self._window[:, 0] > _SEEN  # at a corner the flux has no value to compare
        units = self._flux_units / self._window[shown]
        fitted = waves(self._sensors.angles[shown], self._series_modes) @ self._fitted.T * units
        noise = self._g_std[shown] * units * np.sqrt(np.clip(state.misfit, self.least_misfit, 1))
        std = np.hypot(noise, self._mesh_std * units)
        measured = self._data.g[shown]
        table = pd.DataFrame(
            {
                "pair": np.repeat(np.arange(self._data.pairs) + 1, len(measured)),
                "arc": np.tile(self.outer.arcs[shown] * self.frame.radius, self._data.pairs),
                "measured": measured.T.ravel(),
                "fitted": fitted.T.ravel(),
                "residual": (measured - fitted).T.ravel(),
                "std": std.T.ravel(),
            }
        )
        fit |= {
            "relative_residual": float(np.linalg.norm(measured - fitted) / (np.linalg.norm(measured) + 1e-300)),
            "noise_std": np.sqrt(np.mean(noise**2, axis=0)).tolist(),
        }
        return FitReport({"fit": table}, {"fit": fit}, warnings)

    def fields(self) -> MeshFields:
        vertices, triangles, states = self._model.fields()
        named = {f"u{k + 1}": state * self._volts[k] for k, state in enumerate(states)}
        return MeshFields(self.frame.outward(vertices), triangles, named)

    def close(self) -> None:
        self._model.close()

    def _frequencies(self, modes: int) -> Floats:
        return 2 * np.pi * wave_orders(modes) / self.outer.length

    def _corner_window(self, arcs: Floats) -> Floats:
        """The flux jumps or is unbounded at a corner, so data and model are both faded out there."""
        length = self.outer.length
        distances = np.abs((arcs[:, None] - self.outer.corners + length / 2) % length - length / 2)
        return np.prod((1 - np.exp(-((distances / _CORNER_REACH) ** 2) * 2)) ** 2, axis=1)

    def _voltage_noise(self) -> Floats:
        if self._data.f_std is not None:
            return np.sqrt(np.mean(self._data.f_std**2, axis=0)) / self._volts
        if len(self._f) < ENOUGH_SENSORS:
            return np.zeros(self._data.pairs)
        return self._sensors.roughness(self._window * self._f, self._f_modes)

    def _flux_noise(self) -> Floats:
        given = self._settings.noise_std
        if given is not None and len(given) not in (1, self._data.pairs):
            raise InputError(
                f"noise_std has {len(given)} values; give one, or one for each of {self._data.pairs} pairs"
            )
        known = self._data.g_std if given is None else np.array(given)
        if known is None:
            return flux_deviations(self._sensors, self._g, self._modes)
        return np.maximum(self._window, 0.5) * known / self._flux_units

    def _whiten(self, spacing: float) -> None:
        """Weights that turn each pair's series into independent residuals of unit noise."""
        modes = self._series_modes
        basis, frequencies = waves(self._sensors.angles, modes), self._frequencies(modes)
        series = self._sensors.series(self._g, min(modes, self._sensors.carried_modes))
        series = np.pad(series, ((0, len(frequencies) - len(series)), (0, 0)))
        # What the series cannot hold leaks into it under uneven weights.
        leftovers = self._sensors.roughness(self._g, modes) * (modes < self._modes)
        f_errors = np.pad(self._f_errors, ((0, len(series)), (0, 0)))[: len(series)]
        targets, weights, mesh_errors = [], [], []
        for k, g in enumerate(self._g.T):
            size = np.sqrt(np.mean(g**2))
            # Measured against closed forms: P2's error grows with a mode's frequency, and spreads to the others.
            mesh_error = np.abs(series[:, k]) * (3e-3 * (spacing * frequencies) ** 4 + 0.03 * spacing**2)
            mesh_error += 0.1 * np.linalg.norm(mesh_error) + 0.005 * self.spacing**2
            mesh_error += 0.004 * spacing**4 * frequencies**2 * (1 + self._input_frequencies[k] / 2)
            voltage_error = f_errors[:, k] * np.maximum(frequencies, min(size, 1))
            spread = np.maximum(self._g_std[:, k], max(0.5 * leftovers[k], 1e-6 * max(size, 1)))
            q, r = np.linalg.qr(basis / spread[:, None])
            errors = r * np.hypot(mesh_error, voltage_error)
            root = np.linalg.cholesky(np.eye(len(r)) + errors @ errors.T)
            targets.append(np.linalg.solve(root, q.T @ (g / spread)))
            mesh_errors.append(np.linalg.norm(mesh_error) / np.sqrt(2))
            weights.append(np.linalg.solve(root, r))
        self._targets, self._weights, self._mesh_std = np.array(targets), np.array(weights), np.array(mesh_errors)
