"""Voltage and flux pairs as a least-squares problem.

The model gives the flux as a Fourier series, which meets the data at the sensors themselves. So uneven or few sensors
need no quadrature, and a pair has no more residuals than its sensors can carry.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.plane.fourier import waves
from ffkv.inverse.prior import Prior
from ffkv.models.flux import FluxModel
from ffkv.problems.base import Linearisation, Noise, Tally, spacing
from ffkv.problems.flux.observation import FluxObservation
from ffkv.problems.flux.pairs import Pairs
from ffkv.shapes.base import Shape

_FEWEST_NODES, _MOST_NODES = 24, 800
_NODES_A_MODE = 2.5
_RAPID_INPUT = 5  # the frequency past which the mesh shrinks with the input's wave
# P2's error in a term of the flux, measured against closed forms. With h the edge and k the term's frequency, it is
_OWN_WAVE, _OWN_SHAPE = 3e-3, 0.03  # times (hk)⁴ and h², of the term itself;
_SPREAD = 0.1  # of the norm of those, in every term;
_HOLE_SHAPE, _INPUT_WAVE = 0.005, 0.004  # and times the hole's h², and h⁴k², whatever the term's size.
_LEAK = 0.5  # of what the coarse mesh's series cannot hold, which leaks into it under uneven weights
_LEAST_NOISE = 1e-6  # relative, so that exact data have finite weights


class Whitening(NamedTuple):
    """For each pair: `weights @ series − targets` are independent residuals of unit noise."""

    weights: Floats
    targets: Floats
    mesh_std: Floats


@storable
@dataclass(frozen=True, eq=False)
class FluxProblem:
    pairs: Pairs
    model: FluxModel
    tally: Tally
    fine: bool = False

    @property
    def noise(self) -> Noise:
        return self.pairs.noise

    @property
    def nuisance_names(self) -> list[str]:
        return []

    def nuisance_prior(self, correlation: float) -> Prior:
        return Prior.plain(np.empty(0), 1)

    def refined(self) -> "FluxProblem":
        return replace(self, fine=True)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> tuple[Linearisation, float]:
        series, (weights, targets, _) = self.observation.linearise(shapes, nuisance), self.whitening
        whitened = Linearisation(
            (np.einsum("kij,kj->ki", weights, series.values) - targets).ravel(),
            by_nodes=lambda: np.concatenate(weights @ series.by_nodes()),
            by_nuisance=lambda: np.concatenate(weights @ series.by_nuisance()),
            fields=series.fields,
        )
        return whitened, 1.0

    @cached_property
    def observation(self) -> FluxObservation:
        pairs, outer, edge = self.pairs, self.pairs.outer, spacing(self.pairs.settings, self.fine)
        for_inputs = outer.length / edge * max(1, pairs.input_frequencies.max() / _RAPID_INPUT)
        nodes = max(for_inputs, _NODES_A_MODE * pairs.modes * self.fine)
        arcs = outer.node_arcs(int(np.clip(nodes, _FEWEST_NODES, _MOST_NODES)))
        modes = pairs.modes if self.fine else min(pairs.modes, len(arcs) // 2)
        return FluxObservation(self.model, outer, self._voltages, arcs, modes, edge)

    @cached_property
    def whitening(self) -> Whitening:
        pairs, sensors, modes = self.pairs, self.pairs.sensors, self.observation.modes
        basis, frequencies = waves(sensors.angles, modes), pairs.frequencies(modes)
        series = sensors.series(pairs.g, min(modes, sensors.carried_modes))
        series = np.pad(series, ((0, len(frequencies) - len(series)), (0, 0)))
        leftovers = sensors.roughness(pairs.g, modes) * (modes < pairs.modes)
        f_errors = np.pad(pairs.f_errors, ((0, len(series)), (0, 0)))[: len(series)]
        parts = []
        for k, g in enumerate(pairs.g.T):
            size = np.sqrt(np.mean(g**2))
            mesh_error = self._mesh_error(series[:, k], frequencies, pairs.input_frequencies[k])
            voltage_error = f_errors[:, k] * np.maximum(frequencies, min(size, 1))
            spread = np.maximum(pairs.g_std[:, k], max(_LEAK * leftovers[k], _LEAST_NOISE * max(size, 1)))
            q, r = np.linalg.qr(basis / spread[:, None])
            errors = r * np.hypot(mesh_error, voltage_error)
            root = np.linalg.cholesky(np.eye(len(r)) + errors @ errors.T)
            mesh_std = np.linalg.norm(mesh_error) / np.sqrt(2)
            parts.append((np.linalg.solve(root, r), np.linalg.solve(root, q.T @ (g / spread)), mesh_std))
        return Whitening(*map(np.array, zip(*parts, strict=True)))

    def _mesh_error(self, series: Floats, frequencies: Floats, input_frequency: float) -> Floats:
        h, hole_spacing = self.observation.edge, self.observation.resolution.spacing
        error = np.abs(series) * (_OWN_WAVE * (h * frequencies) ** 4 + _OWN_SHAPE * h**2)
        error += _SPREAD * np.linalg.norm(error) + _HOLE_SHAPE * hole_spacing**2
        return error + _INPUT_WAVE * h**4 * frequencies**2 * (1 + input_frequency / 2)

    def _voltages(self, places: Floats) -> Floats:
        outer, series = self.pairs.outer, self.pairs.f_series
        if len(outer.corners):
            return outer.spline(self.pairs.f)(places)
        return waves(2 * np.pi * places / outer.length, len(series) // 2) @ series
