"""The automatic start: an ellipse with constant α, fitted from several kinds of first guess.

From the wrong kind, a hole can shrink to a point or settle in a false minimum.
"""

import numpy as np
import shapely

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.methods.gauss_newton.hole import Hole
from ffkv.methods.gauss_newton.optimiser import Optimiser
from ffkv.methods.gauss_newton.state import Point, State
from ffkv.methods.start import AUTOMATIC_RADIUS

KINDS = ("middle", "thin wall", "small insulator", "small conductor")
_ELLIPSE_STEPS = 12


def guesses(kind: str, outer: Floats) -> list[Hole]:
    centre, room = polygons.largest_circle(outer)
    if kind == "middle":
        return [Hole.circle(centre, AUTOMATIC_RADIUS * room, 1.0)]
    if kind == "thin wall":
        ellipse = _equivalent_ellipse(outer)
        for scale in 0.85 * 0.95 ** np.arange(20):
            hole = Hole(ellipse * [1, scale, scale], np.zeros(1))
            if polygons.clearance(hole.outline, outer) > 0.1 * room:
                return [hole]
        return []
    radius, alpha = 0.2 * room, 0.1 if kind == "small insulator" else 50.0
    ring = shapely.get_exterior_ring(shapely.get_parts(shapely.Polygon(outer).buffer(-0.42 * room)))
    around = [shapely.line_interpolate_point(part, np.arange(0, part.length, 0.62 * room)) for part in ring]
    return [Hole.circle(spot, radius, alpha) for spot in (centre, *shapely.get_coordinates(np.concatenate(around)))]


def fitted_ellipse(optimiser: Optimiser, holes: list[Hole], extras: Floats) -> State | None:
    """The fit that starts from the best of `holes`, or None if none of them can be solved."""
    points = [point for hole in holes if isinstance(point := optimiser.evaluate(hole, extras), Point)]
    if not points:
        return None
    state = optimiser.begin(min(points, key=lambda point: point.squares))
    for _ in range(_ELLIPSE_STEPS):
        # An ellipse that cannot explain the data drifts to a small hole with a huge α for the last few per cent.
        unexplained = state.misfit > 3 * optimiser.problem.least_misfit
        state = optimiser.step(state, 0.04 * len(state.point.residual) / state.point.correlation if unexplained else 1)
        if state.end or state.size_effect < optimiser.noise_variance(state):  # too small to see
            break
    return state


def promise(state: State) -> float:
    """Lower is better. Of two fits alike, the larger hole is the safer start: it shrinks more easily than one grows."""
    return state.point.squares / (1 if state.point.hole is None else state.point.hole.radius**0.25)


def _equivalent_ellipse(outer: Floats) -> np.ndarray:
    """The terms z₀, z₁, z₋₁ of the ellipse with the body's area and second moments."""
    centre = polygons.centroid(outer)
    a, b = (outer - centre) @ [1, 1j], np.roll(outer - centre, -1, axis=0) @ [1, 1j]
    areas = (a.conj() * b).imag / 2
    elongation = areas @ (a * a + a * b + b * b) / 6 / areas.sum()  # the mean of z², which is z₁ z₋₁
    size = areas.sum() / np.pi  # |z₁|² − |z₋₁|²
    first = np.sqrt((size + np.hypot(size, 2 * abs(elongation))) / 2)
    return np.array([complex(*centre), first, elongation / first])
