"""The plane's own moves: merging and splitting holes, and a second start for a narrow pit."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
import shapely

from ffkv.bodies.inclusions.base import term_of
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.bodies.plane.hole.series import GRID, SOME, Series
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import as_points, equivalent_ellipse
from ffkv.geometry.plane.holes import CLEAR_KIND, NOTABLE
from ffkv.inverse.blocks import of_kind
from ffkv.inverse.fit import Fit

_NEAR = 0.1  # radii of the body: holes of one kind with a smaller gap may be one
_ELONGATED = 0.2  # |z₋₁ / z₁|, so half as long again as wide
_CONVEX = 0.93  # of its hull's area: a hole with more has no waist
_ROUGH = 2.5  # the power by which a curve's terms fall off, below which they may be ringing round a narrow pit
_SLOW = 0.2  # of the parameter's usual speed, in a pit


def is_weak(hole: Hole) -> bool:
    """Whether its contrast is low all over or in places, as if it stood for several holes and the body between them."""
    contrasts = np.log(hole.alpha(GRID[SOME]) * hole.radius) * np.sign(hole.contrast)
    return bool(contrasts.mean() < 2 * CLEAR_KIND or contrasts.min() < CLEAR_KIND)


def is_convex(hole: Hole) -> bool:
    return bool(hole.region.area > _CONVEX * hole.region.convex_hull.area)


def merges(holes: dict[str, Hole]) -> Iterator[tuple[tuple[str, ...], Series]]:
    """Each pair of near holes of one kind, and the two joined where they are nearest, with the larger one's α.

    Last, any three or more that are linked so. They may be the parts of one hole, though no two do better as one.
    """
    linked = {name: {name} for name in holes}
    for pair in combinations(holes, 2):
        smaller, larger = sorted((holes[name] for name in pair), key=lambda hole: hole.radius)
        if smaller.region.distance(larger.region) < _NEAR and smaller.contrast * larger.contrast > -1:
            reach, parts = smaller.radius / 2, [smaller.region, larger.region]
            whole = shapely.union_all([*parts, shapely.shortest_line(*parts).buffer(reach)])
            yield pair, _through(whole.buffer(reach).buffer(-reach), larger)
            linked |= dict.fromkeys(group := linked[pair[0]] | linked[pair[1]], group)
    for names in dict.fromkeys(tuple(sorted(group)) for group in linked.values() if len(group) > 2):
        whole = shapely.union_all([holes[name].region for name in names]).buffer(2 * _NEAR).buffer(-2 * _NEAR)
        yield names, _through(whole, max((holes[name] for name in names), key=lambda hole: hole.radius))


def gathered(holes: dict[str, Hole]) -> tuple[tuple[str, ...], Series] | None:
    """Three or more small holes, and one weak hole in their place. Under electrodes, the two can look alike."""
    small = {name: hole for name, hole in holes.items() if hole.radius < NOTABLE}
    if len(small) < 3:
        return None
    hull = shapely.union_all([hole.region for hole in small.values()]).convex_hull
    centre, radius = hull.centroid, np.sqrt(hull.area / np.pi)
    contrast = np.sum([np.tanh(hole.contrast / 2) * hole.radius**2 for hole in small.values()]) / radius**2
    return tuple(small), Series.circle(np.array(centre.coords[0]), 0.8 * radius, np.exp(2 * contrast) / radius)


def halves(hole: Hole) -> tuple[Series, ...]:
    """A long hole, cut across at its waist; nothing of a round one."""
    centre, first, second = equivalent_ellipse(hole.series.outline)
    if abs(second) < _ELONGATED * abs(first):
        return ()
    along, length, places = np.exp(0.5j * np.angle(second)), abs(first) + abs(second), np.linspace(-0.5, 0.5, 11)
    ends = centre + along * length * (places[:, None] + [2j, -2j])
    cuts = shapely.linestrings(np.stack([ends.real, ends.imag], axis=2))
    waist = cuts[np.argmin(shapely.length(shapely.intersection(cuts, hole.region)) / (1 - places**2))]
    parts = sorted(shapely.get_parts(hole.region - waist.buffer(0.15 * hole.radius)), key=shapely.area)
    return tuple(_through(part, hole) for part in parts[-2:]) if len(parts) > 1 else ()


def slowed_in_pits(fit: Fit, sensor_gap: float) -> dict[str, Hole]:
    """Rough holes under a thin wall, with the parameter slowed down at the thinnest place.

    A curve's series can make a narrow pit in two ways: by many rough terms, which ring beside it and leave it too
    shallow, or by a parameter that slows down in it. No small step leads from one to the other.
    """
    found = {}
    for name, hole in of_kind(fit.blocks, Hole).items():
        series, (power, rate) = hole.series, (fit.hyper.get(f"{name}.shape_{key}", np.inf) for key in ("power", "rate"))
        if power + rate * 14 / np.log(8) > _ROUGH:  # from the second order to the sixteenth
            continue
        walls, speeds = polygons.project(series.outline, term_of(fit).resolution.outer)[0], np.abs(series.z(GRID, 1))
        if np.median(walls) < sensor_gap and speeds[pit := walls.argmin()] > 2 * _SLOW * np.median(speeds):
            turns, shift = np.exp(1j * (GRID - GRID[pit])), (1 - _SLOW) / (1 + _SLOW)
            t = GRID[pit] + np.angle((turns + shift) / (1 + shift * turns))  # Möbius's map of the circle
            slowed = Series.through(as_points(series.z(t)), hole.alpha(t), *series.lengths)
            found[name] = replace(hole, series=slowed, nodes=None)
    return found


def _through(area: shapely.Geometry, like: Hole) -> Series:
    """The outline in few modes, so that a seam is rounded off."""
    series = Series.around(max(shapely.get_parts(area), key=shapely.area), np.exp(like.series.log_alpha[0]), modes=8)
    return series if polygons.is_simple(series.outline) else series.with_modes(1, 0)
