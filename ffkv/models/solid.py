"""The fluxes through a solid with a cavity. `edp_templates/solid_worker.edp.j2` answers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ffkv.base import limits
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.freefem.locate import require_plugins
from ffkv.freefem.worker import Worker
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.space.surface import Curved
from ffkv.models.response import MeshingError

_LEAST_STRETCH = 0.05  # of a tetrahedron's volume


@dataclass(frozen=True, eq=False)
class Solid:
    """Bodies whose flat surfaces are the same share a mesh."""

    outer: Curved
    spacing: float
    cavity: Curved | None = None
    alpha: Floats | None = None  # at the cavity's nodes


class Traces(NamedTuple):
    """On each triangle of the cavity."""

    areas: Floats
    points: Floats
    values: Floats  # (state, triangle)
    gradients: Floats  # (state, triangle, axis)


class SolidModel:
    """Voltages have a row for each node of the outer surface, and a column for each state."""

    def __init__(self) -> None:
        self._worker: Worker | None = None
        self._meshed: tuple[bytes, ...] = ()
        self._placed: Solid | None = None
        self._orders: list[Ints] = []  # of each surface's nodes, as the worker has them

    def fluxes(self, body: Solid, voltages: Floats) -> Floats:
        """Each state's outward flux, integrated against each node's basis function."""
        return np.transpose(self._ask(body, "fluxes", voltages))[np.argsort(self._orders[0])]

    def traces(self, body: Solid, voltages: Floats) -> Traces:
        areas, *rest = self._ask(body, "traces", voltages)
        means = np.array(rest) / areas
        states = means[3:].reshape(-1, 4, len(areas))
        return Traces(areas, means[:3].T, states[:, 0], states[:, 1:].transpose(0, 2, 1))

    def fields(self, body: Solid, voltages: Floats) -> MeshFields:
        cells, x, y, z, *states = self._ask(body, "fields", voltages)
        fields = {f"u{number}": state for number, state in enumerate(states, 1)}
        return MeshFields(np.column_stack([x, y, z]), cells.astype(int).reshape(-1, 4), fields)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker, self._meshed, self._placed = None, (), None

    def _ask(self, body: Solid, request: str, voltages: Floats) -> list[Floats]:
        if self._worker is None:
            require_plugins()
            self._worker = Worker("solid_worker.edp.j2", least_stretch=_LEAST_STRETCH)
        if body is not self._placed:
            self._place(self._worker, body)
        return self._worker.call(request, voltages[self._orders[0]].T)

    def _place(self, worker: Worker, body: Solid) -> None:
        self._placed, surfaces = None, [body.outer, *filter(None, [body.cavity])]
        if (wanted := tuple(each.flat.vertices.tobytes() for each in surfaces)) != self._meshed:
            arrays = [array for each in surfaces for array in (each.flat.vertices, each.flat.triangles)]
            self._meshed = ()
            if not (places := worker.call("mesh", *[*arrays, np.empty(0), np.empty(0)][:4], body.spacing)):
                raise MeshingError("FreeFem++ could not mesh the solid")
            trees = (KDTree(each.flat.with_middles(each.flat.vertices)) for each in surfaces)
            self._orders = [tree.query(np.transpose(places[3 * at : 3 * at + 3]))[1] for at, tree in enumerate(trees)]
            self._meshed = wanted
        columns = [column for each, order in zip(surfaces, self._orders, strict=True) for column in each.nodes[order].T]
        more = [np.empty(0)] * 4 if body.alpha is None else [body.alpha[self._orders[1]]]
        if not worker.call("place", *columns, *more):
            raise MeshingError("the solid's mesh would fold")
        self._placed = body


def check_size(outer: Curved, spacing: float, setting: str) -> None:
    """Of a body in the frame, before it is meshed."""
    if (unknowns := 8 * len(outer.flat.vertices) + 35 / spacing**3) > limits.SOLID_UNKNOWNS:
        raise InputError(
            f"the surface and {setting} ask for about {unknowns:.2g} unknowns; the limit is {limits.SOLID_UNKNOWNS:,}"
        )
