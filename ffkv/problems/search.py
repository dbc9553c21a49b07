"""The automatic start: an ellipse with constant α, fitted from several kinds of first guess.

From the wrong kind, a hole can shrink to a point or settle in a false minimum.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import equivalent_ellipse
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import State
from ffkv.problems.base import PlaneProblem
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import Series
from ffkv.shapes.start import AUTOMATIC_RADIUS

HoleTrial = Trial[Hole, PlaneProblem]
Fit = State[HoleTrial]

# Lengths are in radii of the largest circle that fits into the body.
_BORE_SCALES, _BORE_WALL = 0.85 * 0.95 ** np.arange(20), 0.1  # the first of these that leaves such a wall
_SMALL_RADIUS, _SMALL_DEPTH, _SMALL_APART = 0.2, 0.42, 0.62  # so any object lies about a radius from some guess
_INSULATING, _CONDUCTING = 0.1, 50.0  # values of α that are clearly so, but that the data can still move
_BARE_STEEL = 1e-4  # under a thin wall, even an α of 0.1 changes the data severalfold
_ELLIPSE_STEPS = 12
# An ellipse that cannot explain the data drifts to a small hole with a huge α for the last few per cent.
_UNEXPLAINED, _WORTHWHILE = 3, 0.04


def _middle(outer: Floats) -> list[Series]:
    centre, room = polygons.largest_circle(outer)
    return [Series.circle(centre, AUTOMATIC_RADIUS * room, 1.0)]


def _thin_wall(outer: Floats) -> list[Series]:
    ellipse, wall = equivalent_ellipse(outer), _BORE_WALL * polygons.largest_circle(outer)[1]
    for scale in _BORE_SCALES:
        bore = Series(ellipse * [1, scale, scale], np.zeros(1))
        if polygons.clearance(bore.outline, outer) > wall:
            return [bore, replace(bore, log_alpha=np.log([_BARE_STEEL]))]
    return []


def _small(outer: Floats, alpha: float) -> list[Series]:
    return [Series.circle(spot, _SMALL_RADIUS * polygons.largest_circle(outer)[1], alpha) for spot in spots(outer)]


GUESSES: dict[str, Callable[[Floats], list[Series]]] = {
    "middle": _middle,
    "thin wall": _thin_wall,
    "small insulator": lambda outer: _small(outer, _INSULATING),
    "small conductor": lambda outer: _small(outer, _CONDUCTING),
}
CHEAP_GUESSES = "middle", "thin wall"


def fitted_ellipse(guess: str, solid: Fit, beliefs: Beliefs) -> Fit | None:
    """The fit that starts from the best hole of that guess, or None if none of them can be solved."""
    problem, nuisance = solid.point.problem, solid.point.nuisance
    holes = (Hole(series, beliefs) for series in GUESSES[guess](solid.point.resolution.outer))
    points = [point for hole in holes if isinstance(point := evaluate(problem, (hole,), nuisance), Trial)]
    if not points:
        return None
    fit = optimiser.begin(min(points, key=squares))
    for _ in range(_ELLIPSE_STEPS):
        unexplained = fit.misfit > _UNEXPLAINED * problem.noise.least_misfit
        fit = optimiser.step(fit, _WORTHWHILE * len(fit.point.residual) / fit.point.correlation if unexplained else 1)
        if fit.end or size_effect(fit) < fit.noise_variance:  # too small to see
            break
    return fit


def spots(outer: Floats) -> list[Floats]:
    """Places spread over the body, from its middle outwards."""
    centre, room = polygons.largest_circle(outer)
    ring = shapely.get_exterior_ring(shapely.get_parts(shapely.Polygon(outer).buffer(-_SMALL_DEPTH * room)))
    around = [shapely.line_interpolate_point(part, np.arange(0, part.length, _SMALL_APART * room)) for part in ring]
    return [centre, *shapely.get_coordinates(np.concatenate(around))]


def size_effect(fit: Fit) -> float:
    """What doubling each hole's radius would add to the squared residual, to first order."""
    growth = [hole.growth for hole in fit.point.shapes]
    return fit.effect_of(np.concatenate([*growth, np.zeros_like(fit.point.nuisance)]))
