"""What the Gauss-Newton forward models share: their data are values of a(u, v) between states."""

from dataclasses import dataclass

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.models.remembering import Remembering


@dataclass(frozen=True, eq=False)
class InnerBoundary:
    """A hole as it is meshed: an anticlockwise polygon, with α and the curvature (1/r on a circle) at each vertex."""

    points: Floats
    alpha: Floats
    curvature: Floats
    anchor: Floats | None = None  # the nearby polygon round which the mesh is built, if not this one

    @property
    def built(self) -> Floats:
        return self.points if self.anchor is None else self.anchor


class MeshingError(ComputationError):
    """FreeFem++ could not mesh the body."""


@dataclass(frozen=True, eq=False)
class Body:
    """All that a solve depends on."""

    outer: tuple[Floats, ...]  # the arrays of the template's request "outer"
    holes: tuple[InnerBoundary, ...]
    more: tuple[Floats, ...] = ()  # what its request "solve" takes after the hole


def _have_one_mesh(one: Body, other: Body) -> bool:
    ours, theirs = ([hole.built.tobytes() for hole in body.holes] for body in (one, other))
    return one.outer is other.outer and ours == theirs


def _are_alike(one: Body, other: Body) -> bool:
    return one.outer is other.outer and one.holes == other.holes and all(map(np.array_equal, one.more, other.more))


def _joined(holes: tuple[InnerBoundary, ...], name: str) -> Floats:
    return np.concatenate([[], *(getattr(hole, name).ravel() for hole in holes)])


class ResponseModel(Remembering[Body]):
    _answer: Floats  # for the body that was last solved

    def solve(self, body: Body) -> Floats:
        last, self._solved = self._solved, None
        if last is not None and _are_alike(last, body):
            self._solved = body
            return self._answer
        if self._outer is not body.outer:
            self._call("outer", *body.outer)
            self._outer = body.outer
        built, points, alpha = (_joined(body.holes, name) for name in ("built", "points", "alpha"))
        is_new = last is None or not _have_one_mesh(last, body)
        ends = np.cumsum([len(hole.points) for hole in body.holes], dtype=float)
        answer = self._call("solve", built, alpha, *body.more, np.array(is_new), np.append(points - built, 0), ends)
        if not answer:
            raise MeshingError("FreeFem++ could not mesh the body")
        self._solved, self._answer = body, np.array(answer)
        return self._answer

    def sensitivities(self, body: Body, *more: Floats) -> Floats:
        """The derivatives as (state, partner, nodal value). A hole's are its vertices' moves out, then log α."""
        # FreeFem++'s normal points into the hole, which turns the signs of both the curvature and the move.
        curvature = _joined(body.holes, "curvature")
        answer, count = self._ask_about(body, "sensitivities", -curvature, *more), len(curvature)
        owners = np.repeat(np.arange(len(body.holes)), [len(hole.points) for hole in body.holes])
        order = np.argsort(np.tile(owners, 2), kind="stable")
        rows = [row.reshape(-1, 2 * count)[:, order] for row in answer]
        derivatives = np.empty((len(rows), *rows[0].shape))
        for state, row in enumerate(rows):
            known = len(rows[0]) - len(row)  # where states are their own partners, only half is sent
            derivatives[state] = np.concatenate([derivatives[:known, state], row]) if known else row
        derivatives *= np.where(order < count, -1, 1)
        return derivatives

    def inside(self, body: Body, points: Floats) -> Floats:
        """The states' values and two derivatives at the points, as (3, state, point). Other partners follow them."""
        return np.reshape(self._ask_about(body, "inside", *points.T), (-1, 3, len(points))).transpose(1, 0, 2)
