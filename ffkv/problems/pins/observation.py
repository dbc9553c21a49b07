"""What the pins would read, for unit conductivity.

A solve in three dimensions is dear, and the readings are nearly linear in a wall's nodal values. So an observation is a
tangent plane: exact at one wall, with the slopes of that wall or of one near it. A fit moves it along until it rests.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.mesh import MeshFields
from ffkv.problems.base import Linearisation
from ffkv.problems.pins.setup import PinSetup
from ffkv.shapes.base import Resolution, Shape

_STALE = 0.12  # of a nodal value: the slopes there are then about a tenth off, which slows the fit and bends its bands
_BLOCK = 256  # readings whose products on the bore's faces are held at once


@storable
@dataclass(frozen=True, eq=False)
class Slopes:
    """They are large, so a checkpoint keeps only the wall."""

    setup: PinSetup
    wall: Floats
    shifts: Floats

    @cached_property
    def _found(self) -> tuple[Floats, Floats]:
        setup, thickness = self.setup, np.exp(-self.wall)
        states = setup.model.states(thickness, setup.shifted(self.shifts))
        by_nodes = np.empty((len(setup.drive), len(self.wall)))
        by_shifts = np.empty((len(setup.drive), 2, len(setup.places)))
        for drive, currents in enumerate(setup.currents.T):
            own, gradients = np.flatnonzero(setup.drive == drive), currents @ states.gradients
            for rows in np.array_split(own, -(-len(own) // _BLOCK)):
                probes = setup.probes[rows]
                products = sum(
                    (probes @ each) * driven for each, driven in zip(states.gradients, gradients, strict=True)
                )
                by_nodes[rows] = products @ states.shares * thickness
                for axis, slopes in enumerate(states.slopes):  # by reciprocity, a driven pin's move is like a probe's
                    by_shifts[rows, axis] = probes.toarray() * (currents @ slopes) + currents * (probes @ slopes)
        return by_nodes, by_shifts.reshape(len(by_nodes), -1)

    @property
    def by_nodes(self) -> Floats:
        return self._found[0]

    @property
    def by_shifts(self) -> Floats:
        return self._found[1]


@storable
@dataclass(frozen=True, eq=False)
class PinObservation:
    """Its nuisance parameters are the pins' shifts from their stated places."""

    setup: PinSetup
    wall: Floats
    shifts: Floats
    exact: Floats  # the readings at that wall and those shifts
    slopes: Slopes

    @classmethod
    def nominal(cls, setup: PinSetup) -> "PinObservation":
        wall, shifts = np.zeros(np.prod(setup.body.grid.shape)), np.zeros(setup.places.size)
        return cls(setup, wall, shifts, _solved(setup, wall, shifts), Slopes(setup, wall, shifts))

    def at(self, wall: Floats, shifts: Floats) -> "PinObservation":
        is_stale = np.abs(wall - self.slopes.wall).max() > _STALE
        slopes = Slopes(self.setup, wall, shifts) if is_stale else self.slopes
        return PinObservation(self.setup, wall, shifts, _solved(self.setup, wall, shifts), slopes)

    @property
    def resolution(self) -> Resolution:
        return self.setup.resolution

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        """Without a shape, the wall is the one at which it is exact."""
        slopes = self.slopes
        values = (
            self.exact
            + slopes.by_shifts @ (nuisance - self.shifts)
            + sum(slopes.by_nodes @ (s.mesh - self.wall) for s in shapes)
        )
        return Linearisation(values, lambda: slopes.by_nodes, lambda: slopes.by_shifts, self.fields)

    def fields(self) -> MeshFields:
        return self.setup.model.field(np.exp(-self.wall), self.setup.shifted(self.shifts), self.setup.currents[:, 0])


def _solved(setup: PinSetup, wall: Floats, shifts: Floats) -> Floats:
    return setup.read(setup.model.potentials(np.exp(-wall), setup.shifted(shifts), setup.currents))
