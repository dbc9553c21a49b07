"""The complete electrode model, for a body of unit conductivity."""

import itertools

import numpy as np
import shapely

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.geometry.outer import OuterBoundary
from ffkv.models.response import InnerBoundary, ResponseModel


class ElectrodeModel(ResponseModel):
    """State l, which is also partner l, has unit voltage on electrode l and none on the others."""

    def __init__(self, outer: OuterBoundary, centres: Floats, widths: Floats) -> None:
        super().__init__("electrode_worker.edp.j2", electrodes=len(centres))
        self._boundary, self._centres, self._widths = outer, centres, widths

    def set_mesh(self, spacing: float, least_edges: int) -> Floats:
        """Give each electrode and gap at least `least_edges`, shortest at its ends. Returns the outer polygon."""
        length = self._boundary.length
        ends = np.concatenate([self._centres - self._widths / 2, self._centres + self._widths / 2]) % length
        apart = np.abs((self._boundary.corners[:, None] - ends + length / 2) % length - length / 2).min(axis=1)
        breaks = np.sort(np.concatenate([ends, self._boundary.corners[apart > 1e-4] % length]))
        pieces = itertools.pairwise([*breaks, breaks[0] + length])
        arcs = np.concatenate([_graded(a, b, spacing, least_edges) for a, b in pieces])
        middles = arcs + np.diff(arcs, append=arcs[0] + length) / 2
        covered = (
            np.abs((middles - self._centres[:, None] + length / 2) % length - length / 2) < self._widths[:, None] / 2
        )
        self._unknowns = np.stack([covered | np.roll(covered, 1, axis=1), covered], axis=2).reshape(len(covered), -1)
        polygon = self._boundary.nodes(arcs)
        self._set_outer(np.where(covered.any(axis=0), covered.argmax(axis=0), -1), polygons.with_middles(polygon))
        self._guide_length = 1.1 * spacing
        self._guides = _ring_of_edges(polygon, self._guide_length)
        return polygon

    def admittance(self, inner: InnerBoundary, contact_impedances: Floats) -> Floats:
        """The currents into the electrodes, a column for each state. What they do not sum to goes into the hole."""
        answer = self._solve(inner, 1 / contact_impedances, self._guides_clear_of(inner))
        self._traces, self._moments, self._weights = answer[:-1:2], answer[1:-1:2], answer[-1]
        self._impedances = contact_impedances
        return (np.diag(self._unknowns @ self._weights) - self._unknowns @ self._moments.T) / contact_impedances[
            :, None
        ]

    def contact_sensitivities(self) -> Floats:
        """(electrode, state, partner): the admittance's derivatives by each log contact impedance."""
        derivatives = []
        for electrode, (own, unknowns) in enumerate(zip(np.eye(len(self._traces)), self._unknowns, strict=True)):
            drops = self._traces[:, unknowns] - own[:, None]
            moments = self._moments[:, unknowns] - own[:, None] * self._weights[unknowns]
            derivatives.append(-drops @ moments.T / self._impedances[electrode])
        return np.array(derivatives)

    def _guides_clear_of(self, inner: InnerBoundary) -> Floats:
        if not len(inner.points):
            return self._guides
        distances = shapely.distance(shapely.linestrings(self._guides), shapely.Polygon(inner.points))
        return self._guides[distances > 0.8 * self._guide_length]


def _ring_of_edges(outer: Floats, length: float) -> Floats:
    """(edge, end, 2): long edges a little way inside, or the electrodes' short ones would fill the whole body."""
    edges = [np.empty((0, 2, 2))]
    for ring in shapely.get_exterior_ring(shapely.get_parts(shapely.Polygon(outer).buffer(-1.8 * length))):
        if (count := int(ring.length / length)) >= 8:
            points = shapely.get_coordinates(
                shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True)
            )
            if polygons.is_simple(points) and polygons.clearance(points, outer) > length / 2:
                edges.append(np.stack([points[:-1], points[1:]], axis=1))  # left open: a closed ring makes a hole
    return np.concatenate(edges)


def resistance(admittance: Floats, has_hole: bool) -> Floats:
    """Turns currents that sum to zero into the electrodes' voltages, against the hole or else against their mean."""
    count = len(admittance)
    ground = 0 if has_hole else np.trace(admittance) / count**2
    return np.linalg.solve(admittance + ground, np.eye(count) - 1 / count)


def _graded(start: float, end: float, spacing: float, least_edges: int) -> Floats:
    """The current is all but singular at an electrode's ends, so the edges shrink towards them."""
    edges = max(least_edges, int(np.ceil((end - start) / spacing - 0.05)))
    even = np.arange(edges) / edges
    return start + (end - start) * (even - 0.7 * np.sin(2 * np.pi * even) / (2 * np.pi))
