"""What the pins would read, for unit conductivity.

A solve in three dimensions is dear, and the readings are nearly linear in a wall's nodal values. So an observation is a
linearisation: exact at one wall, with the derivatives of that wall or of one near it. It is moved to each new fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.wall.wall import Wall
from ffkv.geometry.mesh import MeshFields
from ffkv.models.shell import Steel

STALE = 0.12  # of a nodal value: the derivatives are then about a tenth off, which slows the fit and bends its bands


@storable("pin derivatives")
@dataclass(frozen=True, eq=False)
class Slopes:
    """The readings' derivatives at one wall. They are large, so a checkpoint keeps only that wall."""

    setup: PinSetup
    wall: Floats
    resistivity: Floats
    shifts: Floats

    @cached_property
    def _found(self) -> tuple[Floats, Floats]:
        setup, thickness = self.setup, np.exp(-self.wall)
        drives = setup.currents[:, setup.drive].T
        by_nodes, slopes = setup.model.sensitivities(
            _steel(self.wall, self.resistivity), setup.shifted(self.shifts), setup.currents, setup.drive, setup.probes
        )
        by_nodes *= thickness
        # By reciprocity, a driven pin's move is like a probe's.
        parts = [setup.probes.toarray() * (drives @ each) + drives * (setup.probes @ each) for each in slopes]
        return by_nodes, np.hstack(parts)

    @property
    def by_nodes(self) -> Floats:
        return self._found[0]

    @property
    def by_shifts(self) -> Floats:
        return self._found[1]


@storable("pin observation")
@dataclass(frozen=True, eq=False)
class PinObservation:
    setup: PinSetup
    wall: Floats  # its nodal values
    resistivity: Floats  # its logarithm at the nodes
    shifts: Floats  # of the pins from their stated places
    exact: Floats  # the readings at that wall and those shifts
    slopes: Slopes

    @classmethod
    def nominal(cls, setup: PinSetup) -> "PinObservation":
        wall, shifts = np.zeros(np.prod(setup.region.grid.shape)), np.zeros(setup.places.size)
        return cls(
            setup, wall, wall, shifts, _solved(setup, _steel(wall, wall), shifts), Slopes(setup, wall, wall, shifts)
        )

    def at(self, wall: Wall, shifts: Floats) -> "PinObservation":
        values = wall.nodal_values, wall.resistivity
        is_stale = np.abs(sum(values) - self.slopes.wall - self.slopes.resistivity).max() > STALE
        slopes = Slopes(self.setup, *values, shifts) if is_stale else self.slopes
        return PinObservation(self.setup, *values, shifts, _solved(self.setup, _steel(*values), shifts), slopes)

    def move(self, wall: Wall) -> Floats:
        """The change of the nodal values on the way to another wall."""
        return wall.nodal_values - self.wall + wall.resistivity - self.resistivity

    def predicted(self, wall: Wall, shifts: Floats) -> Floats:
        move = self.move(wall).astype(self.slopes.by_nodes.dtype)
        return self.exact + self.slopes.by_shifts @ (shifts - self.shifts) + self.slopes.by_nodes @ move

    def fields(self) -> MeshFields:
        return self.setup.model.field(
            _steel(self.wall, self.resistivity), self.setup.shifted(self.shifts), self.setup.currents[:, 0]
        )


def _steel(wall: Floats, resistivity: Floats) -> Steel:
    return Steel(np.exp(-wall), np.exp(-resistivity))


def _solved(setup: PinSetup, steel: Steel, shifts: Floats) -> Floats:
    setup.tally.solves += 1
    return setup.read(setup.model.potentials(steel, setup.shifted(shifts), setup.currents))
