"""The order of a boundary's points, whatever order they came in."""

import numpy as np
import scipy
import shapely

from ffkv.base.arrays import Floats, Ints
from ffkv.geometry.plane import polygons

_SAME = 1e-6  # of the curve's size: nearer coordinates differ by rounding alone
_SHARP = np.radians(130)
# In point spacings. The shortest walk round a crossing turns back at it twice, so facing corners need more.
_ROOM, _ROOM_BETWEEN_CORNERS, _CORNER = 1.6, 3.0, np.radians(60)
_NEIGHBOURS = 12
_MOST_REPAIRS = 100


def normalised(points: Floats) -> Floats:
    """The points, moved and scaled into a box of size 1 around the origin."""
    low, high = points.min(axis=0), points.max(axis=0)
    return (points - (low + high) / 2) / ((high - low).max() or 1.0)


def first_occurrences(points: Floats) -> Ints:
    """For each point, the index of the first point at the same place."""
    distinct, first, inverse = np.unique(normalised(points), axis=0, return_index=True, return_inverse=True)
    if len(distinct) > 1:
        places = shapely.points(distinct)
        own, nearest = shapely.STRtree(places).query_nearest(places, _SAME, exclusive=True, all_matches=False)
        first[own] = np.minimum(first[own], first[nearest])
        first = first[inverse.ravel()]
        while (first != first[first]).any():
            first = first[first]
        return first
    return np.zeros(len(points), dtype=int)


def boundary_order(points: Floats) -> Ints | None:
    """Indices that walk the distinct `points` anticlockwise, or None if they show no simple curve.

    The walk starts furthest to the right, so it does not depend on the given order, unit or origin.
    """
    points = normalised(points)
    order: Ints | None = np.arange(len(points))
    sharpest = np.abs(polygons.turning_angles(points)).max()
    if polygons.is_simple(points):
        # Points sorted by their angle zigzag where the curve is not star-shaped, and still do not cross.
        if sharpest > _SHARP and (recovered := _recovered_order(points)) is not None:
            order = recovered
    elif sharpest < np.radians(60):  # no shuffle is this smooth: the curve really crosses itself
        return None
    else:
        order = _recovered_order(points)
    if order is None:
        return None
    order = order if polygons.signed_area(points[order]) > 0 else order[::-1]
    return np.roll(order, -_rightmost(points[order]))


def first_crossing(points: Floats) -> tuple[int, int] | None:
    """Two edges that meet though they are not neighbours. Edge i leaves point i."""
    points = normalised(points)
    edges = shapely.linestrings(np.stack([points, np.roll(points, -1, axis=0)], axis=1))
    tree = shapely.STRtree(edges)
    for index, edge in enumerate(edges):
        met = tree.query(edge, predicate="intersects")
        if len(met := met[(met > index + 1) & (met - index < len(edges) - 1)]):
            return index, int(met.min())
    return None


def _rightmost(points: Floats) -> int:
    """The index of the rightmost point. On an upright side it is the middle one, and of two the upper."""
    side = np.flatnonzero(points[:, 0] > points[:, 0].max() - _SAME)
    heights = points[side, 1]
    return int(side[np.argmin(np.abs(heights - (heights.min() + heights.max()) / 2 - _SAME))])


def _recovered_order(points: Floats) -> Ints | None:
    """The shortest closed walk follows a curve that is sampled finely enough."""
    hull = shapely.MultiPoint(points).convex_hull
    if hull.area < _SAME:
        return None
    x, y = (points - hull.centroid.coords[0]).T
    order: Ints = np.argsort(np.arctan2(y, x))
    if polygons.edge_lengths(points[order]).sum() > 1.001 * hull.length:  # convex points allow one curve only
        order = _shortened(points, _greedy_walk(points))
        if not _is_unmistakable(points[order]):
            return None
    return order if polygons.is_simple(points[order]) else None


def _greedy_walk(points: Floats) -> Ints:
    """Joins the nearest loose ends first."""
    links: list[list[int]] = [[] for _ in points]
    far_end = list(range(len(points)))
    while len(ends := np.flatnonzero([len(each) < 2 for each in links])) > 2:
        distances, nearest = scipy.spatial.KDTree(points[ends]).query(points[ends], k=min(_NEIGHBOURS, len(ends)))
        horizon = distances[:, -1].min() if len(ends) > _NEIGHBOURS else np.inf  # every shorter link is listed
        rows, columns = np.nonzero(distances <= max(horizon, np.median(distances[:, 2])))
        shortest_first = np.argsort(distances[rows, columns])
        for a, b in np.column_stack([ends[rows], ends[nearest[rows, columns]]])[shortest_first].tolist():
            if a != b and len(links[a]) < 2 and len(links[b]) < 2 and far_end[a] != b:
                links[a].append(b)
                links[b].append(a)
                end_a, end_b = far_end[a], far_end[b]
                far_end[end_a], far_end[end_b] = end_b, end_a
    walk = [int(ends[0]), links[ends[0]][0]]
    while len(walk) < len(points):
        walk.append(sum(links[walk[-1]]) - walk[-2])
    return np.array(walk)


def _shortened(points: Floats, order: Ints) -> Ints:
    """Mends the greedy walk's mistakes, by reversing a stretch or moving one point."""
    count = len(points)
    near = scipy.spatial.KDTree(points).query(points, k=min(_NEIGHBOURS, count))[1][:, 1:]
    for _ in range(_MOST_REPAIRS):
        here = points[order] @ [1, 1j]
        i, j = np.arange(count)[:, None], np.argsort(order)[near[order]]
        moves = []
        for step in (1, -1):
            before, a, b = (here[(i + shift) % count] for shift in (-step, 0, step))
            c, d = here[j], here[(j + step) % count]
            reversing = abs(a - b) + abs(c - d) - abs(a - c) - abs(b - d)
            moving = abs(before - a) + abs(a - b) - abs(before - b) + abs(c - d) - abs(c - a) - abs(a - d)
            for reverses, gains in ((True, reversing), (False, np.where(d == a, 0, moving))):
                row, column = np.unravel_index(gains.argmax(), gains.shape)
                moves.append((gains[row, column], reverses, step, int(row), int(j[row, column])))
        gain, reverses, step, first, second = max(moves)
        if gain < 1e-12:
            break
        order, second = order[(first + step * np.arange(count)) % count], step * (second - first) % count
        head, stretch, tail = np.split(order, [1, second + 1])
        order = np.concatenate([head, stretch[::-1], tail] if reverses else [stretch, head, tail])
    return order


def _is_unmistakable(walk: Floats) -> bool:
    """Whether the walk has no spike, and its distant stretches are further apart than its own points."""
    if np.abs(polygons.turning_angles(walk)).max() > _SHARP:
        return False
    arcs, lengths = polygons.arc_lengths(walk), polygons.edge_lengths(walk)
    reach = np.maximum(lengths, np.roll(lengths, 1))
    distances, near = scipy.spatial.KDTree(walk).query(walk, k=min(4 * _NEIGHBOURS, len(walk)))
    along = np.abs(arcs[near] - arcs[:-1, None])
    detours = np.minimum(along, arcs[-1] - along) > 4 * distances
    is_corner = np.abs(polygons.turning_angles(walk)) > _CORNER
    room = np.where(is_corner[:, None] & is_corner[near], _ROOM_BETWEEN_CORNERS, _ROOM) * reach[:, None]
    return not (detours & (distances < room)).any()
