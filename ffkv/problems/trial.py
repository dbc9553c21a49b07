"""Shapes and a problem together, as the vectors that the optimiser sees."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from scipy.linalg import block_diag

from ffkv.base.arrays import Floats
from ffkv.base.values import NOT_STORED, storable
from ffkv.inverse import outliers
from ffkv.inverse.point import Refusal
from ffkv.inverse.prior import Prior
from ffkv.models.response import MeshingError
from ffkv.problems.base import Linearisation, Problem
from ffkv.shapes.base import Resolution, Shape

S = TypeVar("S", bound=Shape)
Q = TypeVar("Q", bound=Problem)

_NUISANCE_STEP_WEIGHT = 0.1  # they enter nearly linearly, so a step may change each by about 3
_NODE_DEVIATION = 0.03  # as far as a node can move with the linearisation still holding
_NOTHING = np.empty((0, 0))


@storable
@dataclass(frozen=True, eq=False)
class Trial(Generic[S, Q]):
    """An `inverse.point.Point`. Its vector holds each shape's unknowns in turn, and then the nuisance parameters."""

    problem: Q
    shapes: tuple[S, ...]
    nuisance: Floats
    residual: Floats
    correlation: float
    solved: Linearisation | None = field(default=None, metadata=NOT_STORED)

    @cached_property
    def linearisation(self) -> Linearisation:
        return self.solved or self.problem.residual(self.shapes, self.nuisance)

    @property
    def resolution(self) -> Resolution:
        return self.problem.observation.resolution

    @cached_property
    def vector(self) -> Floats:
        return np.concatenate([*(shape.vector for shape in self.shapes), self.nuisance])

    @property
    def names(self) -> list[str]:
        own = [f"shape{number}.{name}" for number, shape in enumerate(self.shapes, 1) for name in shape.names]
        return own + self.problem.nuisance_names

    @cached_property
    def places(self) -> list[slice]:
        """Where each shape's unknowns are in the vector, and last the nuisance parameters."""
        ends = np.cumsum([0, *(len(shape.vector) for shape in self.shapes), len(self.nuisance)])
        return [slice(start, end) for start, end in itertools.pairwise(ends)]

    @cached_property
    def prior(self) -> Prior:
        own = (shape.prior() for shape in self.shapes)
        return Prior.joined(*own, self.problem.nuisance_prior())

    @cached_property
    def by_nodes(self) -> Floats:
        return self.linearisation.by_nodes() if self.shapes else np.empty((len(self.residual), 0))

    def of_each_shape(self, by_nodes: Floats) -> list[Floats]:
        return np.split(by_nodes, np.cumsum([shape.nodal_values for shape in self.shapes], dtype=int), axis=1)[:-1]

    def by_unknowns(self, by_nodes: Floats, by_nuisance: Floats) -> Floats:
        parts = zip(self.shapes, self.of_each_shape(by_nodes), strict=True)
        return np.hstack([*(shape.by_unknowns(part) for shape, part in parts), by_nuisance])

    @cached_property
    def jacobian(self) -> Floats:
        return self.by_unknowns(self.by_nodes, self.linearisation.by_nuisance())

    @cached_property
    def gram(self) -> Floats:
        return (self.jacobian.T @ self.jacobian)[np.ix_(self.prior.free, self.prior.free)]

    @property
    def has_detail(self) -> bool:
        return any(shape.has_detail for shape in self.shapes)

    @property
    def least_misfit(self) -> float:
        return self.problem.noise.least_misfit

    @cached_property
    def penalty_jacobian(self) -> Floats:
        blocks = [block_diag(_NOTHING, *(shape.penalty_jacobian(self.correlation) for shape in self.shapes))]
        for ours, theirs in itertools.combinations(range(len(self.shapes)), 2):
            by_ours, by_theirs = self.shapes[ours].crowding_jacobians(self.shapes[theirs])
            blocks.append(np.zeros((len(by_ours), self.places[-1].start)))
            blocks[-1][:, self.places[ours]], blocks[-1][:, self.places[theirs]] = by_ours, by_theirs
        return np.vstack(blocks)

    @property
    def step_metric(self) -> Floats:
        nuisance = _NUISANCE_STEP_WEIGHT * np.eye(len(self.nuisance)) / max(len(self.nuisance), 1)
        own = (shape.step_metric(_around(shape, self.shapes, self.resolution)) for shape in self.shapes)
        return block_diag(*own, nuisance)

    def penalty(self, vector: Floats) -> Floats:
        shapes = self._shapes_at(vector)
        between = (ours.crowding(theirs) for ours, theirs in itertools.combinations(shapes, 2))
        return np.concatenate([[], *(shape.penalty(self.correlation) for shape in shapes), *between])

    def second_order(self, vector: Floats) -> Floats:
        pairs = zip(self.shapes, self._shapes_at(vector), strict=True)
        return self.by_nodes @ np.concatenate([[], *(shape.unforeseen_motion(moved) for shape, moved in pairs)])

    def moved(self, vector: Floats) -> "Trial[S, Q] | Refusal":
        return evaluate(self.problem, self._shapes_at(vector), vector[self.places[-1]], self._next_correlation)

    def distance(self, other: "Trial[S, Q]") -> float:
        return max((ours.distance(theirs) for ours, theirs in zip(self.shapes, other.shapes, strict=True)), default=0.0)

    @cached_property
    def _next_correlation(self) -> float | None:
        return self.problem.correlation(self.leftover, has_hole=True) if self.has_detail else None

    def leftover(self) -> Floats:
        """The residual, less all that `freedom` could explain."""
        return outliers.unexplained(self.residual, self.freedom(self.jacobian, self.by_nodes))

    def freedom(self, jacobian: Floats, by_nodes: Floats) -> Floats:
        """The plausible changes of a residual with these derivatives: by the unknowns, and by moving single nodes.

        Detail that the shapes still lack leaves errors too, and those must not pass for the instrument's.
        """
        usual = self.prior.deviations(self.prior.column("typical"))
        own = jacobian[:, self.prior.free] * np.maximum(usual, np.abs(self.prior.departure(self.vector)))
        level = max(outliers.scale_of(self.residual) ** 2, self.least_misfit)
        moves = (part[:, : part.shape[1] // 2] for part in self.of_each_shape(by_nodes))
        return np.hstack([own, *(_NODE_DEVIATION * part for part in moves)]) / np.sqrt(level)

    def _shapes_at(self, vector: Floats) -> tuple[S, ...]:
        return tuple(shape.with_vector(vector[place]) for shape, place in zip(self.shapes, self.places, strict=False))


def _around(shape: S, shapes: tuple[S, ...], resolution: Resolution) -> Resolution:
    return replace(resolution, neighbours=tuple(other for other in shapes if other is not shape))


def evaluate(
    problem: Q, shapes: tuple[S, ...], nuisance: Floats, correlation: float | None = None
) -> Trial[S, Q] | Refusal:
    """The fit of these values, or why there is none."""
    resolution = problem.observation.resolution
    for shape in shapes:
        if fault := shape.fault(resolution.outer):
            return fault
    shapes = tuple(shape.meshed(_around(shape, shapes, resolution)) for shape in shapes)
    for ours, theirs in itertools.combinations(shapes, 2):
        if clash := ours.clash(theirs):
            return clash
    problem.tally.solves += 1
    try:
        linearisation = problem.residual(shapes, nuisance)
    except MeshingError:
        return "meshing failed"
    if not np.isfinite(linearisation.values).all():
        return "the states were not finite"
    correlation = correlation or problem.correlation(lambda: linearisation.values, bool(shapes))
    return Trial(problem, shapes, nuisance, linearisation.values, correlation, linearisation)
