"""A section's curves by what they do: the hidden faces, the measured stretches, the rails and the other lines.

A rail is a side or an interface that meets a face. That end of it slides along it as the face moves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from ffkv.base.arrays import Floats, Ints
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.paths import Path
from ffkv.geometry.plane.section import VOID, Line

_GAP = 3  # times the distance to a sensor's second neighbour: a longer stretch without one is not measured
_LEAST_SINE = 0.5  # of the angle between a rail and its face: along a flatter one, sliding would remove no wall
_SAME = 1e-7
_FACING = 0.5  # the cosine past which two sides of a wall count as opposite


class Stretch(NamedTuple):
    line: Line
    sensors: Ints  # in order along it
    arcs: Floats


class Joint(NamedTuple):
    face: int
    arc: float
    rail: Line | None  # which ends on the face; None where the face is pinned


@dataclass(frozen=True, eq=False)
class Outline:
    faces: list[Path]
    stretches: list[Stretch]
    lines: list[Line]
    joints: list[Joint]

    @classmethod
    def of(cls, faces: list[Path], lines: list[Line], sensors: Floats, overhang: float = 0.0) -> "Outline":
        """A stretch ends at a corner near its last sensor, or else `overhang` spacings past that sensor."""
        spacings = scipy.spatial.KDTree(sensors).query(sensors, 3)[0][:, 2] / 2
        owners, stretches, others = _owners(lines, sensors), [], []
        for number, line in enumerate(lines):
            for part in _divided(line, np.flatnonzero(owners == number), sensors, spacings, overhang):
                stretches += [part] if len(part.sensors) else []
                others += [] if len(part.sensors) else [part.line]
        return cls(faces, stretches, *_with_rails(faces, stretches, others))

    @cached_property
    def order(self) -> Ints:
        """The sensors, one stretch after another."""
        return np.concatenate([stretch.sensors for stretch in self.stretches])

    @cached_property
    def arcs(self) -> Floats:
        """Each sensor's arc length, with the stretches laid end to end."""
        starts = np.cumsum([0, *(stretch.line.path.length for stretch in self.stretches)])
        arcs = np.concatenate([start + each.arcs for start, each in zip(starts, self.stretches, strict=False)])
        return arcs[self.order.argsort()]

    @cached_property
    def from_ends(self) -> Floats:
        """Each sensor's distance from the nearer end of its stretch."""
        own = (
            np.minimum(arcs, line.path.length - arcs) + (np.inf if line.path.is_closed else 0)
            for line, _, arcs in self.stretches
        )
        return np.concatenate(list(own))[self.order.argsort()]

    @property
    def fixed(self) -> list[Line]:
        return [stretch.line for stretch in self.stretches] + self.lines

    @cached_property
    def outside(self) -> Floats:
        """The boundary that stays, as edges x0, y0, x1, y1."""
        paths = (line.path for line in self.fixed if line.right == VOID)
        points = (path.at(path.divided(path.length)) if len(path.points) == 2 else path.points for path in paths)
        return np.vstack([np.hstack([each[:-1], each[1:]]) for each in points])

    @cached_property
    def wall(self) -> float:
        """The usual distance from a face to the measured boundary, where that is near."""
        measured = shapely.multilinestrings([stretch.line.path.line for stretch in self.stretches])
        points = np.vstack([face.at(np.linspace(0, face.length, 64)) for face in self.faces])
        return float(np.quantile(shapely.distance(shapely.points(points), measured), 0.25))

    def directions(self, number: int, arcs: Floats) -> Floats:
        """Where a unit loss of wall takes a face's points: inwards, along each rail, and nowhere at a pin."""
        face = self.faces[number]
        reach = min(self.wall / 3, face.length / 12)  # round a corner, the points must not run into each other
        chords = np.sum([face.tangents(arcs, share * reach) for share in (0.25, 0.5, 0.75, 1)], axis=0)
        inward = chords[:, ::-1] * ([1, -1] if face.is_closed else [-1, 1]) / np.hypot(*chords.T)[:, None]
        for joint in (each for each in self.joints if each.face == number):
            nearness = np.exp(-((face.apart(arcs, joint.arc) / reach) ** 2))[:, None]
            if joint.rail is None:
                inward *= np.sqrt(1 - nearness)
            else:
                along, normal = -_heading(joint.rail.path), inward[nearness.argmax()]
                inward += nearness * (along / (along @ normal) - normal)
        return inward


