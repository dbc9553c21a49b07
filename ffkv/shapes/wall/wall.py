"""A wall: the nominal one, less its pits and its waviness. Its nodal values are the logs of nominal over thickness."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.space.grid import Grid
from ffkv.geometry.space.patch import Patch
from ffkv.inverse.prior import Prior
from ffkv.shapes.base import Resolution, Shape
from ffkv.shapes.wall import pit
from ffkv.shapes.wall.pit import Pit
from ffkv.shapes.wall.waviness import Waviness, contracted

_LEAST_MESHED = 0.02  # a wall that is gone is meshed this thick, and one near that is eased towards it
_WAVINESS_STEP_WEIGHT = 2.0  # so that a step changes the wall by up to about a half
_BLOCK = 128  # readings whose derivatives fit the processor's cache


class Body:
    """What the walls of one fit share."""

    def __init__(self, grid: Grid, patch: Patch) -> None:
        self.grid, self.patch, self.shell, self.waviness = grid, patch, grid.shell, Waviness(grid.shell, patch)
        self.factors = self.at_nodes(self.waviness.axes(*grid.samples))

    def at_nodes(self, factors: list[tuple[Floats, Floats]]) -> list[tuple[Floats, Floats]]:
        along_s, along_z = self.grid.projections
        return [(along_s @ a, along_z @ b) for a, b in factors]


@storable
@dataclass(frozen=True, eq=False)
class Wall(Shape):
    body: Body
    heights: Floats  # of the waviness
    pits: tuple[Pit, ...] = ()
    even_deviation: float = 0.0  # of the even loss; 0 holds it
    has_detail: bool = False  # otherwise the waviness is held

    @classmethod
    def nominal(cls, body: Body) -> "Wall":
        return cls(body, np.zeros(sum(body.waviness.sizes)))

    @cached_property
    def vector(self) -> Floats:
        return np.concatenate([self.heights, *(each.vector for each in self.pits)])

    @property
    def names(self) -> list[str]:
        own = [f"pit{number + 1}.{name}" for number in range(len(self.pits)) for name in pit.NAMES]
        return self.body.waviness.names + own

    def with_vector(self, vector: Floats) -> "Wall":
        heights, rest = np.split(vector, [len(self.heights)])
        pits = map(Pit.with_vector, self.pits, rest.reshape(-1, len(pit.NAMES)))
        return replace(self, heights=heights, pits=tuple(pits))

    def with_even_loss(self, loss: float) -> "Wall":
        return replace(self, heights=np.concatenate([[loss], self.heights[1:]]))

    def in_detail(self) -> "Wall":
        return replace(self, has_detail=True)

    def loss(self, s: Floats, z: Floats) -> Floats:
        """(s, z), as a share of the nominal wall."""
        return self.body.waviness.loss(self.heights, s, z) + self.loss_in_pits(s, z)

    def loss_in_pits(self, s: Floats, z: Floats) -> Floats:
        return sum((each.loss(self.body.shell, s, z) for each in self.pits), np.zeros((len(s), len(z))))

    def loss_derivatives(self, s: Floats, z: Floats) -> Floats:
        """(place, unknown), with z running fastest."""
        pits = (each.derivatives(self.body.shell, s, z).reshape(len(pit.NAMES), -1).T for each in self.pits)
        return np.hstack([*(np.kron(a, b) for a, b in self.body.waviness.axes(s, z)), *pits])

    def prior(self) -> Prior:
        pits = (each.prior(self.body.patch.pitch) for each in self.pits)
        return Prior.joined(self.body.waviness.prior(self.even_deviation, not self.has_detail), *pits)

    def penalty(self, correlation: float) -> Floats:
        return np.concatenate([np.empty(0), *(each.penalty() for each in self.pits)])

    def penalty_jacobian(self, correlation: float) -> Floats:
        return block_diag(np.empty((0, len(self.heights))), *(each.penalty_jacobian() for each in self.pits))

    def step_metric(self, resolution: Resolution) -> Floats:
        sizes = self.body.waviness.sizes
        waviness = _WAVINESS_STEP_WEIGHT / np.repeat(sizes, sizes)
        return np.diag(np.concatenate([waviness, *(each.step_weights() for each in self.pits)]))

    def fault(self, outer: Floats) -> str:
        return "a pit left its range" if any(each.is_wild for each in self.pits) else ""

    def meshed(self, resolution: Resolution) -> "Wall":
        return self

    @cached_property
    def mesh(self) -> Floats:
        return -np.log(meshed_thickness(self._left))

    @cached_property
    def by_loss(self) -> Floats:
        """Each nodal value's derivative by the loss at its node."""
        return 1 / np.hypot(self._left, 2 * _LEAST_MESHED)

    @property
    def nodal_values(self) -> int:
        return len(self.mesh)

    def by_unknowns(self, by_nodes: Floats) -> Floats:
        by_pits = by_nodes @ (self._pit_motion * self.by_loss).T
        if self.has_detail:
            return np.hstack([np.vstack([part for _, part in self.by_bumps(by_nodes, self.body.factors)]), by_pits])
        return np.column_stack([by_nodes @ self.by_loss, np.zeros((len(by_nodes), len(self.heights) - 1)), by_pits])

    def by_bumps(self, by_nodes: Floats, factors: list[tuple[Floats, Floats]]) -> Iterator[tuple[slice, Floats]]:
        """Derivatives by the heights of further losses, each a product of two factors; a few rows at a time."""
        for start in range(0, len(by_nodes), _BLOCK):
            rows = slice(start, start + _BLOCK)
            yield rows, contracted(by_nodes[rows] * self.by_loss, factors)

    def unforeseen_motion(self, other: "Wall") -> Floats:
        heights, pits = np.split(other.vector - self.vector, [len(self.heights)])
        grid = self.body.grid
        foreseen = grid.nodal(self.body.waviness.loss(heights, *grid.samples)) + pits @ self._pit_motion
        return other.mesh - self.mesh - self.by_loss * foreseen

    def distance(self, other: "Wall") -> float:
        return float(np.abs(other._left - self._left).max())

    @cached_property
    def _left(self) -> Floats:
        return 1 - self.body.grid.nodal(self.loss(*self.body.grid.samples))

    @cached_property
    def _pit_motion(self) -> Floats:
        grid = self.body.grid
        pits = (grid.nodal(each.derivatives(grid.shell, *grid.samples)) for each in self.pits)
        return np.vstack([np.empty((0, len(self._left))), *pits])


def meshed_thickness(left: Floats) -> Floats:
    return _eased(left) / _eased(np.ones(1))


def _eased(left: Floats) -> Floats:
    return (left + np.hypot(left, 2 * _LEAST_MESHED)) / 2
