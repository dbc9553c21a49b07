"""A second start for a narrow pit in a thin wall.

The curve's series can make such a pit in two ways: by many rough terms, which ring beside it and leave it too shallow,
or by a parameter that slows down in it. No small step leads from one to the other, so the evidence compares them.
"""

from dataclasses import replace

import numpy as np

from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import as_points
from ffkv.inverse import optimiser
from ffkv.inverse.state import CONVERGED
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import HYPERS, SHAPE_LEVEL
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series

_ROUGH = 2.5  # the power by which the terms fall off from the second order to `_HIGH_ORDER`
_HIGH_ORDER = 16
_RELIEF = 0.15  # of the usual wall: a shallower pit rings too little to matter
_SLOW, _SLOWED = 0.2, 0.4  # of the usual speed: what the new start has in the pit; and what needs no new start


def next_start(fit: Fit, sensor_gap: float) -> tuple[Hole, ...]:
    """The same holes with the parameter slowed at the thinnest place; none if that has nothing to mend."""
    holes = fit.point.shapes
    slowed = [_slowed(fit, at, sensor_gap) for at in range(len(holes))]
    return tuple(new or old for new, old in zip(slowed, holes, strict=True)) if any(slowed) else ()


def _slowed(fit: Fit, at: int, sensor_gap: float) -> Hole | None:
    hole, (power, rate) = fit.point.shapes[at], fit.hyper[HYPERS * at + SHAPE_LEVEL + 1 :][:2]
    series = hole.series
    if hole.beliefs.hold_boundary or power + rate * (_HIGH_ORDER - 2) / np.log(_HIGH_ORDER / 2) > _ROUGH:
        return None
    walls, speeds = polygons.project(series.outline, fit.point.resolution.outer)[0], np.abs(series.z(GRID, 1))
    pit, usual = walls.argmin(), np.median(walls)
    if usual > sensor_gap or walls[pit] > (1 - _RELIEF) * usual or speeds[pit] < _SLOWED * np.median(speeds):
        return None
    turns, pull = np.exp(1j * (GRID - GRID[pit])), (1 - _SLOW) / (1 + _SLOW)
    t = GRID[pit] + np.angle((turns + pull) / (1 + pull * turns))  # Möbius's map of the circle
    return replace(hole, series=Series.through(as_points(series.z(t)), hole.alpha(t), *series.lengths), nodes=None)


def better(first: Fit, second: Fit) -> Fit:
    alike = replace(second, point=replace(second.point, correlation=first.point.correlation))
    return second if second.end == CONVERGED and optimiser.price(alike) < optimiser.price(first) else first
