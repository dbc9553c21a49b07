"""Where a hole's vertices go."""

from dataclasses import dataclass

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import as_points
from ffkv.models.response import InnerBoundary
from ffkv.shapes.base import Resolution
from ffkv.shapes.hole.series import GRID, Series

# Edges are shorter than the spacing past this curvature, and under a wall thinner than this.
_TIGHT_BEND, _THIN_WALL = 3, 0.07
_DENSEST, _DENSEST_PER_RADIUS = 12, 0.4  # vertices in a spacing, so that a near cusp cannot take them all
_SMOOTH_MODES = 24  # of the density: the mesher makes poor triangles where neighbouring edges differ much
_FEWEST, _MOST = 16, 600
_PER_MODE, _RESOLVED_MODES = 2.5, 64  # a held curve has more modes, but no Jacobian that must see them
_SLACK = 1.3  # how far earlier vertices may be from the wanted spacing and count
# A mesh is moved until it is strained this much. A short step may strain it further, or a fit that ends at the limit
# would meet a new mesh's error at every trial.
_STRAIN, _SHORT_STEP, _MOST_STRAIN = 0.25, 0.05, 0.5


@storable
@dataclass(frozen=True, eq=False)
class Nodes:
    parameters: Floats
    points: Floats
    anchor: Floats  # where they were when the mesh was built


def room(points: Floats, resolution: Resolution) -> Floats:
    """The distance from each point to the outer boundary, or to another hole if that is nearer."""
    rings = [resolution.outer, *(hole.series.outline[::4] for hole in resolution.neighbours)]
    return shapely.distance(shapely.points(points), shapely.MultiLineString(list(map(shapely.LinearRing, rings))))


def placed(series: Series, resolution: Resolution, earlier: Nodes | None) -> Nodes:
    t = _parameters(series, resolution, earlier.parameters if earlier else None)
    points = _vertices(series, t)
    if earlier and t is earlier.parameters and _can_move(earlier, points, resolution):
        return Nodes(t, points, earlier.anchor)
    return Nodes(t, points, points)


def _parameters(series: Series, resolution: Resolution, earlier: Floats | None) -> Floats:
    """The `earlier` ones stay while they serve, so that the mesh's error changes smoothly between steps."""
    spacing, speed, some = resolution.spacing, np.abs(series.z(GRID, 1)), slice(None, None, 4)
    gaps = room(series.outline[some], resolution).clip(1e-4)
    wall = np.interp(GRID, GRID[some], gaps, period=2 * np.pi)
    for_bends = np.abs(series.curvature(GRID)) / (_TIGHT_BEND * spacing)
    per_length = np.hypot(np.hypot(1 / spacing, for_bends), _THIN_WALL / spacing / wall)
    density = np.minimum(per_length, _DENSEST / spacing + _DENSEST_PER_RADIUS / spacing / series.radius) * speed
    smoothing = np.exp(-((np.fft.rfftfreq(len(GRID), 1 / len(GRID)) / _SMOOTH_MODES) ** 2))
    density = np.fft.irfft(np.fft.rfft(density) * smoothing) * 2 * np.pi / len(GRID)
    counted = np.concatenate([[0.0], np.cumsum((density + np.roll(density, -1)) / 2)])
    count = int(np.clip(np.ceil(counted[-1]), max(_FEWEST, _PER_MODE * min(series.modes, _RESOLVED_MODES)), _MOST))
    counted, grid = counted * count / counted[-1], np.append(GRID, 2 * np.pi)
    if earlier is not None and len(earlier) < _SLACK * count:
        edges = np.diff(np.interp(earlier, grid, counted), append=count)
        if edges.max() < _SLACK:
            return earlier
    return np.interp(np.arange(count), counted, grid)


def _vertices(series: Series, t: Floats) -> Floats:
    steps = np.diff(t, append=t[0] + 2 * np.pi)
    return polygons.set_out(as_points(series.z(t)), as_points(series.z(t + steps / 2)))


def _can_move(earlier: Nodes, points: Floats, resolution: Resolution) -> bool:
    anchor = earlier.anchor
    free = np.minimum(room(anchor, resolution).clip(1e-4), np.sqrt(polygons.signed_area(anchor) / np.pi))

    def strain(moves: Floats) -> float:
        along = polygons.edge_lengths(moves) / polygons.edge_lengths(anchor)
        return max(along.max(), (np.hypot(*moves.T) / free).max())

    return strain(points - anchor) < (_MOST_STRAIN if strain(points - earlier.points) < _SHORT_STEP else _STRAIN)


def polygon(series: Series, t: Floats, alpha: Floats, anchor: Floats | None = None) -> InnerBoundary:
    steps, points = np.diff(t, append=t[0] + 2 * np.pi), _vertices(series, t)
    # The polygon's edges are a little longer than the arcs that they stand for, which α makes up for.
    speeds = np.abs(series.z(t, 1))
    arcs = steps * (speeds + 4 * np.abs(series.z(t + steps / 2, 1)) + np.roll(speeds, -1)) / 6
    chords = polygons.edge_lengths(points)
    shares = (arcs + np.roll(arcs, 1)) / (chords + np.roll(chords, 1))
    curvature = polygons.turning_angles(points) * 2 / (chords + np.roll(chords, 1))
    return InnerBoundary(points, alpha * shares, curvature, anchor)
