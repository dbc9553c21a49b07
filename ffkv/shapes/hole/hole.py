"""A hole as a `Shape`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.linalg import block_diag
from scipy.spatial.distance import cdist

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import as_points, shape_orders, turns, waves
from ffkv.inverse.prior import Prior
from ffkv.models.response import InnerBoundary
from ffkv.shapes.base import Resolution
from ffkv.shapes.hole import meshing
from ffkv.shapes.hole.beliefs import LARGEST_LOG_ALPHA, SYSTEMATIC, Beliefs
from ffkv.shapes.hole.series import GRID, Series

AT_THE_WALL = "the inner boundary ran into the outer one"
_SMALLEST_RADIUS = 0.005  # the mesher fails on smaller ones
_ALPHA_STEP_WEIGHT = 0.3  # so a step changes α by a factor of about four at most
_NORMAL_STEP = 1e-6  # for the slope of a known α
# The cusp penalty sets in where the parameter's speed falls to this share of the radius.
# Where the data cannot see a corner, noise would sharpen a round pit into a V, which is too deep.
_SLOWEST, _SLOWEST_IF_BLIND, _SLOWEST_IF_SYSTEMATIC = 0.15, 0.25, 0.8
_CUSP_WEIGHT = 0.44  # a whole curve at that speed costs a χ² of 25
_RESPONSE_LENGTH = 0.4  # ℓ over the radius: 1 over the usual order of the states' terms
_SOME = GRID[::4]
_CROWDED, _CROWDING_POWER = 0.015, 3  # the gap between two holes at which each of `_SOME` costs a χ² of 1
_LEAST_GAP = 0.003  # between their polygons, for the mesher


@storable
@dataclass(frozen=True, eq=False)
class Hole:
    """Its nodal values are each vertex's outward move, then each one's log α."""

    series: Series
    beliefs: Beliefs
    nodes: meshing.Nodes | None = None
    is_ideal: bool = False  # whether α is held where it is, at an insulator's or a conductor's limit

    @property
    def vector(self) -> Floats:
        return self.series.as_vector()

    @property
    def names(self) -> list[str]:
        terms = [f"{part}_z{order:.0f}" for part in ("re", "im") for order in shape_orders(self.series.modes) + 0]
        alpha = [f"log_alpha_{wave}{k + 1}" for k in range(self.series.alpha_modes) for wave in ("cos", "sin")]
        return [*terms, "log_alpha", *alpha]

    @property
    def growth(self) -> Floats:
        """The change of the vector that doubles the radius."""
        return Series.circle(np.zeros(2), self.series.radius, 1).with_modes(*self.series.lengths).as_vector()

    @property
    def has_detail(self) -> bool:
        return self.series.modes > 1

    @property
    def radius(self) -> float:
        return self.series.radius

    @property
    def contrast(self) -> float:
        """log αr, with α's geometric mean. A round hole of contrast 0 is invisible to a uniform field."""
        return float(np.mean(np.log(self.alpha(_SOME))) + np.log(self.series.radius))

    def with_vector(self, vector: Floats) -> "Hole":
        return replace(self, series=self.series.with_vector(vector))

    def alpha(self, t: Floats) -> Floats:
        known = self.beliefs.known_alpha
        return known(as_points(self.series.z(t))) if known else np.exp(self.series.log_alpha_at(t))

    def effects(self, t: Floats) -> tuple[Floats, Floats]:
        """As the series' own, but a known α changes only as the curve moves through it."""
        moves, changes = self.series.effects(t)
        if (known := self.beliefs.known_alpha) is None:
            return moves, changes
        z, velocity = self.series.z(t), self.series.z(t, 1)
        outward = -1j * _NORMAL_STEP * velocity / np.abs(velocity)
        slope = np.log(known(as_points(z + outward)) / known(as_points(z))) / _NORMAL_STEP
        return moves, slope[:, None] * moves

    def prior(self) -> Prior:
        return self.beliefs.prior(self.series, self.is_ideal)

    def penalty(self, correlation: float) -> Floats:
        """Residuals that grow where the parameter nearly stops, as it does at a cusp."""
        usual = _SLOWEST if self.beliefs.sees_corners else _SLOWEST_IF_BLIND
        slowest = 0 if self.beliefs.hold_boundary else _SLOWEST_IF_SYSTEMATIC if correlation > SYSTEMATIC else usual
        return _CUSP_WEIGHT * np.abs(slowest * self.series.radius / self.series.z(_SOME, 1)) ** 2

    def penalty_jacobian(self, correlation: float) -> Floats:
        series = self.series
        basis = turns(_SOME, series.modes) * 1j * shape_orders(series.modes)
        by_log_speed = (np.hstack([basis, 1j * basis]) / (basis @ series.shape)[:, None]).real
        by_log_speed = np.pad(by_log_speed, ((0, 0), (0, len(series.log_alpha))))
        return -2 * self.penalty(correlation)[:, None] * (by_log_speed - (self.growth != 0) / series.radius)

    def step_metric(self, resolution: Resolution) -> Floats:
        """Moves count against the hole's size and the wall's thickness, and stretching against the local speed.

        That keeps the curve from running into the outer boundary, another hole or a cusp.
        """
        series = self.series
        some = slice(None, None, 4 if series.modes > 1 else 16)
        t = GRID[some]
        basis, alpha = turns(t, series.modes), waves(t, series.alpha_modes)
        stretch = basis * shape_orders(series.modes) / np.abs(series.z(t, 1))[:, None]
        both = stretch.conj().T @ stretch + basis.conj().T @ basis / series.radius**2
        walls = meshing.room(series.outline[some], resolution)
        moves = series.effects(t)[0][:, : 2 * len(series.shape)] / walls[:, None]
        shape = np.block([[both.real, -both.imag], [both.imag, both.real]]) + moves.T @ moves
        return block_diag(shape / len(t), _ALPHA_STEP_WEIGHT * alpha.T @ alpha / len(t))

    def fault(self, outer: Floats) -> str:
        outline = self.series.outline
        if not polygons.is_simple(outline) or polygons.signed_area(outline) < 0:
            return "the inner boundary would cross itself"
        if polygons.signed_area(outline) < np.pi * _SMALLEST_RADIUS**2:
            return "the hole collapsed"
        if polygons.clearance(outline, outer) < self.beliefs.settings.clearance:
            return AT_THE_WALL
        with np.errstate(all="ignore"):
            usable = (np.abs(np.log(self.alpha(GRID))) < LARGEST_LOG_ALPHA).all()
        return "" if usable else "α left its range"

    def clash(self, other: "Hole") -> str:
        ours, theirs = (
            [shapely.Polygon(each) for each in (hole.mesh.points, hole.mesh.built)] for hole in (self, other)
        )
        return "two holes ran into each other" if shapely.distance(ours, theirs).min() < _LEAST_GAP else ""

    def crowding(self, other: "Hole") -> Floats:
        return (_CROWDED / np.hypot(*self._gaps_to(other)[0].T).clip(_LEAST_GAP / 2)) ** _CROWDING_POWER

    def crowding_jacobians(self, other: "Hole") -> tuple[Floats, Floats]:
        gaps, theirs = self._gaps_to(other)
        slopes = _CROWDING_POWER * self.crowding(other) / (gaps @ [1, 1j])

        def by_moves(hole: Hole, t: Floats) -> Floats:
            basis = slopes[:, None] * turns(t, hole.series.modes)
            return np.pad(np.hstack([basis.real, -basis.imag]), ((0, 0), (0, len(hole.series.log_alpha))))

        return by_moves(self, _SOME), -by_moves(other, theirs)

    def _gaps_to(self, other: "Hole") -> tuple[Floats, Floats]:
        """From each of `_SOME` to the nearest of the other's `GRID`; and that one's parameter."""
        ours, theirs = self.series.outline[::4], other.series.outline
        nearest = cdist(ours, theirs, "sqeuclidean").argmin(axis=1)
        return theirs[nearest] - ours, GRID[nearest]

    def meshed(self, resolution: Resolution) -> "Hole":
        return replace(self, nodes=meshing.placed(self.series, resolution, self.nodes))

    @cached_property
    def mesh(self) -> InnerBoundary:
        assert self.nodes is not None
        return meshing.polygon(self.series, self._nodes, self.alpha(self._nodes), self.nodes.anchor)

    @cached_property
    def node_motion(self) -> Floats:
        return np.vstack(self.effects(self._nodes))

    @property
    def nodal_values(self) -> int:
        return len(self.node_motion)

    def by_unknowns(self, by_nodes: Floats) -> Floats:
        return by_nodes @ self.node_motion

    def unforeseen_motion(self, other: "Hole") -> Floats:
        """Sliding the parameter along a bent curve also moves the curve. Geometry alone says by how much."""
        moves, changes = np.split(self.series.changes_to(other.series, self._nodes), 2)
        foreseen = self.node_motion @ (other.vector - self.vector)
        if self.beliefs.known_alpha:
            return np.concatenate([moves - foreseen[: len(moves)], np.zeros(len(moves))])
        # The data follow αℓ / (1 + αℓ), so α itself where that is small, and 1/α where it is large.
        contrast, growth = self.mesh.alpha * self.series.radius * _RESPONSE_LENGTH, np.exp(np.clip(changes, -9, 9))
        return np.concatenate([moves, (growth - 1) * (1 + contrast) / (1 + contrast * growth)]) - foreseen

    def distance(self, other: "Hole") -> float:
        return float(np.abs(self.series.changes_to(other.series, self._nodes)[: len(self._nodes)]).max())

    @property
    def _nodes(self) -> Floats:
        assert self.nodes is not None
        return self.nodes.parameters
