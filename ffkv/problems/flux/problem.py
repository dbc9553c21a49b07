"""Voltage and flux pairs as a least-squares problem.

The model gives the flux as a Fourier series, which meets the data at the sensors themselves. So uneven or few sensors
need no quadrature, and a pair has no more residuals than its sensors can carry.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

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
from ffkv.problems.flux.voltages import GivenVoltages, OpenVoltages, Voltages
from ffkv.problems.flux.whitening import Whitening
from ffkv.shapes.base import Shape

_FEWEST_NODES, _MOST_NODES = 24, 800
_NODES_A_MODE = 2.5
_RAPID_INPUT = 5  # the frequency past which the mesh shrinks with the input's wave
AMBIENT = "ambient"  # its departure from the first guess, in units of `Setup.swing`
_AMBIENT = 3.0  # its prior deviation, wide enough to leave it to the data
_TELLING_TAIL = 0.3  # of the noise, in the series' last quarter: what follows it is then too large to drop
_GROSS, _LEAST_GROSS = 0.015, 0.002  # of a pair's flux, and in the frame: a smaller error is no fault
_LEAST_SCALE = 0.2  # of a noise estimated from the data, which outliers have inflated
_MOST_ENTRIES = 2e6  # of the sensors' Jacobian; so many sensors cannot bend the fit one by one, so none is needed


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
        return ["gain", SIZE, *([AMBIENT] if self.setup.data.fits_ambient else [])]

    def nuisance_prior(self) -> Prior:
        settings = self.pairs.settings
        # The shape's prior alone would draw the gain to wherever the curve is smoothest.
        tolerances = settings.conductivity_tolerance, settings.size_tolerance
        parts = [Prior.probably_exact(np.zeros(1), tolerance / 2) for tolerance in tolerances]
        return Prior.joined(*parts, *([Prior.plain(np.zeros(1), _AMBIENT)] if AMBIENT in self.nuisance_names else []))

    @property
    def holes_float(self) -> bool:
        return False

    @property
    def model_error(self) -> float:
        return 0.0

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
        series, mixture = self.observation.mixed(shapes, nuisance)
        weights, targets, *_ = self.whitening
        residuals = mixture.residuals or [w @ v - t for w, v, t in zip(weights, series.values, targets, strict=True)]

        def whitened(derivatives: Floats) -> Floats:
            return np.concatenate([w @ d for w, d in zip(mixture.projections or weights, derivatives, strict=True)])

        return Linearisation(
            np.concatenate(residuals),
            by_nodes=lambda: whitened(series.by_nodes()),
            by_nuisance=lambda: whitened(series.by_nuisance()),
            fields=series.fields,
            by_specks=lambda points: whitened(series.by_specks(points)),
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
        read = np.flatnonzero(pairs.has_g.all(axis=1))
        if pairs.has_open_voltages or len(read) < limits.FEWEST_POINTS - 2:  # no sensor can be set against the rest
            return None
        series, basis, g = self.observation.linearise(point.shapes, point.nuisance), self.basis[read], pairs.g[read]
        std = np.hypot(pairs.g_std[read], self.whitening.mesh_std / np.sqrt(max(fit.misfit, point.least_misfit))).T
        freedom = np.empty((std.size, 0))
        if std.size * len(point.vector) < _MOST_ENTRIES:
            by_nodes = series.by_nodes() if point.shapes else np.empty((*series.values.shape, 0))
            by_nodes, by_nuisance = (
                np.concatenate(basis @ each / std[:, :, None]) for each in (by_nodes, series.by_nuisance())
            )
            freedom = point.freedom(point.by_unknowns(by_nodes, by_nuisance), by_nodes)
        least = np.sqrt(point.least_misfit) * (pairs.settings.noise_std is not None or not pairs.noise.is_known)
        gaps = series.values @ basis.T - g.T
        found = faults.outlying(gaps / std, freedom, max(least, _LEAST_SCALE * point.least_misfit))
        is_gross = (np.abs(gaps.T) > _GROSS * np.sqrt(np.mean(g**2, axis=0)) + _LEAST_GROSS).any(axis=1)
        found = read[found[is_gross[found]]]
        is_off = self.is_poor(fit) or np.sum(gaps**2) > _GROSS**2 * np.sum(g**2)
        if not len(found) and is_off and pairs.has_g.all():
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
        offsets = self.setup.swing / pairs.volts if AMBIENT in self.nuisance_names else None
        voltages: Voltages = GivenVoltages(pairs, offsets is not None)
        if pairs.has_open_voltages:
            voltages = OpenVoltages(pairs, modes, lambda: self.whitening)
        return FluxObservation(self.setup.model, outer, voltages, arcs, modes, edge, offsets)

    @cached_property
    def whitening(self) -> Whitening:
        observation = self.observation
        return Whitening.of(self.pairs, observation.modes, observation.edge, observation.resolution.spacing)
