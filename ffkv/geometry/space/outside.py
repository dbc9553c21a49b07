"""A solid's outer surface: a smooth star-shaped one through its points, or else flat triangles."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from ffkv.base.arrays import Floats
from ffkv.base.text import coordinates
from ffkv.base.values import storable
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.space import sphere
from ffkv.geometry.space.surface import Curved, Surface, area_vectors, node_directions, over_the_sphere

_DEGREES = 2, 4, 8, 12, 16, 20
_POINTS_A_TERM = 2.5
_EXACT, _SMOOTH = 1e-6, 1.5e-3  # relative misses of the radius: no more terms are needed; and none would do
_AS_CLOSE = 1.1  # two fits that leave only the coordinates' noise differ by about this much
_STEEPEST = 0.12  # the cosine between a triangle's normal and its direction, below which it hides another
_WIDEST_GAP, _UNEVEN = 0.7, 3.5  # between directions: in radians, and over the usual gap
_FINE, _RINGS, _MOST_DIRECTIONS = 24, 40, 12


class NotStarShapedError(ValueError):
    pass


@storable("Outside")
@dataclass(frozen=True, eq=False)
class Outside:
    """A solid's outer surface. With `series`, its radius⁻² is that sum of harmonics, which makes an ellipsoid exact."""

    centre: Floats
    series: Floats | None = None
    facets: Surface | None = None

    def at(self, directions: Floats) -> Floats:
        assert self.series is not None
        inverse = sphere.harmonics(directions, math.isqrt(len(self.series)) - 1) @ self.series
        return self.centre + directions / np.sqrt(np.maximum(inverse, 1e-300))[:, None]

    def seen_from(self, frame: Frame) -> "Outside":
        if self.facets is not None:
            return Outside(
                frame.inward(self.centre), None, replace(self.facets, vertices=frame.inward(self.facets.vertices))
            )
        assert self.series is not None
        return Outside(frame.inward(self.centre), self.series * frame.radius**2)

    @cached_property
    def frame(self) -> Frame:
        """The frame in which the body has the unit ball's volume."""
        return Frame(self.fine.centroid, self.fine.radius)

    @cached_property
    def fine(self) -> Surface:
        """A fine mesh of the surface, for distances and figures."""
        return over_the_sphere(self.at, _FINE) if self.facets is None else self.meshed(0.1 * self.facets.radius).flat

    def meshed(self, spacing: float, turn: Floats | None = None) -> Curved:
        """The surface as quadratic triangles. `turn` rotates the directions of a smooth surface's vertices."""
        if (flat := self.facets) is not None:
            while np.quantile(flat.edge_lengths, 0.9) > 1.5 * spacing:
                flat = flat.subdivided()
            return Curved(flat, flat.with_middles(flat.vertices))
        frequency = sphere.frequency_for(math.sqrt(self.quadrature[1].sum() / (4 * math.pi)), spacing)
        nodes = self.at(node_directions(frequency) @ (np.eye(3) if turn is None else turn))
        directions, triangles = sphere.geodesic(frequency)
        return Curved(Surface(nodes[: len(directions)], triangles), nodes)

    @cached_property
    def quadrature(self) -> tuple[Floats, Floats, Floats]:
        """Points, their areas and their normals."""
        if self.facets is None:
            directions, weights = sphere.quadrature(_RINGS)
            vectors = area_vectors(self.at, directions)
            return self.at(directions), weights * np.linalg.norm(vectors, axis=1), sphere.unit(vectors)
        fine = self.fine
        points = (fine.centres[:, None] + fine.vertices[fine.triangles]).reshape(-1, 3) / 2  # exact for quadratics
        return points, np.repeat(fine.areas / 3, 3), np.repeat(sphere.unit(fine.area_vectors), 3, axis=0)

    @cached_property
    def _rounding(self) -> Floats:
        """The linear map under which the body is nearest to the unit ball."""
        points, areas, normals = self.quadrature
        points = points - self.fine.centroid
        cones = areas * np.sum(points * normals, axis=1)
        values, axes = np.linalg.eigh(3 * (points.T * cones) @ points / cones.sum())
        return axes / np.sqrt(values) @ axes.T

    def polynomials(self, points: Floats, degree: int) -> Floats:
        """A basis for functions on the surface, a column each."""
        return sphere.harmonics((points - self.fine.centroid) @ self._rounding, degree)


def smooth_through(points: Floats, centre: Floats) -> Outside | None:
    radii, directions = np.linalg.norm(points - centre, axis=1), sphere.unit(points - centre)
    fits = []
    for degree in (each for each in _DEGREES if _POINTS_A_TERM * (each + 1) ** 2 <= len(points)):
        basis = sphere.harmonics(directions, degree) * radii[:, None] ** 2
        series = np.linalg.lstsq(basis, np.ones(len(points)), rcond=1e-6)[0]
        fits.append((np.linalg.norm(basis @ series - 1) / 2 / math.sqrt(len(points) - len(series)), series))
        if fits[-1][0] < _EXACT:
            break
    miss, series = next(fit for fit in fits if fit[0] <= _AS_CLOSE * fits[-1][0])
    return Outside(centre, series) if miss < _SMOOTH else None


def through(points: Floats) -> Outside:
    """The surface of a body all of whose outside can be seen from its middle."""
    centre = Surface(points, sphere.triangles_between(points - points.mean(axis=0))).centroid
    directions = sphere.unit(points - centre)
    ball = Surface(directions, sphere.triangles_between(directions))
    if (gap := ball.edge_lengths.max()) > max(_WIDEST_GAP, _UNEVEN * np.median(ball.edge_lengths)):
        place = coordinates(points[ball.edges[0][ball.edge_lengths.argmax(), 0]], np.ptp(points, axis=0).max())
        degrees = math.degrees(2 * math.asin(min(gap / 2, 1)))
        raise NotStarShapedError(f"the points leave a gap of {degrees:.0f}° beside {place}")
    if smooth := smooth_through(points, centre):
        return smooth
    some = np.unique(scipy.spatial.KDTree(directions).query(sphere.geodesic(_MOST_DIRECTIONS)[0])[1])
    facets = Surface(points[some], sphere.triangles_between(directions[some]))
    cosines = np.sum(sphere.unit(facets.area_vectors) * sphere.unit(facets.centres - centre), axis=1)
    if np.quantile(cosines, 0.01) < _STEEPEST:
        place = coordinates(facets.centres[cosines.argmin()], np.ptp(points, axis=0).max())
        raise NotStarShapedError(f"the points do not lie on a star-shaped surface near {place}")
    return Outside(centre, None, facets)
