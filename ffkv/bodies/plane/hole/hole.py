"""A hole as a block of unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
import shapely
from scipy.linalg import block_diag

from ffkv.base.arrays import Complexes, Floats
from ffkv.base.values import storable
from ffkv.bodies.inclusions.base import AT_THE_WALL, Inclusion, Resolution
from ffkv.bodies.inclusions.prior import ALPHA_STEP_WEIGHT, is_in_range
from ffkv.bodies.plane.hole import meshing
from ffkv.bodies.plane.hole.prior import HolePrior
from ffkv.bodies.plane.hole.series import DIFFERENCE, GRID, SOME, Series
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import as_points, shape_orders, turns, waves
from ffkv.inverse.blocks import Blocks, Derivatives, Penalty, of_kind
from ffkv.inverse.prior import Prior
from ffkv.models.response import InnerBoundary

_SMALLEST = 0.004  # the least radius, and the least gap between two holes, that the mesher takes
_CUSP_WEIGHT = 0.44  # a whole curve whose parameter moves at `Resolution.bluntness` times its radius costs a χ² of 25
_RESPONSE_LENGTH = 0.4  # ℓ over the radius: 1 over the usual order of the states' terms
_CROWDED = 0.015  # the gap between two holes at which each of some points on a curve costs a χ² of 1


@storable("hole")
@dataclass(frozen=True, eq=False)
class Hole(Inclusion):
    series: Series
    distribution: HolePrior
    nodes: meshing.Nodes | None = None
    is_ideal: bool = False

    @property
    def vector(self) -> Floats:
        return self.series.as_vector()

    def with_vector(self, vector: Floats) -> "Hole":
        return replace(self, series=self.series.with_vector(vector))

    def labels(self, name: str) -> list[str]:
        terms = [f"{part}_z{order:.0f}" for part in ("re", "im") for order in shape_orders(self.series.modes) + 0]
        alpha = [f"log_alpha_{wave}{k + 1}" for k in range(self.series.alpha_modes) for wave in ("cos", "sin")]
        return [f"{name}.{own}" for own in (*terms, "log_alpha", *alpha)]

    @property
    def has_detail(self) -> bool:
        return self.series.modes > 1

    @property
    def place(self) -> Floats:
        return as_points(self.series.shape[:1])[0]

    @property
    def radius(self) -> float:
        return self.series.radius

    @property
    def contrast(self) -> float:
        return float(np.mean(np.log(self.alpha(GRID[SOME]))) + np.log(self.radius))

    @cached_property
    def region(self) -> shapely.Polygon:
        coarse = shapely.Polygon(self.series.outline[SOME])  # its chords may cross in a narrow neck
        return coarse if coarse.is_valid else shapely.Polygon(self.series.outline)

    def distances(self, points: Floats) -> Floats:
        return shapely.distance(shapely.points(points), self.region)

    def alpha(self, t: Floats) -> Floats:
        known = self.distribution.known_alpha
        return known(as_points(self.series.z(t))) if known else np.exp(self.series.log_alpha_at(t))

    def with_alpha(self, alpha: float, is_ideal: bool) -> "Hole":
        """The hole with this even α that gives nearly the same data, if both are large."""
        series, velocity = self.series, self.series.z(GRID, 1)
        points = as_points(series.z(GRID) + 1j * velocity / np.abs(velocity) * (1 / self.alpha(GRID) - 1 / alpha))
        series = Series.through(points, np.full(len(GRID), alpha), *series.lengths)
        return Hole(series, self.distribution, is_ideal=is_ideal)

    def effects(self, t: Floats) -> tuple[Floats, Floats]:
        """The series' `effects`; but a known α changes only as the curve moves through it."""
        moves, changes = self.series.effects(t)
        if (known := self.distribution.known_alpha) is None:
            return moves, changes
        z, velocity = self.series.z(t), self.series.z(t, 1)
        outward = -1j * DIFFERENCE * velocity / np.abs(velocity)
        slope = np.log(known(as_points(z + outward)) / known(as_points(z))) / DIFFERENCE
        return moves, slope[:, None] * moves

    def prior(self) -> Prior:
        return self.distribution.of(self.series, self.is_ideal)

    def penalty(self, name: str, blocks: Blocks) -> Penalty:
        """Residuals that grow where the parameter nearly stops, as at a cusp, and where a later hole comes near."""
        series, t, holes = self.series, GRID[SOME], list(of_kind(blocks, Hole).items())
        bluntness = 0 if self.distribution.hold_boundary else self._nodes.bluntness
        cusps = _CUSP_WEIGHT * np.abs(bluntness * self.radius / series.z(t, 1)) ** 2
        gaps = {key: self._gaps_to(hole) for key, hole in holes[[key for key, _ in holes].index(name) + 1 :]}
        crowding = {key: (_CROWDED / np.abs(gap).clip(_SMALLEST / 2)) ** 3 for key, (gap, _) in gaps.items()}

        def derivatives() -> Derivatives:
            speeds = turns(t, series.modes) * 1j * shape_orders(series.modes) / series.z(t, 1)[:, None]
            speeds[:, 1] -= 1 / self.radius
            own, others = [-2 * cusps[:, None] * self._by_terms(speeds)], {}
            for key, (gap, theirs) in gaps.items():
                slopes, other = (3 * crowding[key] / gap)[:, None], dict(holes)[key]
                own.append(self._by_terms(slopes * turns(t, series.modes)))
                rows = len(t) * (len(own) - 1), len(t) * (len(gaps) + 1 - len(own))
                others[key] = np.pad(-other._by_terms(slopes * turns(theirs, other.series.modes)), (rows, (0, 0)))
            return {name: np.vstack(own)} | others

        return Penalty(np.concatenate([cusps, *crowding.values()]), derivatives)

    def step_metric(self) -> Floats:
        """Moves count against the hole's size and the wall's thickness, and stretching against the local speed.

        That keeps the curve from running into the outer boundary, another hole or a cusp.
        """
        series, t = self.series, GRID[SOME]
        basis, alpha = turns(t, series.modes), waves(t, series.alpha_modes)
        stretch = basis * shape_orders(series.modes) / np.abs(series.z(t, 1))[:, None]
        both = stretch.conj().T @ stretch + basis.conj().T @ basis / series.radius**2
        moves = series.effects(t)[0][:, : 2 * len(series.shape)] / self._nodes.room[:, None]
        shape = np.block([[both.real, -both.imag], [both.imag, both.real]]) + moves.T @ moves
        return block_diag(shape, ALPHA_STEP_WEIGHT * alpha.T @ alpha) / len(t)

    def fault(self, outer: Floats) -> str:
        outline = self.series.outline
        if not polygons.is_simple(outline) or polygons.signed_area(outline) < 0:
            return "the inner boundary would cross itself"
        if polygons.signed_area(outline) < np.pi * _SMALLEST**2:
            return "the hole collapsed"
        if polygons.clearance(outline, outer) < self.distribution.settings.clearance:
            return AT_THE_WALL
        with np.errstate(all="ignore"):
            return "" if is_in_range(np.log(self.alpha(GRID))) else "α left its range"

    def meshed(self, resolution: Resolution, neighbours: Sequence["Hole"]) -> "Hole":
        rings = [shapely.LinearRing(resolution.outer), *(hole.region.exterior for hole in neighbours)]
        return replace(self, nodes=meshing.placed(self.series, resolution, shapely.MultiLineString(rings), self.nodes))

    @property
    def is_strained(self) -> bool:
        return self._nodes.is_strained

    def unmeshed(self) -> "Hole":
        return replace(self, nodes=None)

    def touches(self, other: "Hole") -> bool:
        ours, theirs = (list(map(shapely.Polygon, (hole.mesh.points, hole.mesh.built))) for hole in (self, other))
        return bool(shapely.distance(ours, theirs).min() < _SMALLEST)

    @cached_property
    def mesh(self) -> InnerBoundary:
        t = self._nodes.parameters
        return meshing.polygon(self.series, t, self.alpha(t), self._nodes.anchor)

    def node_motion(self) -> Floats:
        return self._motion

    def unforeseen_motion(self, other: "Hole") -> Floats:
        """Sliding the parameter along a bent curve also moves the curve. Geometry alone says by how much."""
        moves, changes = np.split(self.series.changes_to(other.series, self._nodes.parameters), 2)
        foreseen = self._motion @ (other.vector - self.vector)
        if self.distribution.known_alpha:
            return np.concatenate([moves - foreseen[: len(moves)], np.zeros(len(moves))])
        # The data follow αℓ / (1 + αℓ), so α itself where that is small, and 1/α where it is large.
        contrast, growth = self.mesh.alpha * self.radius * _RESPONSE_LENGTH, np.exp(np.clip(changes, -9, 9))
        return np.concatenate([moves, (growth - 1) * (1 + contrast) / (1 + contrast * growth)]) - foreseen

    def displacement(self, other: "Hole") -> float:
        t = self._nodes.parameters
        return float(np.abs(self.series.changes_to(other.series, t)[: len(t)]).max())

    @cached_property
    def _motion(self) -> Floats:
        return np.vstack(self.effects(self._nodes.parameters))

    @property
    def _nodes(self) -> meshing.Nodes:
        assert self.nodes is not None
        return self.nodes

    def _gaps_to(self, other: "Hole") -> tuple[Complexes, Floats]:
        """The vectors from some points of this curve to the nearest of the other's, and the parameters of those."""
        ours, theirs = self.series.outline[SOME], other.series.outline
        nearest = scipy.spatial.distance.cdist(ours, theirs, "sqeuclidean").argmin(axis=1)
        return (theirs[nearest] - ours) @ [1, 1j], GRID[nearest]

    def _by_terms(self, slopes: Complexes) -> Floats:
        """The derivatives, by the vector, of the real part of what has these `slopes` by the curve's terms."""
        return np.pad(np.hstack([slopes.real, -slopes.imag]), ((0, 0), (0, len(self.series.log_alpha))))
