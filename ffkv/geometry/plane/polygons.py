"""Closed polygons: (n, 2) arrays whose first point is not repeated."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely

from ffkv.base.arrays import Floats

_PAIRS_AT_ONCE = 16_000  # which fit the processor's cache


def edges(points: Floats) -> Floats:
    return np.roll(points, -1, axis=0) - points


def edge_lengths(points: Floats) -> Floats:
    return np.hypot(*edges(points).T)


def arc_lengths(points: Floats) -> Floats:
    """The length from the first point to each point, and last the whole length."""
    return np.concatenate([[0.0], np.cumsum(edge_lengths(points))])


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def signed_area(points: Floats) -> float:
    """Positive for an anticlockwise polygon."""
    return float(cross(points - points[0], edges(points)).sum() / 2)


def centroid(points: Floats) -> Floats:
    return np.array(shapely.Polygon(points).centroid.coords[0])


def turning_angles(points: Floats) -> Floats:
    after = edges(points)
    before = np.roll(after, 1, axis=0)
    return np.arctan2(cross(before, after), (before * after).sum(axis=1))


def circle(centre: Floats, radius: float, count: int) -> Floats:
    angles = 2 * np.pi * np.arange(count) / count
    return centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def set_out(points: Floats, middles: Floats) -> Floats:
    """Moves a curve's `points` so that the edges lie on the curve on average; `middles` are its points between.

    Vertices on the curve itself would shrink it by O(h²), which changes the data as much as their noise does.
    """
    along_edges = edges(points)
    across = along_edges[:, ::-1] * [1, -1] / edge_lengths(points)[:, None]
    bulges = across * ((middles - points) * across).sum(axis=1, keepdims=True)
    return points + (bulges + np.roll(bulges, 1, axis=0)) / 3


def with_middles(points: Floats) -> Floats:
    """Each vertex and then the middle of its edge: where P2 elements have their unknowns."""
    return np.stack([points, points + edges(points) / 2], axis=1).reshape(-1, 2)


def is_simple(points: Floats) -> bool:
    """Whether the polygon encloses an area without touching itself."""
    return bool(np.isfinite(points).all() and shapely.LinearRing(points).is_simple and signed_area(points) != 0)


def clearance(inner: Floats, outer: Floats) -> float:
    """The smallest distance between the polygons, or 0 unless `inner` lies inside `outer`."""
    if not shapely.contains_xy(shapely.Polygon(outer), *inner[0]):
        return 0.0
    return float(shapely.LinearRing(inner).distance(shapely.LinearRing(outer)))


def largest_circle(points: Floats) -> tuple[Floats, float]:
    """The centre and radius of a large circle inside: about the centroid, unless another is clearly larger."""
    polygon = shapely.Polygon(points)
    spoke = shapely.maximum_inscribed_circle(polygon, np.sqrt(polygon.area) * 1e-3)
    radius = polygon.exterior.distance(polygon.centroid)
    if polygon.contains(polygon.centroid) and radius > 0.8 * spoke.length:
        return centroid(points), float(radius)
    return np.array(spoke.coords[0]), float(spoke.length)


def project(queries: Floats, polygon: Floats) -> tuple[Floats, Floats]:
    """For each query, its distance to the polygon's edges and the arc length of the nearest point."""
    starts, arcs = polygon @ [1, 1j], arc_lengths(polygon)
    lengths, turns = np.diff(arcs), np.exp(-1j * np.angle(np.roll(starts, -1) - starts))
    found = []
    # Seen from each edge, a few queries at a time. That is three times as fast as shapely.
    for some in np.array_split(queries @ [1, 1j], len(queries) * len(polygon) // _PAIRS_AT_ONCE + 1):
        seen = (some[:, None] - starts) * turns
        ahead = seen.real.clip(0, lengths)
        squares = (seen.real - ahead) ** 2 + seen.imag**2
        nearest = np.arange(len(some)), squares.argmin(axis=1)
        found.append([np.sqrt(squares[nearest]), arcs[nearest[1]] + ahead[nearest]])
    distances, places = np.hstack(found)
    return distances, places


def along(polygon: Floats, values: Floats, arcs: Floats) -> Floats:
    """The values at the vertices, interpolated to the arc lengths `arcs`."""
    known = arc_lengths(polygon)
    if values.ndim == 2:
        return np.column_stack([along(polygon, column, arcs) for column in values.T])
    return np.interp(arcs, known[:-1], values, period=known[-1])


def gap(one: Floats, other: Floats) -> float:
    """0 if the polygons overlap."""
    return float(shapely.distance(shapely.Polygon(one), shapely.Polygon(other)))


def first_contact(curves: Sequence[Floats], least_gap: float) -> tuple[int, int] | None:
    """The numbers, from 1, of two polygons that come nearer."""
    pairs = itertools.combinations(enumerate(curves, 1), 2)
    return next(((i, j) for (i, one), (j, other) in pairs if gap(one, other) < least_gap), None)
