"""Where the pins are on a pipe or a plate: the tables of its layout, and the rig that they describe."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.schema import NonNegative, Positive, Real, Section
from ffkv.data.layout import FEWEST_ELECTRODES, Unit, as_list, dead_indices
from ffkv.data.pins import MEGAPASCALS, Logger, PinRig, Service
from ffkv.geometry.space.shell import Bend, Shell, Weld

Place = tuple[Real, Real]  # degrees and z on a pipe; x and y on a plate
Count = Annotated[int, Field(ge=1, le=limits.PINS)]

_THINNEST = 1e-3  # a wall, of the diameter: any less is a mistake of units
_THICKEST = 0.45
_TIGHTEST = 0.6  # a bend's radius, of the diameter: at a half, its inside would be a point
_CLOSEST = 0.1  # walls between two pins
_WIDEST = 0.5  # a pin, of the distance to the next: a wider one is no point
_MOST_WELDS = 16
_STRONGEST = 3000  # MPa: no steel bears more


class Stressed(NamedTuple):
    megapascals: float
    unit: str  # in which it was given


def _stress(value: object) -> Stressed:
    given = "MPa"
    for unit, size in MEGAPASCALS.items():
        if isinstance(value, str) and (parts := re.fullmatch(rf"\s*(\d+\.?\d*)\s*{unit}g?\s*", value, re.IGNORECASE)):
            value, given = float(parts[1]) * size, unit
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 < value <= _STRONGEST:
        raise ValueError(
            f'should be a number over 0 and at most {_STRONGEST:,}, in MPa; or a text such as "35000 psi", in '
            f"{', '.join(MEGAPASCALS)}"
        )
    return Stressed(float(value), given)


def stress_text(megapascals: float, unit: str) -> float | str:
    """As a layout has it."""
    return megapascals if unit == "MPa" else f"{round(megapascals / MEGAPASCALS[unit], 6):f} {unit}"


def _pair(value: object) -> tuple[int, int]:
    text = "-".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not (found := re.fullmatch(r"\s*(\d{1,4})\s*-\s*(\d{1,4})\s*", text, re.ASCII)):
        raise ValueError('should be two electrodes, with the plus one first, as in "1-17"')
    return int(found[1]), int(found[2])


def _channels(value: object) -> dict[str, tuple[int, int]] | tuple[tuple[int, int], ...]:
    if isinstance(value, dict):
        return {str(name): _pair(pair) for name, pair in value.items()}
    if isinstance(value, list | tuple):
        return tuple(map(_pair, value))
    raise ValueError(
        'should be a table such as { "V(1)" = "1-17" }, or a list of the pairs in the order of the columns'
    )


Text = Annotated[str, Field(max_length=4000)]
Stress = Annotated[Any, PlainValidator(_stress), PlainSerializer(lambda given: stress_text(*given))]


class PipeBend(Section):
    radius: Positive  # of the centre line
    angle: Annotated[float, Field(gt=0, le=180)]
    extrados: Real


class GirthWeld(Section):
    z: Real
    cap_width: Positive
    cap_height: NonNegative


class Pipe(Section):
    outer_diameter: Positive
    wall: Positive
    length: Positive | None = None
    bend: PipeBend | None = None
    welds: Annotated[tuple[GirthWeld, ...], Field(max_length=_MOST_WELDS)] = ()
    flow: Literal["+z", "-z"] | None = None

    @model_validator(mode="after")
    def _has_a_bore(self) -> Self:
        if not _THINNEST <= self.wall / self.outer_diameter <= _THICKEST:
            raise ValueError(
                f"a wall of {self.wall:g} does not suit an outer_diameter of {self.outer_diameter:g}: it must be "
                f"{_THINNEST:g} to {_THICKEST:g} times that, in the same unit"
            )
        return self

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        shell, end = self.shell(), (self.length or np.inf) / 2
        if shell.bend and shell.bend.radius < _TIGHTEST * self.outer_diameter:
            raise ValueError(
                f"a bend's radius is that of its centre line, so it must be at least {_TIGHTEST:g} outer diameters, "
                f"which is {_TIGHTEST * self.outer_diameter:g}; it is {shell.bend.radius:g}"
            )
        if shell.bend and shell.bend.reach > end * (1 + 1e-3):
            raise ValueError(f"the bend is {2 * shell.bend.reach:g} long, and the whole pipe only {2 * end:g}")
        welds = sorted(shell.welds, key=lambda weld: weld.z)
        for weld, following in zip_longest(welds, welds[1:]):
            if np.abs(weld.toes).max() > end:
                raise ValueError(f"the weld at z = {weld.z:g} is outside the pipe, which ends at ±{end:g}")
            if weld.cap_height > weld.cap_width / 2 or weld.cap_width < _CLOSEST * self.wall:
                raise ValueError(
                    f"the cap of the weld at z = {weld.z:g} must be at least twice as wide as high, and a tenth of the "
                    "wall wide; check the unit"
                )
            if following and following.toes[0] < weld.toes[1]:
                raise ValueError(f"the welds at z = {weld.z:g} and {following.z:g} overlap")
        return self

    def shell(self) -> Shell:
        given = self.bend
        bend = given and Bend(given.radius, float(np.radians(given.angle)), float(np.radians(given.extrados % 360)))
        welds = tuple(Weld(weld.z, weld.cap_width, weld.cap_height) for weld in self.welds)
        return Shell(self.wall, self.outer_diameter / 2, self.length, None, bend or None, welds)


class Plate(Section):
    wall: Positive
    width: Positive | None = None  # along x
    length: Positive | None = None  # along y


class PinGrid(Section):
    """Numbered along the first coordinate first."""

    counts: tuple[Count, Count]
    steps: Place
    first: Place | None = None  # otherwise the grid is centred, and on a pipe starts at 0°

    def positions(self, is_pipe: bool) -> Floats:
        spans = (np.array(self.counts) - 1) * self.steps
        first = self.first or (0 if is_pipe else -spans[0] / 2, -spans[1] / 2)
        return first + np.indices(self.counts[::-1]).reshape(2, -1).T[:, ::-1] * self.steps


class Pins(Section):
    """Electrodes are numbered from 1: the grid, the positions, the feed and the clamps, in that order."""

    grid: PinGrid | None = None
    positions: Annotated[tuple[Place, ...], Field(max_length=limits.PINS + 2)] = ()
    file: str | None = None  # a table of positions, which the reader puts in their place
    feed: Annotated[tuple[Place, ...], Field(max_length=2)] = ()
    clamps: Annotated[tuple[Real, ...], Field(max_length=2)] = ()
    clamp_width: Positive | None = None  # otherwise the wall's thickness
    width: Positive | None = None
    conductivity: Positive | None = None
    dead: Annotated[tuple[int, ...], BeforeValidator(as_list)] = ()


class ServiceTable(Section):
    yield_strength: Stress
    pressure: Stress | None = None
    design_factor: Annotated[float, Field(gt=0, le=1)] = 0.72
    tensile_strength: Stress | None = None

    @model_validator(mode="after")
    def _is_steel(self) -> Self:
        strength = self.yield_strength.megapascals
        if self.tensile_strength and self.tensile_strength.megapascals < strength:
            raise ValueError("tensile_strength cannot be less than yield_strength; check their units")
        if self.pressure and self.pressure.megapascals > strength:
            raise ValueError("pressure is more than yield_strength; check their units")
        return self

    def service(self) -> Service:
        pressure, tensile = (each and each.megapascals for each in (self.pressure, self.tensile_strength))
        unit = self.pressure.unit if self.pressure else self.yield_strength.unit.replace("ksi", "psi")
        return Service(self.yield_strength.megapascals, pressure, self.design_factor, tensile, unit)


class LoggerTable(Section):
    channels: Annotated[Any, PlainValidator(_channels)] = ()
    current: Text = ""
    temperature: Text = ""
    reference: Text = ""

    def logger(self, count: int) -> Logger:
        named = self.channels if isinstance(self.channels, dict) else {}
        pairs = tuple(named.values() or self.channels)
        for plus, minus in pairs:
            if plus == minus or not (1 <= plus <= count and 1 <= minus <= count):
                raise InputError(
                    f"logger.channels: {plus}-{minus} must name two electrodes, which are numbered from 1 to {count}"
                )
        return Logger(pairs, tuple(named), self.current, self.temperature, self.reference)


class SurveyGrid(Section):
    """Where a grid of ultrasonic readings lies, if its headings do not say."""

    first: Place | None = None
    steps: Place | None = None

    @model_validator(mode="after")
    def _is_placed(self) -> Self:
        if self.steps and not (self.first and all(self.steps)):
            raise ValueError("steps need the first reading's place too, and neither can be 0")
        return self


class Remarks(Section):
    asset: Text = ""
    instrument: Text = ""
    inspector: Text = ""
    notes: Text = ""


class WallLayout(Section):
    """A pipe or a plate, which need not have pins."""

    format_version: Literal[1] = 1
    title: Annotated[str, Field(max_length=1000)] = ""
    unit: Unit = ""
    pipe: Pipe | None = None
    plate: Plate | None = None
    service: ServiceTable | None = None
    ultrasound: SurveyGrid = SurveyGrid()
    report: Remarks = Remarks()

    @model_validator(mode="after")
    def _can_be_rigged(self) -> Self:
        self.rig()
        return self

    def shell(self) -> Shell:
        if self.pipe is not None and self.plate is None:
            return self.pipe.shell()
        if self.plate is not None and self.pipe is None:
            return Shell(self.plate.wall, None, self.plate.length, self.plate.width)
        raise InputError("give either a [pipe] or a [plate]")

    def rig(self) -> PinRig:
        if self.service and self.pipe is None:
            raise InputError("[service] belongs to a pipe; no strength is computed for a plate")
        return PinRig(
            self.shell(),
            np.empty((0, 2)),
            np.empty((0, 2)),
            length_unit=self.unit,
            title=self.title,
            flow=self.pipe.flow if self.pipe else None,
            service=self.service.service() if self.service else None,
            remarks=tuple(each for each in self.report if each[1]),
            survey_grid=(self.ultrasound.first, self.ultrasound.steps),
        )


class PinLayout(WallLayout):
    electrodes: Pins
    logger: LoggerTable = LoggerTable()

    def rig(self) -> PinRig:
        shell, given = self.shell(), self.electrodes
        if given.file is not None:
            raise InputError("electrodes.file belongs in a layout; a case lists its pins as a grid or as positions")
        count = (np.prod(given.grid.counts) if given.grid else 0) + len(given.positions) + len(given.feed)
        if count > limits.PINS + 2:
            raise InputError(f"electrodes: there are {count} pins; the limit is {limits.PINS}, and two for the feed")
        if count < FEWEST_ELECTRODES:
            raise InputError(
                f"electrodes: give at least {FEWEST_ELECTRODES} pins, as a grid, as positions or in a file"
            )
        first, z = np.array(
            [*(given.grid.positions(bool(self.pipe)) if given.grid else ()), *given.positions, *given.feed]
        ).T
        pins = np.column_stack([shell.arcs(first), z])
        clamps = np.reshape(given.clamps, (-1, 1)) + (given.clamp_width or shell.wall) * np.array([-0.5, 0.5])
        _check_pins(shell, pins, given.width or 0)
        _check_clamps(shell, pins, clamps)
        places = np.vstack([pins, np.column_stack([np.full(len(clamps), pins[0, 0]), clamps.mean(axis=1)])])
        dead, logger = dead_indices(given.dead, len(places)), self.logger.logger(len(places))
        return replace(
            super().rig(), places=places, clamps=clamps, conductivity=given.conductivity, dead=dead, logger=logger
        )


def has_a_shell(values: Mapping[str, Any]) -> bool:
    """Whether a layout's or a case's table is of a pipe or a plate."""
    return "pipe" in values or "plate" in values


def _check_pins(shell: Shell, pins: Floats, width: float) -> None:
    for values, name, size in zip(pins.T, shell.names, (shell.width, shell.length), strict=True):
        if size is not None and len(off := np.flatnonzero(np.abs(values) >= size / 2)):
            raise InputError(
                f"electrodes: pin {off[0] + 1} is off the body: its {name} is {values[off[0]]:g}, and must lie within "
                f"±{size / 2:g}, since it counts from the middle"
            )
    gaps = shell.distances(pins, pins) + np.diag(np.full(len(pins), np.inf))
    a, b = sorted(np.add(np.unravel_index(gaps.argmin(), gaps.shape), 1))
    if gaps.min() < max(_CLOSEST * shell.wall, width / _WIDEST):
        raise InputError(
            f"electrodes: pins {a} and {b} are only {gaps.min():.3g} apart. Pins must stand twice their width and a "
            "tenth of the wall apart; check their places and the unit"
        )
    if (span := np.ptp(pins, axis=0).max()) > limits.SPAN_IN_WALLS * shell.wall:
        raise InputError(
            f"electrodes: the pins span {span:g}; the limit is {limits.SPAN_IN_WALLS:,} walls. Check the unit"
        )


def _check_clamps(shell: Shell, pins: Floats, clamps: Floats) -> None:
    if len(clamps) and not (shell.radius or shell.width):
        raise InputError("electrodes: a plate's clamps run across it, so it needs a width")
    if len(clamps) == 2 and clamps[:, 0].max() <= clamps[:, 1].min():
        raise InputError("electrodes: the two clamps overlap")
    for low, high in clamps:
        if max(-low, high) > (shell.length or np.inf) / 2:
            raise InputError(f"electrodes: the clamp at {(low + high) / 2:g} reaches past the body's end")
        if len(under := np.flatnonzero((low <= pins[:, 1]) & (pins[:, 1] <= high))):
            raise InputError(f"electrodes: pin {under[0] + 1} lies under the clamp at {(low + high) / 2:g}")
