"""The fluxes through a solid with cavities. `edp_templates/solid_worker.edp.j2` answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from ffkv.base import limits
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.freefem.locate import require_plugins
from ffkv.freefem.worker import Worker
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.space.surface import Curved, Surface
from ffkv.models.response import MeshingError

_LEAST_STRETCH = 0.05  # of a tetrahedron's volume


class CavityMesh(NamedTuple):
    surface: Curved
    alpha: Floats  # at its nodes


@dataclass(frozen=True, eq=False)
class Solid:
    """Bodies whose flat surfaces and spacing are the same share a mesh."""

    outer: Curved
    spacing: float
    cavities: tuple[CavityMesh, ...] = ()


class SolidModel:
    """Voltages have a row for each node of the outer surface, and a column for each state."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._meshed: tuple[object, ...] = ()
        self._placed: Solid | None = None
        self._solved: Floats | None = None  # the voltages whose states the worker holds
        self._orders: list[Ints] = []  # as the worker has them: the outer nodes, the cavities' nodes, and their faces

    def fluxes(self, body: Solid, voltages: Floats) -> Floats:
        """Each state's outward flux, integrated against each node's basis function."""
        return np.transpose(self._ask(body, "fluxes", voltages))[np.argsort(self._orders[0])]

    def sensitivities(self, body: Solid, voltages: Floats, pairs: int, curvatures: Sequence[Floats]) -> Floats:
        """The derivatives of a(u, v), as (u, v, nodal value). The first `pairs` states are the u, and the rest the v.

        Cavity by cavity, they are by each face's outward move, and then by its log α. `curvatures` are at the faces.
        """
        worker, faces = self._holding(body, voltages), self._orders[2]
        worker.call("traces", np.concatenate(curvatures)[faces])
        owners = np.repeat(np.arange(len(curvatures)), list(map(len, curvatures)))[faces]
        order = np.lexsort([np.tile(faces, 2), np.repeat([0, 1], len(faces)), np.tile(owners, 2)])
        derivatives = np.empty((pairs, voltages.shape[1] - pairs, len(order)))
        for state in range(pairs):
            derivatives[state] = np.array(worker.call("sensitivities", state, pairs))[:, order]
        return derivatives

    def inside(self, body: Solid, voltages: Floats, points: Floats) -> Floats:
        """The states' values and their three derivatives, as (4, state, point). They ignore the mesh's small move."""
        return np.reshape(self._holding(body, voltages).call("inside", *points.T), (-1, 4, len(points))).transpose(
            1, 0, 2
        )

    def fields(self, body: Solid, voltages: Floats) -> MeshFields:
        cells, x, y, z, *states = self._ask(body, "fields", voltages)
        fields = {f"u{number}": state for number, state in enumerate(states, 1)}
        return MeshFields(np.column_stack([x, y, z]), cells.astype(int).reshape(-1, 4), fields)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker, self._meshed, self._placed = None, (), None

    def _holding(self, body: Solid, voltages: Floats) -> Worker:
        if body is not self._placed or voltages is not self._solved:
            self._ask(body, "states", voltages)
            self._solved = voltages
        assert self._worker is not None
        return self._worker

    def _ask(self, body: Solid, request: str, voltages: Floats) -> list[Floats]:
        if self._worker is None:
            require_plugins("tetgen")
            self._worker = Worker("solid_worker.edp.j2", least_stretch=_LEAST_STRETCH)
        if body is not self._placed:
            self._placed = self._solved = None
            self._place(self._worker, body)
            self._placed = body
        return self._worker.call(request, voltages[self._orders[0]].T)

    def _place(self, worker: Worker, body: Solid) -> None:
        inner = [cavity.surface for cavity in body.cavities]
        if (wanted := (body.spacing, *(each.flat.vertices.tobytes() for each in (body.outer, *inner)))) != self._meshed:
            self._meshed = ()
            self._mesh(worker, body.outer.flat, [each.flat for each in inner], body.spacing)
            self._meshed = wanted
        nodes = np.vstack([np.empty((0, 3)), *(each.nodes for each in inner)])[self._orders[1]]
        alpha = np.concatenate([[], *(cavity.alpha for cavity in body.cavities)])[self._orders[1]]
        if not worker.call("place", *body.outer.nodes[self._orders[0]].T, *nodes.T, alpha):
            raise MeshingError("the solid's mesh would fold")

    def _mesh(self, worker: Worker, outer: Surface, inner: list[Surface], spacing: float) -> None:
        starts, firsts = np.cumsum([(0, 0), *((len(each.vertices), len(each.triangles)) for each in inner)], axis=0).T
        vertices = np.vstack([np.empty((0, 3)), *(each.vertices for each in inner)])
        triangles = np.vstack(
            [np.empty((0, 3)), *(each.triangles + start for each, start in zip(inner, starts, strict=False))]
        )
        if not (places := worker.call("mesh", outer.vertices, outer.triangles, vertices, triangles, firsts, spacing)):
            raise MeshingError("FreeFem++ could not mesh the solid")
        nodes = [np.vstack([each.with_middles(each.vertices) for each in own]) for own in ([outer], inner) if own]
        ours = [*nodes, np.vstack([each.centres for each in inner])] if inner else nodes
        found = [
            scipy.spatial.KDTree(each).query(np.transpose(places[3 * at : 3 * at + 3]))[1]
            for at, each in enumerate(ours)
        ]
        self._orders = [*found, np.empty(0, dtype=int)]


def check_size(outer: Curved, spacing: float, setting: str) -> None:
    """Refuses a body, given in the frame, whose mesh would be too large."""
    if (unknowns := 8 * len(outer.flat.vertices) + 35 / spacing**3) > limits.SOLID_UNKNOWNS:
        raise InputError(
            f"the surface and {setting} ask for about {unknowns:.2g} unknowns; the limit is {limits.SOLID_UNKNOWNS:,}"
        )
