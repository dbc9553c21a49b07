"""What the Gauss-Newton forward models share: their data are values of a(u, v) between states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ffkv.arrays import Floats, Ints
from ffkv.errors import ComputationError
from ffkv.freefem.worker import Worker


@dataclass(frozen=True, eq=False)
class InnerBoundary:
    """The hole as it is meshed: an anticlockwise polygon, with α and the curvature (1/r on a circle) at each vertex."""

    points: Floats
    alpha: Floats
    curvature: Floats


NO_HOLE = InnerBoundary(np.empty((0, 2)), np.empty(0), np.empty(0))


class MeshingError(ComputationError):
    """FreeFem++ could not mesh the body."""


class ResponseModel:
    """Keeps the states of the last solve, which `sensitivities` and `fields` refer to."""

    def __init__(self, template: str, **values: Any) -> None:
        self._template, self._values = template, values
        self._worker: Worker | None = None
        self._outer: tuple[Floats, ...] = ()
        self._outer_is_sent = False
        self._inner = NO_HOLE

    def sensitivities(self) -> Floats:
        """(state, partner, 2, vertex): the derivatives by each vertex's move out of the hole, and by its log α."""
        # FreeFem++'s normal points into the hole, which turns the signs of both the curvature and the move.
        answer = self._call("sensitivities", -self._inner.curvature)
        derivatives = np.array(answer).reshape(len(answer), -1, 2, len(self._inner.points))
        derivatives[:, :, 0] *= -1
        return derivatives

    def fields(self) -> tuple[Floats, Ints, Floats]:
        """The mesh's vertices and triangles, and a row for each state at the vertices."""
        vertices, triangles, *states = self._call("fields")
        return vertices.reshape(-1, 2), triangles.reshape(-1, 3).astype(int), np.array(states)

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker, self._outer_is_sent = None, False

    def _set_outer(self, *arrays: Floats) -> None:
        self._outer, self._outer_is_sent = arrays, False

    def _solve(self, inner: InnerBoundary, *arrays: Floats) -> Floats:
        if not self._outer_is_sent:
            self._call("outer", *self._outer)
            self._outer_is_sent = True
        self._inner = inner
        answer = self._call("solve", inner.points, inner.alpha, *arrays)
        if not answer:
            raise MeshingError("FreeFem++ could not mesh the body")
        return np.array(answer)

    def _call(self, request: str, *arrays: Floats) -> list[Floats]:
        if self._worker is None:
            self._worker = Worker(self._template, **self._values)
        return self._worker.call(request, *arrays)
