"""A curve through a user's points: smooth, except where the points show a corner."""

import itertools
from collections.abc import Callable

import numpy as np
import scipy

from ffkv.base.arrays import Floats, Ints
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.spline import periodic_spline

_GAUSS_POINTS, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


class OuterBoundary:
    """Places on it are arc lengths from the first of the anticlockwise `points`."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        self._corners = _find_corners(points)
        self._knots = polygons.arc_lengths(points)
        for _ in range(3):  # chords give way to the spline's own arc length
            self._knots = self._measured_knots()
        self._curve = self.spline(points)

    @property
    def length(self) -> float:
        return float(self._knots[-1])

    @property
    def arcs(self) -> Floats:
        """The place of each given point."""
        return self._knots[:-1]

    @property
    def corners(self) -> Floats:
        return self._knots[self._corners]

    def at(self, arcs: Floats) -> Floats:
        return self._curve(arcs)

    def spline(self, values: Floats) -> Callable[[Floats], Floats]:
        """Interpolates `values`, a row for each given point, as a function of the place."""
        count, length = len(self.points), self.length
        gaps = np.diff(self._knots)
        # A high degree is more exact on regular points, and swings on irregular ones.
        degree = 5 if count >= 8 and np.abs(np.log(gaps / np.roll(gaps, 1))).max() < 1.2 else 3
        if not len(self._corners):
            return periodic_spline(self._knots, values, degree)
        knots, twice = np.concatenate([self.arcs, self._knots + length]), np.concatenate([values, values, values[:1]])
        ends = [*self._corners, self._corners[0] + count]
        sides = [
            scipy.interpolate.make_interp_spline(knots[a : b + 1], twice[a : b + 1], min(3, b - a))
            for a, b in itertools.pairwise(ends)
        ]

        def evaluate(arcs: Floats) -> Floats:
            arcs = knots[ends[0]] + (arcs - knots[ends[0]]) % length
            side = np.searchsorted(knots[ends[:-1]], arcs, side="right") - 1
            result = np.empty((len(arcs), *values.shape[1:]))
            for index in np.unique(side):
                result[side == index] = sides[index](arcs[side == index])
            return result

        return evaluate

    def node_arcs(self, count: int) -> Floats:
        """About `count` evenly spread places that include every corner."""
        if not len(self._corners):
            return np.arange(count) * self.length / count
        ends = [*self.corners, self.corners[0] + self.length]
        sides = [
            np.linspace(a, b, max(1, round(count * (b - a) / self.length)), endpoint=False)
            for a, b in itertools.pairwise(ends)
        ]
        return np.concatenate(sides)

    def nodes(self, arcs: Floats) -> Floats:
        """The polygon to mesh, with a vertex near each place."""
        return polygons.set_out(self.at(arcs), self.at(arcs + np.diff(arcs, append=arcs[0] + self.length) / 2))

    def outline(self, count: int = 400) -> Floats:
        return self.nodes(self.node_arcs(count))

    def _measured_knots(self) -> Floats:
        curve, gaps = self.spline(self.points), np.diff(self._knots)
        middles = self.arcs[:, None] + gaps[:, None] * (_GAUSS_POINTS + 1) / 2
        steps = np.repeat(gaps, len(_GAUSS_POINTS)) * 1e-3
        speeds = np.hypot(*(curve(middles.ravel() + steps) - curve(middles.ravel() - steps)).T) / (2 * steps)
        return np.concatenate([[0.0], np.cumsum(gaps * (speeds.reshape(middles.shape) @ _GAUSS_WEIGHTS) / 2)])


def _find_corners(points: Floats) -> Ints:
    """Points where the polygon turns sharply and its neighbourhood does not, or turns by a right angle."""
    turns, lengths = np.abs(polygons.turning_angles(points)), polygons.edge_lengths(points)
    bends = turns / (lengths + np.roll(lengths, 1))
    nearby = np.median([np.roll(bends, shift) for shift in (-2, -1, 1, 2)], axis=0)
    return np.flatnonzero(((turns > np.radians(15)) & (bends > 6 * nearby)) | (turns > np.radians(85)))