def walls(curve: Floats, outside: Floats) -> tuple[Floats, Floats]:
    """The thickness of the wall over each point of a face, and the point of the `outside` to which it reaches.

    A wall is measured to the opposite side, or a plate would have none at its ends.
    """
    chords = np.gradient(curve, axis=0)
    starts, edges = outside[:, :2], outside[:, 2:] - outside[:, :2]
    lengths, thickness, ends = np.hypot(*edges.T), np.empty(len(curve)), np.empty_like(curve)
    for rows in np.array_split(np.arange(len(curve)), 1 + len(curve) * len(edges) // 500_000):
        offsets = curve[rows, None] - starts
        gaps = offsets - np.clip(np.sum(offsets * edges, axis=2) / lengths**2, 0, 1)[:, :, None] * edges
        distances = np.linalg.norm(gaps, axis=2)
        is_over = polygons.cross(edges, gaps) > _FACING * lengths * distances
        is_parallel = np.abs(chords[rows] @ edges.T) > _FACING * lengths * np.hypot(*chords[rows].T)[:, None]
        ranks = is_over * (1 + is_parallel)  # a pit's steep flank has no side that is opposite
        best = np.arange(len(rows)), np.where(ranks == ranks.max(axis=1)[:, None], distances, np.inf).argmin(axis=1)
        thickness[rows], ends[rows] = distances[best], curve[rows] - gaps[best]
    return thickness, ends


def _owners(lines: list[Line], sensors: Floats) -> Ints:
    """The line that each sensor is on. One in a corner belongs to the side that has more."""
    distances = np.array([line.path.nearest(sensors)[0] + (0 if line.right == VOID else np.inf) for line in lines])
    is_on = distances < distances.min(axis=0) + 100 * _SAME
    return np.argmax(is_on * is_on.sum(axis=1, keepdims=True), axis=0)


def _divided(line: Line, own: Ints, sensors: Floats, spacings: Floats, overhang: float) -> Iterator[Stretch]:
    """The line's measured stretches, and those between them, which have no sensor."""
    path = line.path
    if not len(own):
        yield Stretch(line, own, np.empty(0))
        return
    arcs = path.nearest(sensors[own])[1]
    own, arcs = own[arcs.argsort()], np.sort(arcs)
    near, gaps = spacings[own], np.diff(arcs, append=arcs[0] + path.length if path.is_closed else np.inf)
    breaks = np.flatnonzero(gaps > 2 * _GAP * np.maximum(near, np.roll(near, -1))) + 1
    if not len(breaks):
        yield Stretch(line, own, arcs)
        return
    arcs = np.append(arcs[breaks[-1] :] - path.length, arcs[: breaks[-1]])
    own, near = np.roll(own, -breaks[-1]), np.roll(near, -breaks[-1])
    ends = []
    for run in np.split(np.arange(len(own)), breaks[:-1] + len(own) - breaks[-1]):
        first, last, step = arcs[run[0]], arcs[run[-1]], overhang + 0.5 * (len(run) == 1)
        start, end = first - step * near[run[0]], last + step * near[run[-1]]
        if not path.is_closed:
            start = 0 if first < 2 * near[run[0]] else start
            end = path.length if path.length - last < 2 * near[run[-1]] else end
        shift = path.length * (start < 0)
        yield Stretch(line._replace(path=path.part(start + shift, end + shift)), own[run], arcs[run] - start)
        ends += [start, end]
    ends = [*ends[1:], ends[0] + path.length] if path.is_closed else [0, *ends, path.length]
    for start, end in np.reshape(ends, (-1, 2)):
        if end - start > _SAME:
            shift = path.length * (start < 0)
            yield Stretch(line._replace(path=path.part(start + shift, end + shift)), own[:0], arcs[:0])


def _with_rails(faces: list[Path], stretches: list[Stretch], lines: list[Line]) -> tuple[list[Line], list[Joint]]:
    """The lines that stay whole, and the joints. A line between two joints is a rail for each, to its middle."""

    def met(line: Line) -> list[tuple[Line, int, float]]:
        ways = line, Line(line.path.reversed(), line.right, line.left)
        found = ((way, at, *face.nearest(way.path.points[-1:])) for way in ways for at, face in enumerate(faces))
        return [(way, at, float(arc[0])) for way, at, distance, arc in found if distance[0] < _SAME]

    meetings = {id(line): met(line) for line in (*lines, *(stretch.line for stretch in stretches))}
    places = [(at, round(arc, 6)) for each in meetings.values() for _, at, arc in each]
    kept, joints = [], []
    for line in lines:
        sliding = [
            (way, at, arc)
            for way, at, arc in meetings[id(line)]
            if places.count((at, round(arc, 6))) == 1
            and abs(polygons.cross(_heading(way.path), faces[at].tangents(np.array([arc]), 1e-3)[0])) > _LEAST_SINE
        ]
        kept += [] if sliding else [line]
        for way, at, arc in sliding:
            rail = way.path.part(way.path.length / 2 * (len(sliding) > 1), way.path.length)
            joints.append(Joint(at, arc, way._replace(path=rail)))
            places.remove((at, round(arc, 6)))
    pins = {(at, round(arc, 6)): arc for each in meetings.values() for _, at, arc in each}
    return kept, joints + [Joint(at, pins[at, arc], None) for at, arc in sorted(set(places))]


def _heading(path: Path) -> Floats:
    """Its direction at its end."""
    return path.tangents(np.array([path.length]), 1e-3)[0]
