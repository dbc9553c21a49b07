"""Voltage and flux pairs as a least-squares problem.

The model gives the flux as a Fourier series, which meets the data at the sensors themselves. So uneven or few sensors
need no quadrature, and a pair has no more residuals than its sensors can carry.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.geometry.plane.fourier import waves
from ffkv.inverse.prior import Prior
from ffkv.inverse.state import CONVERGED, State
from ffkv.problems.base import POOR_FIT, SIZE, Linearisation, Noise, Tally, is_good, spacing
from ffkv.problems.findings import DOUBTFUL, Finding, named
from ffkv.problems.flux import faults
from ffkv.problems.flux.noise import MOST_MODES
from ffkv.problems.flux.observation import FluxObservation
from ffkv.problems.flux.pairs import Pairs
from ffkv.problems.flux.setup import Setup
from ffkv.shapes.base import Shape

_FEWEST_NODES, _MOST_NODES = 24, 800
_NODES_A_MODE = 2.5
_RAPID_INPUT = 5  # the frequency past which the mesh shrinks with the input's wave
# P2's error in a term of the flux, measured against closed forms. With h the edge and k the term's frequency, it is
_OWN_WAVE, _OWN_SHAPE = 3e-3, 0.03  # times (hk)⁴ and h², of the term itself;
_SPREAD = 0.1  # of the norm of those, in every term;
_HOLE_SHAPE, _INPUT_WAVE = 0.005, 0.004  # and times the hole's h², and h⁴k², whatever the term's size.
_LEAK = 0.5  # of what the coarse mesh's series cannot hold, which leaks into it under uneven weights
_TELLING_TAIL = 0.3  # of the noise, in the series' last quarter: what follows it is then too large to drop
_GROSS, _LEAST_GROSS = 0.015, 0.002  # of a pair's flux, and in the frame: a smaller error is no fault
_LEAST_SCALE = 0.2  # of a noise estimated from the data, which outliers have inflated
_MOST_ENTRIES = 2e6  # of the sensors' Jacobian; so many sensors cannot bend the fit one by one, so none is needed
_LEAST_NOISE = 1e-6  # relative, so that exact data have finite weights


class Whitening(NamedTuple):
    """For each pair: `weights @ series − targets` are independent residuals of unit noise."""

    weights: Floats
    targets: Floats
    mesh_std: Floats


@storable
@dataclass(frozen=True, eq=False)
class FluxProblem:
    setup: Setup
    left_out: tuple[int, ...] = ()  # sensors
    findings: tuple[Finding, ...] = ()
    fine: bool = False
    modes: int = 0  # of the flux on the fine mesh, if it needs more than the data show

    @property
    def pairs(self) -> Pairs:
        return self.setup.without(self.left_out)

    @property
    def tally(self) -> Tally:
        return self.setup.tally

    @property
    def noise(self) -> Noise:
        return self.pairs.noise

    @property
    def nuisance_names(self) -> list[str]:
        return ["gain", SIZE]

    def nuisance_prior(self) -> Prior:
        settings = self.pairs.settings
        # The shape's prior alone would draw the gain to wherever the curve is smoothest.
        tolerances = settings.conductivity_tolerance, settings.size_tolerance
        return Prior.joined(*(Prior.probably_exact(np.zeros(1), tolerance / 2) for tolerance in tolerances))

    def refined(self, fit: State[Any]) -> "FluxProblem":
        """Under a thin wall the flux has finer terms than the sensors can carry, and those reach them too."""
        pairs, modes = self.pairs, max(self.modes, self.pairs.modes)
        if not pairs.shows_its_end and modes < MOST_MODES and self.observation.modes == modes:
            series = self.observation.linearise(fit.point.shapes, fit.point.nuisance).values
            tail = np.sum(series[:, -(modes // 2) :] ** 2, axis=1) / 2
            noise = (
                np.mean(pairs.g_std**2, axis=0) * np.clip(fit.misfit, self.noise.least_misfit, 1)
                + self.whitening.mesh_std**2
            )
            if np.mean(tail / noise) > _TELLING_TAIL**2:
                return replace(self, fine=True, modes=min(2 * modes, MOST_MODES))
        return self if self.fine else replace(self, fine=True)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        series, (weights, targets, _) = self.observation.linearise(shapes, nuisance), self.whitening
        return Linearisation(
            (np.einsum("kij,kj->ki", weights, series.values) - targets).ravel(),
            by_nodes=lambda: np.concatenate(weights @ series.by_nodes()),
            by_nuisance=lambda: np.concatenate(weights @ series.by_nuisance()),
            fields=series.fields,
        )

    def correlation(self, leftover: Callable[[], Floats], has_hole: bool) -> float:
        return 1.0

    def leaves_only_noise(self, fit: State[Any]) -> bool:
        return is_good(fit)

    def is_poor(self, fit: State[Any]) -> bool:
        # Where only the misfit tells the noise, it cannot also tell a poor fit.
        return fit.misfit > POOR_FIT**2 if self.noise.is_known else fit.end != CONVERGED

    def screened(self, fit: State[Any]) -> "FluxProblem | None":
        pairs, point = self.pairs, fit.point
        if point.shapes and not self.fine:  # the coarse mesh itself misses the sensors over a pit
            return None
        series, basis = self.observation.linearise(point.shapes, point.nuisance), self.basis
        std = np.hypot(pairs.g_std, self.whitening.mesh_std / np.sqrt(max(fit.misfit, point.least_misfit))).T
        freedom = np.empty((std.size, 0))
        if std.size * len(point.vector) < _MOST_ENTRIES:
            by_nodes = series.by_nodes() if point.shapes else np.empty((*series.values.shape, 0))
            by_nodes, by_nuisance = (
                np.concatenate(basis @ each / std[:, :, None]) for each in (by_nodes, series.by_nuisance())
            )
            freedom = point.freedom(point.by_unknowns(by_nodes, by_nuisance), by_nodes)
        least = np.sqrt(point.least_misfit) * (pairs.settings.noise_std is not None or not pairs.noise.is_known)
        gaps = series.values @ basis.T - pairs.g.T
        found = faults.outlying(gaps / std, freedom, max(least, _LEAST_SCALE * point.least_misfit))
        is_gross = (np.abs(gaps.T) > _GROSS * np.sqrt(np.mean(pairs.g**2, axis=0)) + _LEAST_GROSS).any(axis=1)
        found = found[is_gross[found]]
        if not len(found) and (self.is_poor(fit) or np.sum(gaps**2) > _GROSS**2 * np.sum(pairs.g**2)):
            found = faults.unreciprocal(pairs.sensors, pairs.window * pairs.f, pairs.g)
        why = "far off what the other sensors show. A flaw right under a sensor can look the same"
        return self.without(found, why) if len(found) else None

    def without(self, sensors: Ints, why: str) -> "FluxProblem | None":
        """`sensors` count among those still kept. None if too many would then be out."""
        found = np.flatnonzero(self.pairs.kept)[sensors]
        left_out, count = tuple(sorted({*self.left_out, *found.tolist()})), len(self.setup.rows)
        if len(left_out) > faults.MOST_FAULTY * count or count - len(left_out) < limits.FEWEST_POINTS - 2:
            return None
        rows = tuple(sorted(self.setup.rows[found].tolist()))
        finding = Finding(DOUBTFUL, f"Left out: {named('row', rows)} under the header, for values {why}.", rows)
        return FluxProblem(self.setup, left_out, (*self.findings, finding))

    @property
    def basis(self) -> Floats:
        """Turns the observation's series into values at the sensors."""
        return waves(self.pairs.sensors.angles, self.observation.modes)

    @cached_property
    def observation(self) -> FluxObservation:
        pairs, outer, edge = self.pairs, self.pairs.outer, spacing(self.pairs.settings, self.fine)
        for_inputs = outer.length / edge * max(1, pairs.input_frequencies.max() / _RAPID_INPUT)
        nodes = max(for_inputs, _NODES_A_MODE * max(self.modes, pairs.modes) * self.fine)
        arcs = outer.node_arcs(int(np.clip(nodes, _FEWEST_NODES, _MOST_NODES)))
        modes = max(self.modes, pairs.modes) if self.fine else min(pairs.modes, len(arcs) // 2)
        return FluxObservation(self.setup.model, outer, pairs.voltages, arcs, modes, edge)

    @cached_property
    def whitening(self) -> Whitening:
        pairs, sensors, modes = self.pairs, self.pairs.sensors, self.observation.modes
        basis, frequencies = self.basis, pairs.frequencies(modes)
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
