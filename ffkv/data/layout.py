"""Where a rig's electrodes are: the tables of a layout file, and the rig that they describe."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from ffkv.base import limits, units
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.schema import CurveFormula, Points, Positive, Real, Section, validate
from ffkv.base.toml import read_toml
from ffkv.data.electrodes import Rig
from ffkv.data.protocol import Protocol
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.curve import check_one_form, even_parameters

OUTLINE_POINTS = 256
FEWEST_ELECTRODES = 4
_OFF_THE_BOUNDARY = 0.01  # of its length


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


Unit = Annotated[str, Field(max_length=20), AfterValidator(units.symbol)]
Places = Annotated[tuple[Real, ...], Field(min_length=FEWEST_ELECTRODES, max_length=limits.ELECTRODES)]
OneOrEach = Annotated[tuple[Positive, ...], BeforeValidator(as_list)]
Height = Annotated[Positive, BeforeValidator(lambda value: limits.MAGNITUDE if value == np.inf else value)]


class Outline(Section):
    """The outer boundary: a circle, formulas or points."""

    radius: Positive | None = None
    centre: tuple[Real, Real] | None = None
    x: CurveFormula | None = None
    y: CurveFormula | None = None
    points: Points | None = None
    height: Height | None = None

    @model_validator(mode="after")
    def _gives_one_curve(self) -> Self:
        check_one_form(self.radius or self.centre, self.x, self.y, self.points)
        if not (self.radius or self.x or self.points):
            raise ValueError("give the boundary by radius, by x and y, or by points")
        points = self.polygon()
        if len(points) < 3 or not polygons.is_simple(points) or polygons.signed_area(points) < 1 / limits.MAGNITUDE:
            raise ValueError("the boundary crosses itself or encloses no area; list its points in their order")
        return self

    def polygon(self) -> Floats:
        """Anticlockwise, from the first given point."""
        if self.radius is not None:
            return polygons.circle(np.array(self.centre or (0.0, 0.0)), self.radius, OUTLINE_POINTS)
        t = even_parameters(OUTLINE_POINTS)
        points = np.column_stack([self.x(t=t), self.y(t=t)]) if self.x and self.y else np.array(self.points)
        is_new = polygons.edge_lengths(points) > 1e-9 * np.ptp(points, axis=0).max()
        points = points[is_new] if is_new.any() else points
        return points if polygons.signed_area(points) > 0 else np.roll(points[::-1], 1, axis=0)


class Electrodes(Section):
    """Angles are degrees anticlockwise from the x axis, seen from the body's centroid. Arcs are lengths along the
    boundary, anticlockwise from its first point. Electrodes are numbered from 1."""

    count: Annotated[int, Field(ge=FEWEST_ELECTRODES, le=limits.ELECTRODES)] | None = None
    first_angle: Real | None = None
    first_arc: Real | None = None
    spacing: Positive | None = None
    spacing_angle: Positive | None = None
    direction: Literal["anticlockwise", "counterclockwise", "clockwise"] | None = None
    angles: Places | None = None
    arcs: Places | None = None
    positions: Annotated[Points, Field(min_length=FEWEST_ELECTRODES, max_length=limits.ELECTRODES)] | None = None
    height: Positive | None = None
    level: Positive | None = None
    width: OneOrEach | None = None
    width_angle: OneOrEach | None = None
    conductivity: Positive | None = None
    contact_impedance: OneOrEach | None = None
    dead: Annotated[tuple[int, ...], BeforeValidator(as_list)] = ()

    @property
    def number(self) -> int:
        return len(self.angles or self.arcs or self.positions or ()) or self.count or 0

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        def given(*keys: str) -> list[str]:
            return [key for key in keys if getattr(self, key) is not None]

        for keys in (
            ("angles", "arcs"),
            ("angles", "positions"),
            ("arcs", "positions"),
            ("first_angle", "first_arc"),
            ("spacing", "spacing_angle"),
            ("width", "width_angle"),
        ):
            if len(given(*keys)) > 1:
                raise ValueError(f"give {keys[0]} or {keys[1]}, not both")
        even = given("first_angle", "first_arc", "spacing", "spacing_angle", "direction")
        if (listed := given("angles", "arcs", "positions")) and even:
            raise ValueError(f"{listed[0]} places every electrode, so leave out {even[0]}")
        if not self.number:
            raise ValueError(
                "give count for evenly spaced electrodes, or each one's place as angles, arcs or positions"
            )
        if self.count not in (None, self.number):
            raise ValueError(f"count is {self.count}, but {listed[0]} has {self.number} entries")
        if not given("width", "width_angle"):
            raise ValueError("the electrodes' width is missing; give width or width_angle")
        for key in given("width", "width_angle", "contact_impedance"):
            if (entries := len(getattr(self, key))) not in (1, self.number):
                raise ValueError(f"{key} has {entries} entries; give one number, or one for each of {self.number}")
        dead_indices(self.dead, self.number)
        return self


class Layout(Section):
    format_version: Literal[1] = 1
    title: str = ""
    unit: Unit = ""
    outer: Outline
    electrodes: Electrodes
    protocol: Protocol | None = None

    @model_validator(mode="before")
    @classmethod
    def _positions_may_outline_the_body(cls, values: Any) -> Any:
        match values:
            case {"electrodes": {"x": list(x), "y": list(y), **rest}} if "positions" not in rest:
                if len(x) != len(y):
                    raise ValueError(f"electrodes: x has {len(x)} entries, and y has {len(y)}")
                values = values | {
                    "electrodes": rest | {"positions": [list(point) for point in zip(x, y, strict=True)]}
                }
        match values:
            case {"electrodes": {"positions": list(positions)}} if isinstance(outer := values.get("outer", {}), dict):
                if not outer.keys() - {"height"}:
                    return values | {"outer": outer | {"points": _in_order(positions)}}
        return values

    @model_validator(mode="after")
    def _electrodes_fit(self) -> Self:
        self.rig()
        return self

    def rig(self) -> Rig:
        return build_rig(self.electrodes, self.outer.polygon(), self.unit, self.outer.height)


def read_layout(path: Path) -> Rig:
    return validate(Layout, read_toml(path), str(path)).rig()


def _in_order(positions: list[Any]) -> list[Any]:
    """Round the boundary. What is wrong with them is left to the validation."""
    try:
        points = np.array(positions, dtype=float).reshape(len(positions), 2)
    except (TypeError, ValueError):
        return positions
    if not FEWEST_ELECTRODES <= len(points) <= limits.ELECTRODES or not (np.abs(points) < limits.MAGNITUDE).all():
        return positions
    if polygons.is_simple(points):
        return positions
    return points[np.argsort(np.angle((points - points.mean(axis=0)) @ [1, 1j]))].tolist()


def _check_heights(electrodes: Electrodes, height: float | None, ruler: "_Ruler") -> None:
    if (height is None) != (electrodes.height is None) or (electrodes.level and height is None):
        raise InputError("outer.height and electrodes.height go together; the body's may be inf")
    if height is None or electrodes.height is None:
        return
    if electrodes.height < 1e-4 * ruler.length:
        raise InputError("electrodes.height is too small; is it in the same unit as the boundary?")
    level = electrodes.level or height / 2
    if electrodes.height / 2 > min(level, height - level) * (1 + 1e-9):
        raise InputError("electrodes.height and electrodes.level put the electrodes past an end of the body")


def build_rig(electrodes: Electrodes, outer: Floats, unit: str = "", height: float | None = None) -> Rig:
    """The rig on the anticlockwise points `outer`."""
    ruler = _Ruler(outer)
    _check_heights(electrodes, height, ruler)
    count, centres = electrodes.number, _centres(electrodes, ruler)
    if electrodes.width_angle is None:
        widths = np.resize(np.array(electrodes.width), count)
    else:
        angles, halves = ruler.angles(centres), np.resize(electrodes.width_angle, count) / 2
        widths = (ruler.arcs(angles + halves) - ruler.arcs(angles - halves)) % ruler.length
        widths[halves >= 180] = ruler.length
    if widths.min() < 1e-4 * ruler.length:
        raise InputError("electrodes: the width is too small to mesh; is it in the same unit as the boundary?")
    order = np.argsort(centres)
    following = np.roll(order, -1)
    gaps = (centres[following] - centres[order]) % ruler.length - (widths[order] + widths[following]) / 2
    if gaps.min() < 1e-4 * ruler.length:
        a, b = sorted([order[gaps.argmin()] + 1, following[gaps.argmin()] + 1])
        raise InputError(
            f"electrodes {a} and {b} overlap or touch; check their places and widths against the boundary's "
            f"length, {ruler.length:.6g} {unit}".rstrip()
        )
    impedances = None if electrodes.contact_impedance is None else np.resize(electrodes.contact_impedance, count)
    return Rig(
        outer,
        centres,
        widths,
        electrodes.conductivity,
        impedances,
        dead_indices(electrodes.dead, count),
        unit,
        height,
        electrodes.height,
        electrodes.level,
    )


def with_dead(rig: Rig, numbers: Sequence[int]) -> Rig:
    """The rig with more dead electrodes, numbered from 1."""
    dead = dead_indices([*numbers, *(index + 1 for index in rig.dead)], len(rig.centres))
    return dataclasses.replace(rig, dead=dead)


def dead_indices(numbers: Sequence[int], count: int) -> tuple[int, ...]:
    for number in numbers:
        if isinstance(number, bool) or number not in range(1, count + 1):
            raise InputError(f"there is no electrode {number!r} to be dead: they are numbered from 1 to {count}")
    if count - len(set(numbers)) < FEWEST_ELECTRODES:
        raise InputError(f"too many electrodes are dead: at least {FEWEST_ELECTRODES} must work")
    return tuple(sorted({int(number) - 1 for number in numbers}))


class _Ruler:
    """Turns angles into places on the boundary, and back."""

    def __init__(self, outer: Floats) -> None:
        from ffkv.geometry.plane.outer import (
            OuterBoundary,  # brings in scipy, which a case without electrodes can spare
        )

        self._boundary = OuterBoundary(outer)
        self.length = self._boundary.length
        self._arcs = self._boundary.node_arcs(4096)
        self._points = self._boundary.at(self._arcs)
        self._centroid = polygons.centroid(self._points)

    def angles(self, arcs: Floats) -> Floats:
        x, y = (self._boundary.at(arcs) - self._centroid).T
        return np.degrees(np.arctan2(y, x))

    def nearest(self, points: Floats) -> Floats:
        gaps, along = polygons.project(points, self._points)
        if gaps.max() > _OFF_THE_BOUNDARY * self.length:
            raise InputError(f"electrodes: position {gaps.argmax() + 1} lies {gaps.max():.3g} off the outer boundary")
        known = np.append(self._arcs, self._arcs[0] + self.length)
        return np.interp(along, polygons.arc_lengths(self._points), known) % self.length

    def arcs(self, angles: Floats) -> Floats:
        known, steps = self.angles(self._arcs), np.diff(self._arcs, append=self._arcs[0] + self.length)
        found = []
        for angle in angles:
            before = (known - angle + 180) % 360 - 180
            after = np.roll(before, -1)
            hits = np.flatnonzero(((before <= 0) != (after <= 0)) & (np.abs(after - before) < 180))
            if len(hits) != 1:
                raise InputError(
                    f"electrodes: the ray at {angle:.6g}° from the centroid meets the boundary {len(hits)} times; "
                    "give places and widths as lengths along it"
                )
            found.append((self._arcs[hits] + steps[hits] * before[hits] / (before[hits] - after[hits]))[0])
        return np.array(found) % self.length


def _centres(electrodes: Electrodes, ruler: _Ruler) -> Floats:
    if electrodes.angles is not None:
        return ruler.arcs(np.array(electrodes.angles))
    if electrodes.positions is not None:
        return ruler.nearest(np.array(electrodes.positions))
    if electrodes.arcs is not None:
        return np.array(electrodes.arcs) % ruler.length
    steps = np.arange(electrodes.number) * (-1 if electrodes.direction == "clockwise" else 1)
    first = np.array([electrodes.first_arc or 0.0])
    if electrodes.first_angle is not None:
        first = ruler.arcs(np.array([electrodes.first_angle]))
    spacing = electrodes.spacing or ruler.length / electrodes.number
    if abs(steps[-1]) * max(spacing / ruler.length, (electrodes.spacing_angle or 0) / 360) >= 1:
        raise InputError(f"electrodes: {electrodes.number} at this spacing go round more than once, and so overlap")
    if electrodes.spacing_angle is not None:
        return ruler.arcs(ruler.angles(first) + steps * electrodes.spacing_angle)
    return (first + steps * spacing) % ruler.length
