"""What the data could not have shown: a small hole in a solid body, and fine detail of a wall."""

import numpy as np
import shapely
from scipy.linalg import cho_factor, cho_solve

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import equivalent_ellipse
from ffkv.inverse import optimiser
from ffkv.methods.gauss_newton.significance import hole_significance
from ffkv.problems import search
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series

_MARGIN = 3  # in χ²: the rig's unknowns take up more of a weak signal than their present prior foresees
_PROBE_RADIUS, _INSULATING = 0.2, 1e-4  # of the room: large beside the mesh's error, and small enough to scale
# The rough field's deviation, as shares of the relief and of the wall, and its lengths of correlation. They were
# chosen so that the interval covers 95% of the first hundred pipes of the coverage benchmark.
_OF_THE_RELIEF, _OF_THE_WALL = 0.3, 0.002
_LENGTHS = 0.02, 0.04, 0.1
_BULGE = 2  # a broad pit draws the ellipse towards itself


def smallest_hole(solid: Fit, beliefs: Beliefs) -> float:
    """The radius of the smallest round insulator that would have been found, wherever it lay."""
    point, radii = solid.point, []
    radius = _PROBE_RADIUS * polygons.largest_circle(point.resolution.outer)[1]
    jacobian = _scaled_jacobian(solid)
    factor = cho_factor(optimiser.posterior(solid).hessian)
    for spot in search.spots(point.resolution.outer):
        hole = Hole(Series.circle(spot, radius, _INSULATING), Beliefs(beliefs.settings)).meshed(point.resolution)
        signal = (point.problem.residual((hole,), point.nuisance).values - point.residual) / np.sqrt(
            solid.noise_variance
        )
        left = signal @ signal - signal @ jacobian @ cho_solve(factor, signal @ jacobian)  # that the rig cannot mimic
        needed = _MARGIN * hole_significance(solid)
        radii.append(radius * (needed / max(left, 1e-12)) ** 0.25)  # the signal grows with the area
    return min(max(radii), 1.0)


def detail_variance(fit: Fit, at: int, sensor_gap: float) -> Floats:
    """At the `GRID` of the hole `at`: what detail that its smooth prior leaves out adds to the curve's variance.

    A pit near the limit of what can be seen may have a narrower, deeper bottom, or a flat one. So a rough field is
    added to the curve, as strong as a share of that relief, and the data take back as much of it as they can see.
    """
    point, hole, posterior = fit.point, fit.point.shapes[at], optimiser.posterior(fit)
    assert hole.nodes is not None
    rough, count = _rough_field(hole.nodes.points, point.resolution.outer, sensor_gap), len(hole.nodes.points)
    seen = point.of_each_shape(point.by_nodes)[at][:, :count] @ rough / np.sqrt(fit.noise_variance)
    mixed = _scaled_jacobian(fit).T @ seen
    taken_up = posterior.scaled_covariance @ mixed  # by the fit's own unknowns
    moves = np.pad(
        hole.node_motion[:count], ((0, 0), (point.places[at].start, len(point.vector) - point.places[at].stop))
    )
    effects = rough - moves[:, point.prior.free] * posterior.deviations @ taken_up
    precision = np.eye(count) + seen.T @ seen - mixed.T @ taken_up
    variance = np.abs(np.sum(effects * np.linalg.solve(precision, effects.T).T, axis=1))
    return np.interp(GRID, hole.nodes.parameters, variance, period=2 * np.pi)


def _rough_field(points: Floats, outer: Floats, sensor_gap: float) -> Floats:
    """A root of its covariance at the `points`."""
    walls, arcs = polygons.project(points, outer)[0], polygons.arc_lengths(points)
    ahead = (arcs[:-1] - arcs[:-1, None] + arcs[-1] / 2) % arcs[-1] - arcs[-1] / 2
    # The relief is how much thicker the wall gets on both sides, within the length that the data resolve.
    near = np.abs(ahead) < np.maximum(walls, sensor_gap)[:, None]
    relief = np.minimum(*(np.where(near & side, walls, 0).max(axis=1) for side in (ahead >= 0, ahead <= 0))) - walls
    ellipse = shapely.Polygon(Series(equivalent_ellipse(points), np.zeros(1)).outline[::4])  # which is no detail
    relief = np.minimum(relief, np.minimum(_BULGE * shapely.distance(shapely.points(points), ellipse), 2 * walls))
    values, vectors = np.linalg.eigh(np.mean([np.exp(-((ahead / length) ** 2) / 2) for length in _LENGTHS], axis=0))
    return (_OF_THE_RELIEF * relief + _OF_THE_WALL * walls)[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def _scaled_jacobian(fit: Fit) -> Floats:
    """In units of the fit's noise, by the free unknowns in units of their prior deviations."""
    prior = fit.point.prior
    return fit.point.jacobian[:, prior.free] * prior.deviations(fit.hyper) / np.sqrt(fit.noise_variance)
