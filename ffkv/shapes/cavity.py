"""A star-shaped cavity as a `Shape`: its centre, and its log radius and log α as spherical harmonics about that."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.space import sphere
from ffkv.geometry.space.surface import Curved, Surface, node_directions, over_the_sphere
from ffkv.inverse.prior import Hyper, Prior
from ffkv.settings.gauss_newton import GaussNewtonSettings
from ffkv.shapes.base import Resolution, Shape
from ffkv.shapes.hole.beliefs import LARGEST_LOG_ALPHA, LOG_ALPHA_DEVIATION, held_if_given

# As for a hole: a term's log variance is level − 2 power log(degree) − 2 rate degree. A degree has 2 l + 1 terms.
_SHAPE_HYPERS = (Hyper(-8, -6, 3), Hyper(3, 3, 1.5, least=1), Hyper(0, 0, 0.5, least=0))
_ALPHA_HYPERS = (Hyper(-7, -4, 3), Hyper(2, 2.5, 1.5, least=0.5), Hyper(0, 0, 0.5, least=0))
_SMALLEST_RADIUS = 0.03
_LEAST_KEPT = 0.5  # of the radius, where a patch of small α would take all of it
_ALPHA_STEP_WEIGHT = 0.3  # so a step changes α by a factor of about four at most
_CHECKED = 6  # the frequency of the directions in which moves are measured
_STRAIN = 0.3  # of the radius or the wall: a mesh is moved so far, and then built again
_FINER = 1.5  # than the outer surface, since the cavity bends more
_STEP = 1e-3  # for the surface's derivatives


@dataclass(frozen=True, eq=False)
class CavityBeliefs:
    outer: Surface
    settings: GaussNewtonSettings
    holds_alpha: bool = False


@storable
@dataclass(frozen=True, eq=False)
class Cavity(Shape):
    """Its nodal values are its unknowns. The radius has no terms of degree 1, so the centre follows the cavity."""

    centre: Floats
    log_radius: Floats
    log_alpha: Floats
    beliefs: CavityBeliefs
    built: Floats | None = None  # the vertices round which its mesh was made
    is_ideal: bool = False  # its α is held at a conductor's limit

    @classmethod
    def ball(cls, centre: Floats, radius: float, alpha: float, beliefs: CavityBeliefs) -> "Cavity":
        return cls(centre, np.log([radius]), np.log([alpha]), beliefs)

    def with_degrees(self, shape: int, alpha: int) -> "Cavity":
        def resized(terms: Floats, degree: int) -> Floats:
            return np.pad(terms, (0, (degree + 1) ** 2))[: (degree + 1) ** 2]

        return replace(self, log_radius=resized(self.log_radius, shape), log_alpha=resized(self.log_alpha, alpha))

    @property
    def degrees(self) -> tuple[int, int]:
        return math.isqrt(len(self.log_radius)) - 1, math.isqrt(len(self.log_alpha)) - 1

    @property
    def radius(self) -> float:
        return float(np.exp(self.log_radius[0]))

    @property
    def contrast(self) -> float:
        return float(self.log_alpha[0] + self.log_radius[0])

    def with_alpha(self, alpha: float) -> "Cavity":
        """The cavity with this even α that gives nearly the same data, if both are large."""
        directions, orders = sphere.geodesic(2 * _CHECKED)[0], sphere.degrees(self.degrees[0])
        radii = np.linalg.norm(self.at(directions) - self.centre, axis=1)
        radii = np.maximum(radii + 1 / alpha - 1 / self.alpha(directions), _LEAST_KEPT * radii)
        log_radius = np.linalg.lstsq(sphere.harmonics(directions, self.degrees[0]), np.log(radii))[0] * (orders != 1)
        log_alpha = np.pad([np.log(alpha)], (0, len(self.log_alpha) - 1))
        return replace(self, log_radius=log_radius, log_alpha=log_alpha, built=None)

    def at(self, directions: Floats) -> Floats:
        radii = np.exp(sphere.harmonics(directions, self.degrees[0]) @ self.log_radius)
        return self.centre + radii[:, None] * directions

    def alpha(self, directions: Floats) -> Floats:
        return np.exp(sphere.harmonics(directions, self.degrees[1]) @ self.log_alpha)

    @property
    def vector(self) -> Floats:
        return np.concatenate([self.centre, self.log_radius, self.log_alpha])

    @property
    def names(self) -> list[str]:
        def terms(name: str, degree: int) -> list[str]:
            return [f"{name}_{n}_{m}" for n in range(degree + 1) for m in range(-n, n + 1)]

        return [*"xyz", *terms("log_radius", self.degrees[0]), *terms("log_alpha", self.degrees[1])]

    @property
    def has_detail(self) -> bool:
        return self.degrees[0] > 0

    def with_vector(self, vector: Floats) -> "Cavity":
        centre, log_radius, log_alpha = np.split(vector, [3, 3 + len(self.log_radius)])
        return replace(self, centre=centre, log_radius=log_radius, log_alpha=log_alpha)

    def prior(self) -> Prior:
        def series(degree: int, first: int, deviation: float, hypers: tuple[Hyper, ...]) -> Prior:
            n = sphere.degrees(degree)
            features = np.column_stack([n > 0, -2 * np.log(np.maximum(n / first, 1)), -2 * np.maximum(n - first, 0)])
            base = np.where(n == 0, 2 * np.log(deviation), np.where(n < first, -np.inf, 0))
            return Prior(np.zeros(len(n)), base, features, hypers)

        settings = self.beliefs.settings
        shape = series(self.degrees[0], 2, 1.5, held_if_given(_SHAPE_HYPERS, settings.shape_weight))
        alpha = series(self.degrees[1], 1, LOG_ALPHA_DEVIATION, held_if_given(_ALPHA_HYPERS, settings.alpha_weight))
        alpha = replace(alpha, base=alpha.base - np.inf) if self.beliefs.holds_alpha or self.is_ideal else alpha
        return Prior.joined(Prior.plain(np.zeros(3), 1.0), shape, alpha)

    def effects(self, directions: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """By each unknown, the outward move and the change of log α along it; the normals; the summed curvatures."""
        first, second = sphere.tangents(directions)
        near = {
            (i, j): sphere.unit(directions + _STEP * (i * first + j * second)) for i in (-1, 0, 1) for j in (-1, 0, 1)
        }
        p = {key: self.at(each) for key, each in near.items()}
        slopes = np.stack([p[1, 0] - p[-1, 0], p[0, 1] - p[0, -1]], axis=1) / (2 * _STEP)
        normals, inverse = sphere.unit(np.cross(slopes[:, 0], slopes[:, 1])), np.linalg.inv(slopes @ slopes.mT)
        twist = (p[1, 1] + p[-1, -1] - p[1, -1] - p[-1, 1]) / 4
        bends = np.array([[p[1, 0] + p[-1, 0] - 2 * p[0, 0], twist], [twist, p[0, 1] + p[0, -1] - 2 * p[0, 0]]])
        curvatures = -np.einsum("pij,ijpa,pa->p", inverse, bends, normals) / _STEP**2
        rises = np.log(
            [self.alpha(near[1, 0]) / self.alpha(near[-1, 0]), self.alpha(near[0, 1]) / self.alpha(near[0, -1])]
        )
        gradients = np.einsum("ip,pij,pja->pa", rises / (2 * _STEP), inverse, slopes)
        of_shape, of_alpha = (sphere.harmonics(directions, degree) for degree in self.degrees)

        def along(vectors: Floats) -> Floats:
            return np.hstack([vectors, np.sum(vectors * (p[0, 0] - self.centre), axis=1, keepdims=True) * of_shape])

        # α rides on its direction, so a move that slides along the surface changes it.
        return np.hstack([along(normals), 0 * of_alpha]), np.hstack([-along(gradients), of_alpha]), normals, curvatures

    def penalty(self, correlation: float) -> Floats:
        return np.empty(0)

    def penalty_jacobian(self, correlation: float) -> Floats:
        return np.empty((0, len(self.vector)))

    @cached_property
    def _walls(self) -> Floats:
        return -self.beliefs.outer.nearest(over_the_sphere(self.at, 2 * _CHECKED).vertices).distances

    def step_metric(self, resolution: Resolution) -> Floats:
        """Moves count against the cavity's size and the wall's thickness."""
        directions = sphere.geodesic(2 * _CHECKED)[0]
        moves = self.effects(directions)[0][:, : -len(self.log_alpha)]
        moves *= np.hypot(1.5 / self.radius, 1 / self._walls)[:, None]
        return block_diag(moves.T @ moves / len(moves), _ALPHA_STEP_WEIGHT * np.eye(len(self.log_alpha)))

    def fault(self, outer: Floats) -> str:
        if not np.abs(self.log_radius).sum() < 20 or self.radius < _SMALLEST_RADIUS:
            return "the cavity collapsed"
        if self._walls.min() < max(self.beliefs.settings.clearance, 0.01):
            return "the inner boundary ran into the outer one"
        usable = np.abs(sphere.harmonics(sphere.geodesic(_CHECKED)[0], self.degrees[1]) @ self.log_alpha)
        return "" if usable.max() < LARGEST_LOG_ALPHA else "α left its range"

    def meshed(self, resolution: Resolution) -> "Cavity":
        frequency = sphere.frequency_for(min(_FINER * self.radius + 0.15, 1), resolution.spacing)
        if self.built is not None and abs(sphere.frequency_of(len(self.built)) - frequency) <= 1:
            now = over_the_sphere(self.at, sphere.frequency_of(len(self.built))).vertices
            room = np.minimum(-self.beliefs.outer.nearest(self.built).distances, self.radius)
            if (np.linalg.norm(now - self.built, axis=1) < _STRAIN * room).all():
                return self
        return replace(self, built=over_the_sphere(self.at, max(frequency, 3)).vertices)

    @cached_property
    def mesh(self) -> tuple[Curved, Floats]:
        """With α at its nodes."""
        assert self.built is not None
        frequency = sphere.frequency_of(len(self.built))
        directions = node_directions(frequency)
        return Curved(Surface(self.built, sphere.geodesic(frequency)[1]), self.at(directions)), self.alpha(directions)

    @property
    def nodal_values(self) -> int:
        return len(self.vector)

    def by_unknowns(self, by_nodes: Floats) -> Floats:
        return by_nodes

    def unforeseen_motion(self, other: "Cavity") -> Floats:
        return np.zeros(self.nodal_values)

    def distance(self, other: "Cavity") -> float:
        directions = sphere.geodesic(_CHECKED)[0]
        return float(np.linalg.norm(self.at(directions) - other.at(directions), axis=1).max())
