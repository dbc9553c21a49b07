"""The topological derivative: what a small round hole would do to the residual, at each of many places.

One of radius ρ changes a(u, v) by a dipole's 2πρ² (αρ − 1) / (αρ + 1) ∇u·∇v, and if it is earthed by a leak's
2π u v / (1/αρ + log(R/ρ)), where R is the body's conformal radius there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.inverse import outliers
from ffkv.inverse.state import State
from ffkv.shapes.base import Resolution
from ffkv.shapes.hole import meshing
from ffkv.shapes.hole.series import Series

PITCH = 0.07  # of the places: well under the size of any hole that can be told from its neighbour
_LEAST_ROOM, _FILLED = 0.075, 0.7  # a speck takes at most this share of the way to the nearest boundary
_RADII = np.geomspace(0.035, 0.3, 16)
# Values of αρ. The ends are clearly insulating and conducting, but the data can still move them.
_FLOATING, _EARTHED = (0.02, 30.0), (0.02, 0.1, 0.3, 1.0, 3.0, 30.0)
_APART = 0.3
_MOST_ENTRIES = 2e6  # of the derivatives that are held at once


@dataclass(frozen=True, eq=False)
class Specks:
    """Strengths s, the dipole and perhaps the leak, would lower χ² by 2 s·pull − s·information·s."""

    places: Floats
    room: Floats
    pull: Floats  # (place, strength)
    information: Floats  # (place, strength, strength)

    @classmethod
    def of(cls, fit: State[Any], freedom: Floats) -> "Specks":
        """Only what the fit's `freedom`, in units of its noise, cannot do as well counts."""
        point, deviation = fit.point, np.sqrt(fit.noise_variance)
        places, room = _places(replace(point.resolution, neighbours=point.shapes))
        pull, information = [np.empty((0, 1))], [np.empty((0, 1, 1))]
        if len(places):
            hat, pull, information = outliers.hat_root(freedom), [], []
            left = point.residual - hat @ (point.residual @ hat)
            for some in np.array_split(places, int(np.ceil(len(places) * len(left) / _MOST_ENTRIES))):
                effects = point.linearisation.by_specks(some) / deviation
                whole, mimicked = (each.reshape(len(each), -1, len(some)) for each in (effects, hat.T @ effects))
                pull.append(-np.einsum("r,rsp->ps", left, whole) / deviation)
                information.append(np.subtract(*(np.einsum("rsp,rtp->pst", each, each) for each in (whole, mimicked))))
        return cls(places, room, np.concatenate(pull), np.concatenate(information))

    @property
    def are_earthed(self) -> bool:
        return self.pull.shape[1] == 2

    def best(self) -> Iterator[tuple[Series, float]]:
        """With what each would take off χ², from the most on. Those of one kind lie apart."""
        contrasts = np.array(_EARTHED if self.are_earthed else _FLOATING)
        radii, contrasts = (each.ravel() for each in np.meshgrid(_RADII, contrasts))
        dipoles = np.broadcast_to(radii**2 * (contrasts - 1) / (contrasts + 1), (len(self.room), len(radii)))
        leaks = 1 / (1 / contrasts + np.log(np.maximum(np.minimum(2 * self.room, 1)[:, None] / radii, 1)))
        strengths = 2 * np.pi * np.stack([dipoles, leaks][: self.pull.shape[1]], axis=2)
        gains = np.sum(strengths * (2 * self.pull[:, None] - strengths @ self.information), axis=2)
        gains[radii > _FILLED * self.room[:, None]] = 0
        while gains.max(initial=0) > 0:
            at, kind = np.unravel_index(gains.argmax(), gains.shape)
            yield Series.circle(self.places[at], radii[kind], contrasts[kind] / radii[kind]), float(gains[at, kind])
            is_near = np.hypot(*(self.places - self.places[at]).T) < _APART
            gains[np.ix_(is_near, (contrasts > 1) == (contrasts[kind] > 1))] = 0

    def smallest(self, significance: float) -> Floats:
        """At each place, the radius of the round insulator that would change χ² by so much, or else fill the room."""
        dipoles = np.sqrt(significance / np.maximum(self.information[:, 0, 0], 1e-12))
        return np.minimum(np.sqrt(dipoles / (2 * np.pi)), self.room)


def _places(resolution: Resolution) -> tuple[Floats, Floats]:
    outer, middle = resolution.outer, polygons.centroid(resolution.outer)
    x, y = (PITCH * np.arange(-reach, reach + 1) for reach in np.abs(outer - middle).max(axis=0) // PITCH)
    places = middle + np.stack(np.meshgrid(x, y), axis=2).reshape(-1, 2)
    body = shapely.Polygon(outer, [hole.series.outline[::4] for hole in resolution.neighbours])
    places = places[shapely.contains_xy(body, places)]
    room = meshing.room(places, resolution)
    return places[room > _LEAST_ROOM], room[room > _LEAST_ROOM]
