"""A wall: the nominal one, less the blocks that are losses. Its nodal values are the logs of nominal over thickness."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.bodies.shell.wall.rows import Rows
from ffkv.geometry.space.grid import Grid
from ffkv.geometry.space.patch import Patch
from ffkv.inverse.blocks import Block, Blocks, of_kind
from ffkv.inverse.fit import Fit
from ffkv.inverse.prior import Prior

Factors = list[tuple[Floats, Floats]]  # for each family of bumps, whose heights are products: (s, bump) and (z, bump)

_LEAST_MESHED = 0.02  # a wall that is gone is meshed this thick, and one near that is eased towards it
STEP_WEIGHT = 2.0  # so that a step changes the wall by up to about a half
ROWS_AT_ONCE = 128  # readings whose derivatives fit the processor's cache


class Region:
    """The mesh, and the part of it that lies under the pins."""

    def __init__(self, grid: Grid, patch: Patch) -> None:
        self.grid, self.patch, self.shell = grid, patch, grid.shell

    def at_nodes(self, factors: Factors) -> Factors:
        along_s, along_z = self.grid.projections
        return [(along_s @ a, along_z @ b) for a, b in factors]


@dataclass(frozen=True, eq=False)
class Loss(Block):
    """A block that takes a share of the nominal wall away."""

    region: Region
    values: Floats

    @property
    def vector(self) -> Floats:
        return self.values

    def with_vector(self, vector: Floats) -> Self:
        return replace(self, values=vector)

    @abstractmethod
    def loss(self, s: Floats, z: Floats) -> Floats:
        """The loss (s, z) on the lattice of these two axes."""

    @cached_property
    def nodal(self) -> Floats:
        return self.region.grid.nodal(self.loss(*self.region.grid.samples))

    @abstractmethod
    def by_unknowns(self, by_nodes: Rows, by_loss: Floats) -> Floats:
        """The derivatives by the vector, from those by the nodal values and theirs by the loss."""

    def foreseen(self, other: Self) -> Floats:
        """The change of the nodal loss on the way to `other`, to first order."""
        return other.nodal - self.nodal

    def step_metric(self) -> Floats:
        return STEP_WEIGHT / max(len(self.values), 1) * np.eye(len(self.values))


@dataclass(frozen=True, eq=False)
class Bumps(Loss):
    """A loss that is linear in its values. Each is the height of a product of a function of s and one of z."""

    @abstractmethod
    def factors(self, s: Floats, z: Floats) -> Factors: ...

    @property
    def used(self) -> Ints | slice:
        """Which of the products have a value."""
        return slice(None)

    def labels(self, name: str) -> list[str]:
        return [name] if len(self.values) == 1 else [f"{name}{k + 1}" for k in range(len(self.values))]

    def loss(self, s: Floats, z: Floats) -> Floats:
        return self.losses(self.values[None], s, z)[0]

    def losses(self, vectors: Floats, s: Floats, z: Floats) -> Floats:
        return self._summed(vectors, self.factors(s, z))

    @cached_property
    def nodal(self) -> Floats:
        return self._summed(self.values[None], self._at_nodes).ravel()

    def by_unknowns(self, by_nodes: Rows, by_loss: Floats) -> Floats:
        return np.vstack([part[:, self.used] for _, part in by_bumps(by_nodes, by_loss, self._at_nodes)], dtype=float)

    @cached_property
    def _at_nodes(self) -> Factors:
        return self.region.at_nodes(self.factors(*self.region.grid.samples))

    def _summed(self, vectors: Floats, factors: Factors) -> Floats:
        ends = np.cumsum([a.shape[1] * b.shape[1] for a, b in factors])
        heights = np.zeros((len(vectors), ends[-1]))
        heights[:, self.used] = vectors
        parts = zip(factors, np.split(heights, ends[:-1], axis=1), strict=True)
        halves = np.concatenate([a @ own.reshape(len(own), a.shape[1], -1) for (a, _), own in parts], axis=2)
        return halves @ np.hstack([b for _, b in factors]).T


@storable("even loss")
@dataclass(frozen=True, eq=False)
class EvenLoss(Bumps):
    deviation: float  # of its prior; 0 holds it

    def prior(self) -> Prior:
        return Prior.plain(np.zeros(1), self.deviation)

    def factors(self, s: Floats, z: Floats) -> Factors:
        return [(np.ones((len(s), 1)), np.ones((len(z), 1)))]


@dataclass(frozen=True, eq=False)
class Resistivity(Bumps):
    """Bumps that take no steel away, but raise the logarithm of its resistivity."""

    def by_unknowns(self, by_nodes: Rows, by_loss: Floats) -> Floats:
        """A thin wall conducts as its thickness times its conductivity. Each solve corrects what that misses."""
        return super().by_unknowns(by_nodes, np.ones(len(by_loss)))


@storable("first wall")
@dataclass(frozen=True, eq=False)
class FirstWall(Loss):
    """The wall at the baseline, as a block without unknowns. A later recording tells only the ratio of two walls."""

    fit: Fit

    @cached_property
    def wall(self) -> "Wall":
        return Wall(self.region, self.fit.blocks)

    def with_vector(self, vector: Floats) -> Self:
        return self

    def labels(self, name: str) -> list[str]:
        return []

    def prior(self) -> Prior:
        return Prior.plain(self.values, 0)

    def loss(self, s: Floats, z: Floats) -> Floats:
        return self.wall.loss(s, z)

    def by_unknowns(self, by_nodes: Rows, by_loss: Floats) -> Floats:
        return np.empty((len(by_nodes), 0))


class Wall:
    def __init__(self, region: Region, blocks: Blocks) -> None:
        self.region, self.blocks = region, of_kind(blocks, Loss)
        self.losses = {name: each for name, each in self.blocks.items() if not isinstance(each, Resistivity)}
        self.first = next(iter(of_kind(blocks, FirstWall).values()), None)

    def loss(self, s: Floats, z: Floats, kind: type[Loss] | tuple[type[Loss], ...] = Loss) -> Floats:
        """The sum (s, z) of the losses of some kinds, or of all."""
        return sum(
            (each.loss(s, z) for each in self.losses.values() if isinstance(each, kind)), np.zeros((len(s), len(z)))
        )

    @cached_property
    def left(self) -> Floats:
        """The share of the nominal wall that is left at each node."""
        return 1 - sum((each.nodal for each in self.losses.values()), np.zeros(np.prod(self.region.grid.shape)))

    @cached_property
    def nodal_values(self) -> Floats:
        return -np.log(meshed_thickness(self.left))

    @property
    def corroded(self) -> Floats:
        """The nodal values' rise since the baseline."""
        return self.nodal_values - (self.first.wall.nodal_values if self.first else 0)

    @cached_property
    def resistivity(self) -> Floats:
        """Its logarithm at each node."""
        first = self.first.wall.resistivity if self.first else np.zeros(len(self.left))
        return sum((each.nodal for each in self.blocks.values() if isinstance(each, Resistivity)), first)

    @cached_property
    def by_loss(self) -> Floats:
        """Each nodal value's derivative by the loss at its node."""
        return 1 / np.hypot(self.left, 2 * _LEAST_MESHED)

    def unforeseen(self, other: "Wall") -> Floats:
        """What the derivatives miss of the nodal values' change on the way to `other`."""
        foreseen = sum(each.foreseen(other.losses[name]) for name, each in self.losses.items())
        return other.nodal_values - self.nodal_values - self.by_loss * foreseen


