"""A section's fluxes as a term of the objective. The model's flux is compared with the data at the sensors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.base.values import storable
from ffkv.bodies import gains
from ffkv.bodies.section.sampling import Sampling
from ffkv.bodies.section.setup import Setup
from ffkv.bodies.section.shape import Shape
from ffkv.inverse import outliers
from ffkv.inverse.blocks import Blocks, Derivatives, Parameters, without
from ffkv.inverse.fit import Fit
from ffkv.inverse.prior import Prior
from ffkv.inverse.selection import Move
from ffkv.inverse.terms import Linearisation, Noise, Refusal, Term
from ffkv.inverse.verdict import DOUBTFUL, Finding, named
from ffkv.models.response import MeshingError
from ffkv.models.section import Drive, State

_COARSER = 1.5  # the mesh whose difference from the term's own stands for the model's error
_LEAST_ERROR = 1e-4  # of a pair's flux
_MISSING_DETAIL = 0.02  # of the wall, at each vertex


@dataclass(frozen=True, eq=False)
class Fluxes(Linearisation):
    term: "SectionTerm"
    shape: Shape
    state: State
    fitted: Floats  # (sensor, pair)
    scales: Floats  # of each sensor's fitted flux over the solver's

    def derivatives(self) -> Derivatives:
        by_loss, by_alpha, by_factors = self._by_nodes
        found = {name: self.whitened(by_loss @ each) for name, each in self.shape.derivatives(of_alpha=False).items()}
        found |= {name: self.whitened(by_alpha @ each) for name, each in self.shape.derivatives(of_alpha=True).items()}
        found |= {"conductivity": self.whitened(by_factors), "size": -self.term.whitened(self.fitted.T[:, :, None])}
        own = gains.of_sensors(self.shape.blocks)
        return found | {gains.name(sensor): self.by_gains([sensor]) for sensor in own}

    def missing_detail(self) -> Derivatives:
        return {"loss1": self.by_losses(_MISSING_DETAIL * self.term.wall * np.eye(len(self.shape.loss)))}

    def by_losses(self, losses: Floats) -> Floats:
        """The residual's change for each column of the vertices' `losses`."""
        return self.whitened(self._by_nodes[0] @ losses)

    def by_gains(self, sensors: list[int]) -> Floats:
        """The residual's derivatives by these sensors' log gains."""
        return self.term.whitened(self.fitted.T[:, :, None] * (np.arange(len(self.fitted))[:, None] == sensors))

    def whitened(self, coefficients: Floats) -> Floats:
        """The residual's changes for changes of the flux's spline, as (pair, coefficient, change)."""
        return self.term.whitened(self.scales[:, None] * self.term.sampling.at_sensors @ coefficients)

    @cached_property
    def _by_nodes(self) -> tuple[Floats, Floats, Floats]:
        return self.term.setup.model.sensitivities(self.state)


@storable("section term")
@dataclass(frozen=True, eq=False)
class SectionTerm(Term):
    name = "fluxes"

    setup: Setup
    wall: float  # the thinnest for which its mesh is made
    fine: bool = False
    model_error: Floats | None = None  # (sensor, pair)
    couplings: Floats | None = None  # from a voltage's spline to its flux's, if the voltages are noisy
    left_out: tuple[int, ...] = ()  # sensors

    @property
    def noise(self) -> Noise:
        return Noise(True) if self.setup.knows_noise else Noise(False, least=0.01)

    @property
    def sampling(self) -> Sampling:
        return self.setup.sampling(self.setup.spacing(self.wall, self.fine))

    @cached_property
    def kept(self) -> Bools:
        return ~np.isin(np.arange(len(self.setup.rows)), self.left_out)

    @cached_property
    def is_read(self) -> Bools:
        """Which fluxes count, as (pair, sensor)."""
        return np.isfinite(self.setup.g.T) & self.kept

    @cached_property
    def std(self) -> Floats:
        """Each flux's error, apart from what it shares with others."""
        setup, order, variance = self.setup, self.setup.outline.order, self.setup.g_std**2
        if self.model_error is not None:  # which oscillates, so its envelope counts
            logs, knots = (
                np.log(np.abs(self.model_error[order]) + 1e-300),
                setup.outline.arcs[order, None] / self.sampling.knot,
            )
            ahead, behind = (
                np.maximum.accumulate(logs + knots) - knots,
                np.maximum.accumulate((logs - knots)[::-1])[::-1] + knots,
            )
            variance = variance + np.exp(2 * np.maximum(ahead, behind))[order.argsort()] / 2
        return np.sqrt(variance + _LEAST_ERROR**2 * (setup.g_size**2 + 0.01))

    @property
    def total_std(self) -> Floats:
        return np.column_stack(
            [std * np.sqrt(1 + np.sum(root**2, axis=1)) for std, root in zip(self.std.T, self._roots(), strict=True)]
        )

    def faults(self) -> tuple[Finding, ...]:
        rows = tuple(sorted(self.setup.rows[list(self.left_out)].tolist()))
        why = "far off what the other sensors show. A flaw right under a sensor can look the same"
        return (
            (Finding(DOUBTFUL, f"Left out: {named('row', rows)} under the header, for values {why}.", rows),)
            if rows
            else ()
        )

    def parameters(self) -> Blocks:
        settings, count = self.setup.settings, len(self.setup.data.materials.names)
        return {
            "conductivity": Parameters.at_mean(
                Prior.probably_exact(np.zeros(count), settings.conductivity_tolerance / 2)
            ),
            "size": Parameters.at_mean(Prior.probably_exact(np.zeros(1), settings.size_tolerance / 2)),
        }

    def evaluate(self, blocks: Blocks) -> tuple[Blocks, Linearisation] | Refusal:
        if fault := Shape(self.setup, self.sampling.mesh, blocks).fault():
            return fault
        self.setup.tally.solves += 1
        try:
            return blocks, self.linearise(blocks)
        except MeshingError:
            return "meshing failed"

    def linearise(self, blocks: Blocks) -> Fluxes:
        shape, state = self._state(self._drive, blocks)
        scales = np.full(len(self.kept), np.exp(-blocks["size"].vector[0]))
        for sensor, gain in gains.of_sensors(blocks).items():
            scales[sensor] *= gain
        fitted = scales[:, None] * self.sampling.at_sensors @ self.setup.model.solve(state).T
        return Fluxes(
            self.whitened((fitted - self.setup.g).T[:, :, None])[:, 0], dict, self, shape, state, fitted, scales
        )

    def whitened(self, values: Floats) -> Floats:
        """The residual's rows for values that are given as (pair, sensor, column)."""
        parts = []
        for own, is_read, std, (shared, shares) in zip(values, self.is_read, self.std.T, self._shared, strict=True):
            own = own[is_read] / std[is_read, None]
            parts.append(own - shared * shares @ (shared.T @ own))
        return np.vstack(parts)

    def with_errors(self, blocks: Blocks) -> "SectionTerm":
        """The term with its model's error, from another mesh on which each stretch ends a little further out."""
        setup, sampling, model = self.setup, self.sampling, self.setup.model
        other = setup.sampling(_COARSER * sampling.mesh.h, overhang=0.5)
        coefficients = other.fitting(self.kept, degree=3) @ setup.f
        theirs = other.at_sensors @ model.solve(self._state(other.drive(coefficients), blocks)[1]).T
        drive = sampling.drive(self._fitting @ (other.at_sensors @ coefficients))  # so both have the same noise
        couplings = None
        if (setup.f_std * setup.g_size.max() > self.std / 10).any():
            couplings = model.solve(self._state(sampling.drive(np.eye(len(self._fitting))), blocks)[1]).T
        ours = sampling.at_sensors @ model.solve(self._state(drive, blocks)[1]).T
        # At a stretch's end the flux may be singular. The error then falls only as √h, so it exceeds the difference.
        near_an_end = np.exp(-setup.outline.from_ends / sampling.knot)[:, None]
        error = (ours - theirs) * (1 + near_an_end / (np.sqrt(_COARSER) - 1))
        return replace(self, model_error=error, couplings=couplings)

    def moves(self, fit: Fit) -> Iterator[Move]:
        fluxes, count = fit.point.linearisations[self.name], len(self.kept)
        assert isinstance(fluxes, Fluxes)
        sensors = np.flatnonzero(self.kept)
        if count <= gains.MOST_SENSORS:
            yield from gains.moves(fit, self, sensors, count, fluxes.by_gains(sensors.tolist()))
        owners, gross = np.nonzero(self.is_read)[1], gains.GROSS * np.hypot(self.setup.g_size, 0.1) / self.std
        least = max(np.sqrt(self.noise.least), np.median(gross) / outliers.SINGLE)
        groups = [np.flatnonzero(owners == sensor) for sensor in range(count if count <= gains.MOST_SENSORS else 0)]
        # One round: a gross value has kept the fit smooth, so the others are judged once it is made again without it.
        found = outliers.find(fluxes.values, fit.point.predictive_root(self), groups, least, rounds=1)
        left_out = tuple(sorted({*self.left_out, *found.groups, *owners[found.singles].tolist()}))
        if len(self.left_out) < len(left_out) <= outliers.MOST_FAULTY * count:
            blocks, term = without(fit.blocks, *map(gains.name, left_out)), replace(self, left_out=left_out)
            yield Move(
                "leaving sensors out",
                lambda: fit.restarted(blocks, term),
                found.gain / fit.variance(self),
                is_linear=True,
            )

    @cached_property
    def _fitting(self) -> Floats:
        return self.sampling.fitting(self.kept)

    @cached_property
    def _drive(self) -> Drive:
        return self.sampling.drive(self._fitting @ self.setup.f)

    @cached_property
    def _shared(self) -> list[tuple[Floats, Floats]]:
        """For each pair, the directions in which its fluxes err together, and the share of each that is taken off."""
        parts = (
            np.linalg.svd(root[own], full_matrices=False) for root, own in zip(self._roots(), self.is_read, strict=True)
        )
        return [(directions, 1 - 1 / np.hypot(1, sizes)) for directions, sizes, _ in parts]

    def _roots(self) -> Iterator[Floats]:
        """For each pair, a root of the covariance of the model's error and of the voltages' noise, over `std`."""
        for pair, std in enumerate(self.std.T):
            root = np.zeros((len(std), 1)) if self.model_error is None else self.model_error[:, [pair]]
            if self.couplings is not None:
                in_spline = np.linalg.qr((self._fitting * self.setup.f_std[:, pair]).T).R.T
                root = np.hstack([root, self.sampling.at_sensors @ self.couplings @ in_spline])
            yield root / std[:, None]

    def _state(self, drive: Drive, blocks: Blocks) -> tuple[Shape, State]:
        shape = Shape(self.setup, drive.mesh, blocks)
        return shape, State(drive, shape.split(shape.points), shape.alpha, np.exp(blocks["conductivity"].vector))
