"""One hole from several, and two from one, as starts for a fit."""

from collections.abc import Iterator

import numpy as np
import shapely

from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import equivalent_ellipse
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series

_MODES = 8  # few, so that the seam is rounded off
_BRIDGE = 0.6  # half its width, in radii of the smaller hole
_CUT = 0.15  # half the gap between the halves, in radii of the whole
_CUTS = np.linspace(-0.5, 0.5, 11)  # the places that are tried, in the longer half-axis
_NECK = 0.25  # half its width, in radii of the whole
_SMALL, _AMONG = 0.15, 0.3  # radii of the body: the holes of a swarm, and the gaps between them
_ELONGATED = 0.2  # |z₋₁ / z₁|, so half as long again as wide


def region(hole: Hole) -> shapely.Polygon:
    return shapely.Polygon(hole.series.outline[::4])


def merged(one: Hole, other: Hole) -> Series:
    """The two, joined where they are nearest. It has the larger one's mean α."""
    smaller, larger = sorted((one, other), key=lambda hole: hole.series.radius)
    reach, parts = _BRIDGE * smaller.series.radius, [region(one), region(other)]
    whole = shapely.union_all([*parts, shapely.shortest_line(*parts).buffer(reach)])
    return _through(whole.buffer(reach).buffer(-reach), larger)


def swarms(holes: tuple[Hole, ...]) -> Iterator[tuple[list[Hole], Series]]:
    """Three or more small holes close together, which may mimic one of little contrast; and that one."""
    small = [hole for hole in holes if hole.series.radius < _SMALL]
    for patch in shapely.get_parts(shapely.union_all([region(hole).buffer(_AMONG / 2) for hole in small])):
        swarm = [hole for hole in holes if region(hole).centroid.within(patch.convex_hull)]
        if len(swarm) >= 3:
            hull = shapely.union_all([region(hole) for hole in swarm]).convex_hull
            series = _through(hull, swarm[0]).with_modes(1, 0)
            yield swarm, Series(series.shape, -np.log([series.radius]))


def has_a_neck(hole: Hole) -> bool:
    return bool(shapely.get_num_geometries(region(hole).buffer(-_NECK * hole.series.radius)) > 1)


def halves(hole: Hole) -> tuple[Series, ...]:
    """A long hole, cut across at its waist; none of a round one."""
    centre, first, second = equivalent_ellipse(hole.series.outline)
    if abs(second) < _ELONGATED * abs(first):
        return ()
    along, length, whole = np.exp(0.5j * np.angle(second)), abs(first) + abs(second), region(hole)
    ends = centre + along * (_CUTS[:, None] * length + [2j * length, -2j * length])
    cuts = shapely.linestrings(np.stack([ends.real, ends.imag], axis=2))
    waist = cuts[np.argmin(shapely.length(shapely.intersection(cuts, whole)) / (1 - _CUTS**2))]
    parts = sorted(shapely.get_parts(whole - waist.buffer(_CUT * hole.series.radius)), key=shapely.area)
    return tuple(_through(part, hole) for part in parts[-2:]) if len(parts) > 1 else ()


def _through(area: shapely.Geometry, like: Hole) -> Series:
    ring = max(shapely.get_parts(shapely.orient_polygons(area)), key=shapely.area).exterior
    points = shapely.get_coordinates(shapely.line_interpolate_point(ring, GRID / (2 * np.pi), normalized=True))
    alpha = np.full(len(GRID), np.exp(like.series.log_alpha[0]))
    series = Series.through(points, alpha, _MODES, 0)
    return series if polygons.is_simple(series.outline) else series.with_modes(1, 0)