def by_bumps(by_nodes: Rows, by_loss: Floats, factors: Factors) -> Iterator[tuple[slice, Floats]]:
    """The derivatives by the bumps' heights, a few rows at a time. The factors' Kronecker product is never formed."""
    # Single precision is twice as fast, but not on the numbers below its range in the bells' tails.
    factors = [(a.round(9).astype(np.float32), b.round(9).astype(np.float32)) for a, b in factors]
    around, along = (np.hstack(each) for each in zip(*factors, strict=True))
    ends = np.cumsum([b.shape[1] for _, b in factors])[:-1]
    for start in range(0, len(by_nodes), ROWS_AT_ONCE):
        some = np.multiply(by_nodes[rows := slice(start, start + ROWS_AT_ONCE)], by_loss, dtype=along.dtype)
        halves = np.split((some.reshape(-1, len(along)) @ along).reshape(len(some), len(around), -1), ends, axis=2)
        parts = [(a.T @ half).reshape(len(some), -1) for (a, _), half in zip(factors, halves, strict=True)]
        yield rows, np.hstack(parts)


def bell(offsets: Floats, deviation: float) -> Floats:
    return np.exp(-((offsets / deviation) ** 2) / 2)


def meshed_thickness(left: Floats) -> Floats:
    return _eased(left) / _eased(np.ones(1))


def _eased(left: Floats) -> Floats:
    return (left + np.hypot(left, 2 * _LEAST_MESHED)) / 2
