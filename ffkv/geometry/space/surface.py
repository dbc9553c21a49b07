"""A closed surface of flat triangles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import scipy

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.geometry.space import sphere

_CANDIDATES = 10  # triangles, by their centres, among which a point's nearest is sought


class Nearest(NamedTuple):
    distances: Floats  # negative inside
    corners: Ints  # of the triangle
    weights: Floats  # of those

    def of(self, values: Floats) -> Floats:
        """The values at these points, interpolated from values at the vertices."""
        return np.einsum("pc,pc...->p...", self.weights, values[self.corners])


@storable("Surface")
@dataclass(frozen=True, eq=False)
class Surface:
    vertices: Floats
    triangles: Ints  # anticlockwise as seen from outside

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        """Each edge's two vertices; and for each triangle, the edges that follow its corners."""
        pairs = np.stack([self.triangles, np.roll(self.triangles, -1, axis=1)], axis=2).reshape(-1, 2)
        edges, numbers = np.unique(np.sort(pairs, axis=1), axis=0, return_inverse=True)
        return edges, numbers.reshape(-1, 3)

    def with_middles(self, values: Floats) -> Floats:
        """Values at the vertices, and then at the edges' middles."""
        return np.concatenate([values, values[self.edges[0]].mean(axis=1)])

    @property
    def edge_lengths(self) -> Floats:
        return np.linalg.norm(np.subtract(*self.vertices[self.edges[0].T]), axis=1)

    @cached_property
    def centres(self) -> Floats:
        return self.vertices[self.triangles].mean(axis=1)

    @cached_property
    def area_vectors(self) -> Floats:
        a, b, c = self.vertices[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    @property
    def areas(self) -> Floats:
        return np.linalg.norm(self.area_vectors, axis=1)

    def gathered(self, of_triangles: Floats) -> Floats:
        """A third of each triangle's value goes to each of its corners."""
        sums = np.zeros((len(self.vertices), *of_triangles.shape[1:]))
        np.add.at(sums, self.triangles, of_triangles[:, None] / 3)
        return sums

    @cached_property
    def normals(self) -> Floats:
        """The unit normals at the vertices."""
        return sphere.unit(self.gathered(self.area_vectors))

    @cached_property
    def _cones(self) -> Floats:
        return np.sum((self.centres - self.vertices[0]) * self.area_vectors, axis=1) / 3

    @property
    def volume(self) -> float:
        return float(self._cones.sum())

    @property
    def radius(self) -> float:
        """The radius of the ball of the same volume."""
        return float(np.cbrt(3 * self.volume / (4 * np.pi)))

    @property
    def centroid(self) -> Floats:
        return self.vertices[0] + 0.75 * self._cones @ (self.centres - self.vertices[0]) / self.volume

    def subdivided(self) -> "Surface":
        (a, b, c), (ab, bc, ca) = self.triangles.T, self.edges[1].T + len(self.vertices)
        triangles = np.hstack([[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]).T
        return Surface(self.with_middles(self.vertices), triangles)

    @cached_property
    def _tree(self) -> "scipy.spatial.KDTree":
        return scipy.spatial.KDTree(self.centres, leafsize=96)  # from far off, many centres are about as near

    def nearest(self, points: Floats) -> Nearest:
        """The triangles must be of like size."""
        corners = self.triangles[self._tree.query(points, min(_CANDIDATES, len(self.triangles)))[1]]
        vertices = self.vertices[corners] - points[:, None, None]
        ahead = np.roll(vertices, -1, axis=2)
        along, normals = ahead - vertices, np.cross(vertices, ahead)
        shares = np.clip(-np.sum(vertices * along, axis=3) / (np.sum(along**2, axis=3) + 1e-300), 0, 1)[..., None]
        on_edges = (1 - shares) * np.eye(3) + shares * np.roll(np.eye(3), 1, axis=1)
        within = np.roll(np.einsum("ptci,pti->ptc", normals, normals.sum(axis=2)), -1, axis=2).clip(1e-300)
        weights = np.concatenate([on_edges, (within / within.sum(axis=2, keepdims=True))[:, :, None]], axis=2)
        gaps, each = (weights @ vertices).reshape(len(points), -1, 3), np.arange(len(points))
        best = np.sum(gaps**2, axis=2).argmin(axis=1)
        found = Nearest(
            np.linalg.norm(gaps[each, best], axis=1), corners[each, best // 4], weights[each, best // 4, best % 4]
        )
        is_inside = np.sum(found.of(self.normals) * gaps[each, best], axis=1) > 0
        return found._replace(distances=np.where(is_inside, -found.distances, found.distances))

    def deepest(self) -> tuple[Floats, float]:
        """About the centre and the radius of the largest ball inside."""
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        grid = np.reshape(np.meshgrid(*np.linspace(low, high, 11)[1:-1].T), (3, -1)).T
        places = np.vstack([self.centroid, grid])
        depths = -self.nearest(places).distances
        best = 0 if depths[0] > 0.9 * depths.max() else depths.argmax()
        return places[best], float(depths[best])

    def cut(self, axis: int, level: float, values: Floats | None = None) -> Floats:
        """The segments in which a plane across `axis` meets the surface: their ends' places, or their `values`."""
        heights = self.vertices[self.triangles, axis] - level
        ahead = np.roll(heights, -1, axis=1)
        triangle, corner = np.nonzero((heights > 0) != (ahead > 0))
        share = (heights / np.where(heights == ahead, 1, heights - ahead))[triangle, corner, None]
        values = self.vertices if values is None else values
        first, second = (values[self.triangles[triangle, (corner + step) % 3]] for step in (0, 1))
        return ((1 - share) * first + share * second).reshape(-1, 2, values.shape[1])


@dataclass(frozen=True, eq=False)
class Curved:
    """Quadratic triangles."""

    flat: Surface
    nodes: Floats  # where its vertices go, and then its edges' middles


def over_the_sphere(at: Callable[[Floats], Floats], frequency: int) -> Surface:
    """The surface with a point `at` each direction."""
    directions, triangles = sphere.geodesic(frequency)
    return Surface(at(directions), triangles)


@cache
def node_directions(frequency: int) -> Floats:
    """The directions of the nodes of a geodesic sphere's quadratic triangles."""
    ball = Surface(*sphere.geodesic(frequency))
    return sphere.unit(ball.with_middles(ball.vertices))


def area_vectors(at: Callable[[Floats], Floats], directions: Floats, step: float = 1e-5) -> Floats:
    """A smooth surface's normals, each as long as the area for a unit of solid angle."""
    first, second = (
        at(sphere.unit(directions + step * each)) - at(sphere.unit(directions - step * each))
        for each in sphere.tangents(directions)
    )
    return np.cross(first, second) / (4 * step**2)
