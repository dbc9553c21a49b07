"""The complete electrode model, for a body of unit conductivity."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.guides import Guides
from ffkv.models.response import Body, InnerBoundary, ResponseModel

_SAME_PLACE = 1e-4  # a corner this near an electrode's end needs no vertex of its own
_GRADING = 0.7  # the edges at an electrode's ends are shorter than the mean by this share
_EDGE_SLACK = 0.05  # of an edge, so that rounding adds none


class ElectrodeMesh:
    """The outer boundary with at least `least_edges` on each electrode and gap, shortest at their ends."""

    def __init__(self, outer: OuterBoundary, centres: Floats, widths: Floats, spacing: float, least_edges: int) -> None:
        length, self.spacing = outer.length, spacing
        ends = np.concatenate([centres - widths / 2, centres + widths / 2]) % length
        apart = np.abs((outer.corners[:, None] - ends + length / 2) % length - length / 2).min(axis=1)
        breaks = np.sort(np.concatenate([ends, outer.corners[apart > _SAME_PLACE] % length]))
        pieces = itertools.pairwise([*breaks, breaks[0] + length])
        arcs = np.concatenate([_graded(a, b, spacing, least_edges) for a, b in pieces])
        middles = arcs + np.diff(arcs, append=arcs[0] + length) / 2
        covered = np.abs((middles - centres[:, None] + length / 2) % length - length / 2) < widths[:, None] / 2
        self.unknowns = np.stack([covered | np.roll(covered, 1, axis=1), covered], axis=2).reshape(len(covered), -1)
        self.polygon = outer.nodes(arcs)
        owners = np.where(covered.any(axis=0), covered.argmax(axis=0), -1.0)
        self.request = owners, polygons.with_middles(self.polygon)
        self.guides = Guides(self.polygon, spacing)


@dataclass(frozen=True, eq=False)
class ElectrodeStates:
    """The states on the outer boundary: their values, their moments, and the moments of 1."""

    body: Body
    traces: Floats
    moments: Floats
    weights: Floats
    unknowns: Bools  # (electrode, unknown): which lie on which
    impedances: Floats

    @cached_property
    def admittance(self) -> Floats:
        """The currents into the electrodes, a column for each state. What they do not sum to goes into the hole."""
        return (np.diag(self.unknowns @ self.weights) - self.unknowns @ self.moments.T) / self.impedances[:, None]

    @cached_property
    def resistance(self) -> Floats:
        return resistance(self.admittance, has_hole=bool(self.body.holes))

    def contact_sensitivities(self) -> Floats:
        """The admittance's derivatives by each log contact impedance, as (electrode, state, partner)."""
        derivatives = []
        for own, unknowns, impedance in zip(np.eye(len(self.traces)), self.unknowns, self.impedances, strict=True):
            drops = self.traces[:, unknowns] - own[:, None]
            moments = self.moments[:, unknowns] - own[:, None] * self.weights[unknowns]
            derivatives.append(-drops @ moments.T / impedance)
        return np.array(derivatives)


class ElectrodeModel(ResponseModel):
    """State l, which is also partner l, has unit voltage on electrode l and none on the others."""

    def __init__(self, electrodes: int, wavenumber: float = 0.0) -> None:
        """Starts the worker. With a `wavenumber`, the model is one term of a prism's series."""
        super().__init__("electrode_worker.edp.j2", electrodes=electrodes, wavenumber=wavenumber)

    def states(self, mesh: ElectrodeMesh, holes: tuple[InnerBoundary, ...], impedances: Floats) -> ElectrodeStates:
        body = Body(mesh.request, holes, (1 / impedances, mesh.guides.clear_of(holes)))
        answer = self.solve(body)
        return ElectrodeStates(body, answer[:-1:2], answer[1:-1:2], answer[-1], mesh.unknowns, impedances)


def resistance(admittance: Floats, has_hole: bool) -> Floats:
    """Turns currents that sum to zero into the electrodes' voltages, against the hole or else against their mean."""
    count = len(admittance)
    ground = 0 if has_hole else np.trace(admittance) / count**2
    return np.linalg.solve(admittance + ground, np.eye(count) - 1 / count)


def _graded(start: float, end: float, spacing: float, least_edges: int) -> Floats:
    """The current is all but singular at an electrode's ends, so the edges shrink towards them."""
    edges = max(least_edges, int(np.ceil((end - start) / spacing - _EDGE_SLACK)))
    even = np.arange(edges) / edges
    return start + (end - start) * (even - _GRADING * np.sin(2 * np.pi * even) / (2 * np.pi))
