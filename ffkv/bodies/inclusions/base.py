"""An inclusion, which is a hole or a cavity, and what is asked of a kind of data on a body with some.

Lengths are in the frame. A body without any inclusion is homogeneous.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.bodies.base import Tally
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.plane.frame import Frame
from ffkv.inverse.blocks import Block, Blocks, Derivatives, of_kind
from ffkv.inverse.fit import CONVERGED, Fit
from ffkv.inverse.selection import Move
from ffkv.inverse.terms import Linearisation, Refusal, Term
from ffkv.inverse.verdict import POOR_RATIO, Finding, Misfit
from ffkv.models.response import MeshingError
from ffkv.settings.gauss_newton import GaussNewtonSettings

SHAPE = "shape"  # the inclusions' blocks are named shape1, shape2 and so on
AT_THE_WALL = "the inner boundary ran into the outer one"
_MISSING_DETAIL = 0.03  # as far as a node can move with the linearisation still holding


@dataclass(frozen=True, eq=False)
class Resolution:
    """The mesh that an inclusion must fit into."""

    outer: Floats  # the outer boundary's vertices
    spacing: float  # of the vertices on the inclusion
    error: float  # how far off the mesh alone can put the inclusion, measured on exact data
    bluntness: float = 0.0  # how far a curve is kept from a cusp, since the data could not tell one


class Inclusion(Block):
    """The data are differentiated by its nodal values: each node's outward move, and then each one's log α."""

    is_ideal: bool  # whether α is held at an insulator's or a conductor's limit

    @property
    @abstractmethod
    def place(self) -> Floats: ...

    @property
    @abstractmethod
    def radius(self) -> float: ...

    @property
    @abstractmethod
    def contrast(self) -> float:
        """log αr, with α's geometric mean. A round inclusion of contrast 0 is invisible to a uniform field."""

    @abstractmethod
    def distances(self, points: Floats) -> Floats:
        """How far each point is from the inclusion; 0 or less inside it."""

    @abstractmethod
    def fault(self, outer: Floats) -> str:
        """Why it is not valid inside the `outer` vertices; empty if it is."""

    @abstractmethod
    def meshed(self, resolution: Resolution, neighbours: Sequence[Self]) -> Self:
        """The same inclusion with its nodes placed, which the members below need."""

    @abstractmethod
    def unmeshed(self) -> Self:
        """The same inclusion, for which a new mesh is to be built."""

    @abstractmethod
    def touches(self, other: Self) -> bool:
        """Whether the gap between the two is too narrow to mesh."""

    @abstractmethod
    def node_motion(self) -> Floats:
        """The derivatives of the nodal values by the vector."""

    @abstractmethod
    def displacement(self, other: Self) -> float:
        """The largest move of a node on the way to `other`."""

    def unforeseen_motion(self, other: Self) -> Floats | None:
        """What `node_motion` misses of the nodal values' change on the way to `other`, if that is known."""
        return None


def inclusions(fit: Fit) -> dict[str, Inclusion]:
    return of_kind(fit.blocks, Inclusion)


