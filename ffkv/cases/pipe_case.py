"""A pipe or a plate whose loss is known, and the pins that watch it."""

from datetime import date
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.formula import Formula
from ffkv.base.schema import NonNegative, Positive, Real, Section, WallFormula
from ffkv.cases.specimen import Specimen
from ffkv.data.pin_layout import PinLayout, Pins, Pipe, Plate, Remarks, ServiceTable
from ffkv.data.pins import PER_DEGREE, PinRig
from ffkv.geometry.space.patch import Patch
from ffkv.geometry.space.shell import Shell

_THINNEST = 0.03  # of the wall
_STEPS_TO_A_PITCH = 12
_MOST_PITS = 100
_WARMEST = 200  # degrees
_FAR = 50.0  # of a pit's exponent


class TruePit(Section):
    """A pit that takes away  depth · exp(−q^power),  with q half the squared distance in its deviations."""

    at: tuple[Real, Real]
    depth: NonNegative
    around: Positive
    along: Positive
    power: Annotated[float, Field(ge=0.25, le=20)] = 1.0

    def loss(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        across = shell.apart(s, shell.arcs(np.array(self.at[0])))
        q = ((across / self.around) ** 2 + ((z - self.at[1]) / self.along) ** 2) / 2
        return self.depth * np.exp(-(np.minimum(q, _FAR ** (1 / self.power)) ** self.power))


class TrueWall(Section):
    pits: Annotated[tuple[TruePit, ...], Field(max_length=_MOST_PITS)] = ()
    loss: WallFormula | None = None
    first_loss: WallFormula | None = None  # what was gone at the baseline already
    warming: WallFormula | None = None  # in degrees, since the baseline


class SimulatedPins(Pins):
    """The feed runs between the last two electrodes."""

    current: Positive = 1.0
    drives: Annotated[int, Field(ge=0, le=limits.PINS // 2)] = 0  # further ones, between pins of the grid
    misplacement: NonNegative = 0.0  # the deviation of each pin's true place, along each axis
    drift: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    baseline: bool = True


class RateChange(Section):
    day: Positive
    factor: NonNegative  # on the rate before it


class LogPlan(Section):
    """The true loss is that of the last day."""

    days: Annotated[float, Field(ge=1, le=40_000)]
    hours: Annotated[float, Field(ge=0.1)] = 6.0  # between recordings
    start: Annotated[date, Field(strict=False, ge=date(1900, 1, 1), le=date(2100, 1, 1))] = date(2023, 1, 1)
    changes: Annotated[tuple[RateChange, ...], Field(max_length=_MOST_PITS)] = ()
    temperature: Annotated[float, Field(ge=-100, le=500)] = 45.0
    seasons: Annotated[float, Field(ge=0, le=_WARMEST / 2)] = 12.0
    thermometer: NonNegative = 0.2  # its deviation; 0 for none
    coefficient: Annotated[float, Field(ge=0, le=0.006)] = PER_DEGREE

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if np.any(np.diff([*(change.day for change in self.changes), self.days]) <= 0) or self.hours > 24 * self.days:
            raise ValueError("its changes must be in the order of their days, and they and its hours within its days")
        return self

    def shares(self, days: Floats) -> Floats:
        """Of the last loss."""
        knots = [0, *(change.day for change in self.changes), self.days]
        lost = np.cumsum([0, *np.cumprod([1, *(change.factor for change in self.changes)]) * np.diff(knots)])
        return np.interp(days, knots, lost / lost[-1])


class PipeMesh(Section):
    edge: Positive | None = None


class PipeCase(Specimen):
    method: Literal["paper", "gauss-newton"] = "gauss-newton"
    pipe: Pipe | None = None
    plate: Plate | None = None
    electrodes: SimulatedPins
    service: ServiceTable | None = None
    report: Remarks = Remarks()
    truth: TrueWall = TrueWall()
    data: PipeMesh = PipeMesh()
    log: LogPlan | None = None

    @model_validator(mode="after")
    def _specimen_is_possible(self) -> Self:
        table, rig = self.truth_table(), self.rig()
        self.check(table["thickness"].to_numpy())
        if self.electrodes.misplacement > Patch.under(rig.shell, rig.pins).nearest / 10:
            raise ValueError("electrodes.misplacement is over a tenth of the distance between pins")
        if self.log and self.electrodes.drives:
            raise ValueError("a logger's table has the feed alone, so [log] cannot go with electrodes.drives")
        return self

    def rig(self) -> PinRig:
        values = {name: getattr(self, name) for name in PinLayout.model_fields if name not in ("ultrasound", "logger")}
        return PinLayout.model_construct(**values).rig()

    def thickness(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        """The true thickness on the lattice of `s` and `z`."""
        pits = sum(pit.loss(shell, s[:, None], z) for pit in self.truth.pits)
        return self.first_thickness(shell, s, z) - pits - _on_lattice(self.truth.loss, shell, s, z)

    def first_thickness(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        return shell.wall - _on_lattice(self.truth.first_loss, shell, s, z)

    def conductivities(self, shell: Shell, s: Floats, z: Floats) -> tuple[Floats, Floats]:
        """At the baseline and later, as shares of the stated one."""
        warming = _on_lattice(self.truth.warming, shell, s, z)
        if not np.all(np.abs(warming) <= _WARMEST):
            raise ValueError(f"truth.warming must stay within ±{_WARMEST} degrees")
        return np.ones(warming.shape), (1 + self.electrodes.drift) / (1 + PER_DEGREE * warming)

    def caps(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        return np.tile(shell.caps(z), (len(s), 1))

    def check(self, thickness: Floats) -> None:
        wall = self.rig().shell.wall
        if not np.all((thickness >= _THINNEST * wall) & (thickness <= 2 * wall)):
            raise ValueError(f"truth: the wall must stay between {_THINNEST:g} and 2 times its nominal {wall:g}")

    def truth_table(self) -> pd.DataFrame:
        rig = self.rig()
        shell, patch = rig.shell, Patch.under(rig.shell, rig.pins)
        s, z = patch.lattice(patch.pitch / _STEPS_TO_A_PITCH)
        for first, second in (pit.at for pit in self.truth.pits):
            for axis, gaps in ((s, shell.apart(s, shell.arcs(np.array(first)))), (z, z - second)):
                if abs(gap := gaps[np.abs(gaps).argmin()]) < patch.pitch / _STEPS_TO_A_PITCH / 2:
                    axis[np.abs(gaps).argmin()] -= gap
        places = (each.ravel() for each in np.meshgrid(shell.shown(s), z, indexing="ij"))
        columns = dict(zip(shell.names, places, strict=True))
        return pd.DataFrame(columns | {"thickness": self.thickness(shell, s, z).ravel()})


def _on_lattice(formula: Formula | None, shell: Shell, s: Floats, z: Floats) -> Floats:
    s, z = np.meshgrid(s, z, indexing="ij")
    x = s % shell.period if shell.period else s
    return np.zeros(s.shape) + (formula(angle=shell.shown(s), x=x, y=z, z=z) if formula else 0)
