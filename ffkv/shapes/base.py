"""What a fit asks of the hidden part of a body. A body has a tuple of shapes, which is empty if it is solid."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.inverse.prior import Prior


@dataclass(frozen=True, eq=False)
class Resolution:
    """The mesh that a shape must fit into."""

    outer: Floats  # the outer boundary's vertices
    spacing: float  # of the vertices on the shape
    error: float  # how far off the mesh alone can put the shape, measured on exact data
    neighbours: tuple[Any, ...] = ()  # the body's other shapes


class Shape(Protocol):
    """An immutable, `storable` value. `correlation` is the data's, as `inverse.point.Point` has it."""

    @property
    def vector(self) -> Floats: ...

    @property
    def names(self) -> list[str]:
        """Of the vector's entries."""

    @property
    def has_detail(self) -> bool:
        """False for the sketches with which a start is searched for."""

    def with_vector(self, vector: Floats) -> Self: ...

    def prior(self) -> Prior: ...

    def penalty(self, correlation: float) -> Floats: ...

    def penalty_jacobian(self, correlation: float) -> Floats: ...

    def step_metric(self, resolution: Resolution) -> Floats: ...

    def fault(self, outer: Floats) -> str:
        """Why the shape is not valid inside the `outer` vertices; empty if it is."""

    def clash(self, other: Self) -> str:
        """Why two meshed shapes cannot be in one body; empty if they can. A shape that is always alone needs none."""
        return ""

    def crowding(self, other: Self) -> Floats:
        """Residuals that grow as the two come near, which keeps a fit from stalling where they would touch."""
        return np.empty(0)

    def crowding_jacobians(self, other: Self) -> tuple[Floats, Floats]:
        """By its own vector, and by the other's."""
        return np.empty((0, len(self.vector))), np.empty((0, len(other.vector)))

    def meshed(self, resolution: Resolution) -> Self:
        """The same shape with its nodes placed, which the members below need."""

    @property
    def mesh(self) -> Any:
        """What its observation hands to FreeFem++."""

    @property
    def nodal_values(self) -> int:
        """How many there are of the values by which an observation differentiates."""

    def by_unknowns(self, by_nodes: Floats) -> Floats:
        """Derivatives by the nodal values, as derivatives by the vector."""

    def unforeseen_motion(self, other: Self) -> Floats:
        """What `by_unknowns` misses of the nodal values' change on the way to `other`."""

    def distance(self, other: Self) -> float:
        """The largest displacement on the way to `other`."""