@dataclass(frozen=True, eq=False)
class Response(Linearisation):
    """Values that depend on the inclusions through their nodes. Every derivative passes through `weighted` last."""

    shapes: dict[str, Any]
    by_nodes: Callable[[], Floats]  # the last axis has each inclusion's nodal values in turn
    # The topological derivative at some points: by a dipole at each, ∇u·∇v; and if inclusions are earthed, then by a
    # leak at each, u v.
    by_small_ones: Callable[[Floats], Floats]
    fields: Callable[[], MeshFields]  # the states behind the values
    weighted: Callable[[Floats], Floats] = field(default=lambda derivatives: derivatives)
    by_a_coat: Callable[[float], Floats] | None = None  # by the log conductivity of an outer layer of this depth

    def as_residual(
        self, values: Floats, weighted: Callable[[Floats], Floats], more: Callable[[], Derivatives] = dict
    ) -> "Response":
        """The residual that a term makes of these values. `more` has its derivatives by the term's own blocks."""

        def by_blocks() -> Derivatives:
            return {name: weighted(each) for name, each in self.by_blocks().items()} | dict(more())

        return replace(self, values=values, by_blocks=by_blocks, weighted=weighted)

    def derivatives(self) -> Derivatives:
        shapes = {name: self.weighted(own @ motion) for name, (own, motion) in self._chains.items()}
        return shapes | dict(self.by_blocks())

    def second_order(self, blocks: Blocks) -> Floats:
        change = np.zeros(len(self.values))
        for name, (own, _) in self._chains.items():
            if (motion := self.shapes[name].unforeseen_motion(blocks[name])) is not None:
                change += self.weighted(own @ motion[:, None])[:, 0]
        return change

    def missing_detail(self) -> Derivatives:
        moves = {name: own[..., : len(motion) // 2] for name, (own, motion) in self._chains.items()}
        return {name: self.weighted(_MISSING_DETAIL * each) for name, each in moves.items()}

    def by_moves(self, name: str, moves: Floats) -> Floats:
        """The first-order change of the values for each column of `moves`: the nodes' own, and perhaps log α's."""
        return self.weighted(self._chains[name][0][..., : len(moves)] @ moves)

    def nodes(self, name: str) -> int:
        return len(self._chains[name][1]) // 2

    @cached_property
    def _chains(self) -> dict[str, tuple[Floats, Floats]]:
        if not (motions := [shape.node_motion() for shape in self.shapes.values()]):
            return {}
        parts = np.split(self.by_nodes(), np.cumsum([len(each) for each in motions])[:-1], axis=-1)
        return dict(zip(self.shapes, zip(parts, motions, strict=True), strict=True))


class InclusionTerm(Term):
    """Data on the outside of a body with inclusions."""

    are_earthed = True  # otherwise each inclusion floats at its own potential

    @property
    @abstractmethod
    def resolution(self) -> Resolution: ...

    @property
    @abstractmethod
    def tally(self) -> Tally: ...

    @abstractmethod
    def parameters(self) -> Blocks:
        """The instrument's own unknowns, at their prior means."""

    @abstractmethod
    def linearise(self, blocks: Blocks) -> Response: ...

    @abstractmethod
    def refined(self, fit: Fit, fine: bool) -> Self:
        """The term on the coarse or the fine mesh, with any better model that `fit` shows the need for; or itself."""

    def for_a_glance(self) -> Self:
        """A quicker term with the same residuals, which need only be good enough to size an inclusion's signal."""
        return self

    def moves(self, fit: Fit) -> Iterator[Move]:
        """Moves that mend a fault of the instrument."""
        return iter(())

    def structure_prior(self, blocks: Blocks) -> float:
        """−2 log of the prior probability of the faults that these blocks stand for."""
        return 0.0

    def model_error(self) -> float:
        """The share of each value by which the model is known to be wrong."""
        return 0.0

    def leaves_only_noise(self, fit: Fit) -> bool:
        return fit.is_good

    def is_poor(self, fit: Fit) -> bool:
        """Whether another start may do better. Where only the misfit tells the noise, it cannot tell that too."""
        return fit.misfit(self) > POOR_RATIO**2 if self.noise.is_known else fit.end != CONVERGED

    def evaluate(self, blocks: Blocks) -> tuple[Blocks, Linearisation] | Refusal:
        shapes = of_kind(blocks, Inclusion)
        if fault := next(filter(None, (shape.fault(self.resolution.outer) for shape in shapes.values())), ""):
            return fault
        shapes = {
            name: shape.meshed(self.resolution, [other for other in shapes.values() if other is not shape])
            for name, shape in shapes.items()
        }
        if any(one.touches(other) for one, other in combinations(shapes.values(), 2)):
            return "two holes ran into each other"
        self.tally.solves += 1
        try:
            return blocks | shapes, self.linearise(blocks | shapes)
        except MeshingError:
            return "meshing failed"


def term_of(fit: Fit) -> InclusionTerm:
    return fit.point.term(InclusionTerm)


def response_of(fit: Fit) -> Response:
    response = fit.point.linearisations[term_of(fit).name]
    assert isinstance(response, Response)
    return response


def signal_of(fit: Fit, name: str) -> Floats:
    """An inclusion's effect on the residual, if that grows in proportion to its area or volume.

    A floating one grows at a fixed contrast, since at a contrast of 0 it has no effect.
    """
    shape = inclusions(fit)[name]
    growth = np.repeat([shape.radius, 0 if term_of(fit).are_earthed else -1], response_of(fit).nodes(name))
    return response_of(fit).by_moves(name, growth[:, None] / len(shape.place))[:, 0]


def carried(fit: Fit, term: InclusionTerm) -> Blocks:
    """The fit's blocks, under the priors that another `term` has for the instrument's unknowns."""
    return fit.blocks | {
        name: block.with_vector(np.where(block.prior().free, fit.blocks[name].vector, block.vector))
        for name, block in term.parameters().items()
    }


@dataclass(frozen=True, eq=False)
class FitReport:
    """How an answer fits the data, in their own units."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    assumptions: Iterable[str]
    misfits: list[Misfit] = field(default_factory=list)
    notes: list[Finding] = field(default_factory=list)  # on the data themselves
    faults: list[Finding] = field(default_factory=list)  # that a converged fit shows
    states: MeshFields | None = None  # whose points are still in the frame


class Experiment(Protocol):
    """A kind of data, from its first term to the report on its fit. Building one checks them, and starts no process."""

    frame: Frame
    tally: Tally
    settings: GaussNewtonSettings  # as these data need them
    shared: dict[str, object]  # what its terms refer to, and a checkpoint need not store

    def term(self) -> tuple[InclusionTerm, Inclusion | None]:
        """The term on the coarse mesh, and the inclusion that the body is known to have had.

        What must be learnt first, such as a calibration, is learnt here and is part of the term.
        """

    def report(self, fit: Fit, solved: bool) -> FitReport:
        """How the answer fits the data. Without `solved`, FreeFem++ was lost, so there is no linearisation."""

    def close(self) -> None: ...
