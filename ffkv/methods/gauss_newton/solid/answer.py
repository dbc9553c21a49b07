"""From a finished fit to the user's tables: the cavity and α with their deviations, and the wall."""

from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.space import cavities, sphere
from ffkv.geometry.space.surface import Surface, over_the_sphere
from ffkv.inverse import optimiser
from ffkv.methods.gauss_newton import verdicts
from ffkv.methods.gauss_newton.solid.strategy import CavityFit
from ffkv.shapes.cavity import Cavity

FREQUENCY = 16  # of the tables' directions: the faces between them stay within a thousandth of the radius
_FINE = 48  # of the outer surface, for the wall
_ALPHA_MESH_ERROR = 3  # relative, times the surface's
_LAST_DEGREES, _UNSEEN = 3, 1.0  # the terms past the series' end are taken to be as large as these last ones


def plain_table(cavity: Cavity, frame: Frame, frequency: int = FREQUENCY) -> pd.DataFrame:
    directions = sphere.geodesic(frequency)[0]
    return cavities.table(frame.outward(cavity.at(directions)), alpha=cavity.alpha(directions) / frame.radius)


def described(fit: CavityFit, rivals: tuple[CavityFit, ...]) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    """The boundary, the wall over each of its vertices, and the thinnest. The bands hold the `rivals`' too."""
    boundary, wall, least = _alone(fit)
    for theirs, _, their_least in map(_alone, rivals):
        nearest = cavities.surface(theirs).nearest(boundary[cavities.AXES].to_numpy())
        std, alpha = (nearest.of(theirs[[name]].to_numpy())[:, 0] for name in ("normal_std", "alpha"))
        boundary["normal_std"] = np.maximum(boundary["normal_std"], np.abs(nearest.distances) / 2 + std)
        boundary["alpha_std"] = np.maximum(boundary["alpha_std"], (boundary["alpha"] - alpha) / 2)
        wall["std"], least = np.maximum(wall["std"], boundary["normal_std"]), verdicts.spanning(least, their_least)
    return boundary, wall, least


def _alone(fit: CavityFit) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    covariance = optimiser.covariance(fit)
    (cavity,), setup, directions = fit.point.shapes, fit.point.problem.setup, sphere.geodesic(FREQUENCY)[0]
    frame, own, error = setup.frame, fit.point.places[0], fit.point.resolution.error
    moves, changes = cavity.effects(directions)[:2]
    normal, relative = (np.abs(np.sum(each @ covariance[own, own] * each, axis=1)) for each in (moves, changes))
    normal += error**2 + _beyond(cavity.log_radius, directions) * cavity.radius**2
    relative += (
        _beyond(cavity.log_alpha, directions) + (0 if cavity.beliefs.holds_alpha else _ALPHA_MESH_ERROR * error) ** 2
    )
    boundary = plain_table(cavity, frame).assign(normal_std=np.sqrt(normal) * frame.radius)
    boundary["alpha_std"] = boundary["alpha"] * np.sqrt(relative)

    outer = setup.outside.fine if setup.outside.facets else over_the_sphere(setup.outside.at, _FINE)
    nearest = outer.nearest(cavity.at(directions))
    thickness, outside = -nearest.distances * frame.radius, frame.outward(nearest.of(outer.vertices))
    std = np.hypot(boundary["normal_std"].to_numpy(), thickness * setup.settings.size_tolerance / 2)
    longitude, latitude = sphere.angles(directions)
    wall = cavities.table(outside, longitude=longitude, latitude=latitude, thickness=thickness, std=std)
    at = thickness.argmin()
    between = _least_near(cavity, directions[at], outer) * frame.radius
    least = {
        "thickness": between,
        "std": std[at],
        "low": max(0.0, min(between - 2 * std[at], (thickness - 2 * std).min())),
        "high": between + 2 * std[at],
        **boundary.loc[at, cavities.AXES],
        **{f"outer_{axis}": value for axis, value in zip(cavities.AXES, outside[at], strict=True)},
    }
    return boundary, wall, {key: float(value) for key, value in least.items()}


def _least_near(cavity: Cavity, direction: Floats, outer: Surface) -> float:
    """The wall between the vertices too."""
    steps = np.reshape(np.meshgrid(*2 * [np.linspace(-1, 1, 9) / FREQUENCY]), (2, -1)).T
    around = sphere.unit(direction + steps @ np.vstack(sphere.tangents(direction[None])))
    return float(-outer.nearest(cavity.at(around)).distances.max())


def _beyond(terms: Floats, directions: Floats) -> Floats:
    """The variance of what a series leaves out, which lies where its own last terms gather, as in a narrow pit."""
    degree = round(np.sqrt(len(terms))) - 1
    last = sphere.degrees(degree) > max(degree - _LAST_DEGREES, _LAST_DEGREES)
    return (_UNSEEN * sphere.harmonics(directions, degree)[:, last] @ terms[last]) ** 2
