"""A specimen whose truth is known, how it is measured, and the settings for inverting its data."""

import functools
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from ffkv.base import limits
from ffkv.base.errors import InputError
from ffkv.base.formula import Formula, is_free_name
from ffkv.base.schema import (
    BoundaryFormula,
    CurveFormula,
    Positive,
    Real,
    Section,
    did_you_mean,
    one_or_several,
    overridden,
    validate,
)
from ffkv.base.shipped import CASES
from ffkv.base.toml import read_toml
from ffkv.cases.pipe_case import PipeCase
from ffkv.cases.section_case import SectionCase, is_a_section
from ffkv.cases.solid_case import SolidCase, is_a_solid
from ffkv.cases.specimen import Inputs, Specimen
from ffkv.data.electrodes import Rig
from ffkv.data.heat import metres_in
from ffkv.data.layout import OUTLINE_POINTS, Electrodes, Height, Outline, build_rig
from ffkv.data.pin_layout import has_a_shell
from ffkv.geometry.plane import holes, polygons
from ffkv.geometry.plane.curve import Curve, Truth, even_parameters
from ffkv.settings.cost import with_cost_read


class Data(Section):
    nodes: Annotated[int, Field(ge=16, le=limits.BOUNDARY_NODES)] = 300
    sensors: Annotated[int, Field(ge=limits.FEWEST_POINTS, le=limits.POINTS)] | None = None  # else one at each node
    sensor_parameter: CurveFormula | None = None  # moves the sensor at t to this parameter
    prescribe: Literal["voltage", "flux"] = "voltage"  # what the inputs are; the other is measured
    measured: BoundaryFormula | None = None  # and only where this is positive

    @field_validator("sensor_parameter")
    @classmethod
    def _goes_round_once(cls, warp: Formula | None) -> Formula | None:
        if warp is not None:
            moved = np.nan_to_num(warp(t=np.append(even_parameters(), 2 * np.pi)), posinf=0, neginf=0)
            if not ((moved[1:] > moved[:-1]).all() and abs(moved[-1] - moved[0] - 2 * np.pi) < 1e-6):
                raise ValueError("it must increase with t, and by 2π in all as t goes from 0 to 2π")
        return warp


class OuterCurve(Curve):
    height: Height | None = None


class SimulatedHeat(Section):
    """The inputs are then temperatures, or heat fluxes in W/m²."""

    conductivity: Positive
    ambient: Real = 0.0
    fit_ambient: bool = False


class SimulatedElectrodes(Electrodes):
    """A rig, how it is driven, and its faults."""

    drive: Literal["adjacent", "skip", "trigonometric"] = "adjacent"
    skip: Annotated[int, Field(ge=0)] | None = None  # electrodes between the two that are driven
    current: Positive = 1.0
    gain_error: Annotated[float, Field(ge=0, le=0.25)] = 0.0
    drift: Annotated[float, Field(gt=-1, lt=1)] = 0.0

    @model_validator(mode="after")
    def _skip_suits_the_drive(self) -> Self:
        if (self.drive == "skip") != (self.skip is not None):
            raise ValueError('drive = "skip" and the key skip go together')
        if self.skip is not None and self.skip > self.number - 2:
            raise ValueError(f"skip = {self.skip} is too many for {self.number} electrodes")
        return self


class Case(Specimen):
    inputs: Inputs = 2  # type: ignore[assignment]
    outer: OuterCurve = Field(default={"x": "cos(t)", "y": "sin(t)"})  # type: ignore[assignment]
    truth: Annotated[Truth | tuple[Truth, ...], one_or_several(Truth)]
    data: Data = Data()
    electrodes: SimulatedElectrodes | None = None
    heat: SimulatedHeat | None = None

    @model_validator(mode="before")
    @classmethod
    def _electrodes_need_gauss_newton(cls, values: Any) -> Any:
        return {"method": "gauss-newton", **values} if isinstance(values, dict) and values.get("electrodes") else values

    @model_validator(mode="before")
    @classmethod
    def _noise_is_on_what_is_measured(cls, values: Any) -> Any:
        match values:
            case {"data": {"prescribe": "flux"}, "noise": dict(noise)}:
                return values | {"noise": {"on": "f"} | noise}
        return values

    @model_validator(mode="after")
    def _specimen_is_possible(self) -> Self:
        self.check_known_curve()
        _check_specimen(self.outer, self.truths, self.inputs)
        if self.electrodes is not None:
            if self.heat or self.data.measured or self.data.prescribe == "flux":
                raise ValueError("heat, data.measured and data.prescribe belong to inputs, not to [electrodes]")
            self.rig()
        elif self.outer.height:
            raise ValueError("outer.height belongs to a case with [electrodes]")
        if self.heat:
            metres_in(self.unit)
        if self.heat and self.heat.fit_ambient and len(self.inputs) < 2:
            raise ValueError("heat.fit_ambient needs two inputs or more")
        return self

    @property
    def truths(self) -> tuple[Truth, ...]:
        return self.truth if isinstance(self.truth, tuple) else (self.truth,)

    def rig(self) -> Rig:
        if self.electrodes is None:
            raise InputError("the case has no [electrodes] table")
        points = self.outer.points and self.outer.at(self.outer.parameters(OUTLINE_POINTS))
        outline = Outline.model_construct(x=self.outer.x, y=self.outer.y, points=points)
        return build_rig(self.electrodes, outline.polygon(), self.unit, self.outer.height)

    def truth_table(self) -> pd.DataFrame:
        table = holes.joined([_table(truth) for truth in self.truths])
        return table.assign(h=table["alpha"] * self.heat.conductivity / metres_in(self.unit)) if self.heat else table


AnyCase = Case | PipeCase | SolidCase | SectionCase


def _table(truth: Truth) -> pd.DataFrame:
    t = truth.parameters(1024)
    x, y = truth.at(t).T
    return pd.DataFrame({"x": x, "y": y, "alpha": truth.alpha(x=x, y=y, t=t)})


@functools.lru_cache(maxsize=256)
def _check_specimen(outer: Curve, truths: tuple[Truth, ...], inputs: tuple[Formula, ...]) -> None:
    t = outer.parameters(1024)
    points = outer.at(t)
    gap = 1e-3 * np.sqrt(abs(polygons.signed_area(points)) / np.pi)
    curves = [truth.at(truth.parameters(1024)) for truth in truths]
    for number, curve in enumerate(curves, 1):
        if polygons.clearance(curve, points) < gap:
            which = f" (entry {number})" * (len(curves) > 1)
            raise ValueError(f"truth{which}: the curve crosses or touches the outer boundary, or lies outside it")
    if pair := polygons.first_contact(curves, gap):
        raise ValueError(f"truth (entries {pair[0]} and {pair[1]}): the curves touch or overlap")
    for number, formula in enumerate(inputs, 1):
        values = np.abs(formula(x=points[:, 0], y=points[:, 1], t=t))
        if len(wrong := np.flatnonzero(~(values <= limits.MAGNITUDE))):
            raise ValueError(f"inputs (entry {number}): the formula is not finite at t = {t[wrong[0]]:.4g}")
        if values.max() < 1 / limits.MAGNITUDE:
            raise ValueError(f"inputs (entry {number}): the formula is zero on the whole outer boundary")


def shipped_cases() -> list[str]:
    return sorted(path.stem for path in CASES.glob("*.toml"))


def is_a_case(file: str | os.PathLike[str]) -> bool:
    """Whether a name is a case's, where it might also be a table's. A case's file need not end in .toml."""
    if os.fspath(file) in shipped_cases() or os.fspath(file).lower().endswith(".toml"):
        return True
    try:
        return bool(read_toml(Path(file)))
    except InputError:
        return False


def case_name(case: str | os.PathLike[str]) -> str:
    name = Path(case).name
    return name[: -len(".toml")] if name.lower().endswith(".toml") else name


def case_values(case: str | os.PathLike[str]) -> dict[str, Any]:
    """The table of a shipped case or a TOML file, not yet validated."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"expected a case's name, its file or a dict, not {type(case).__name__}")
    shipped = shipped_cases()
    if os.fspath(case) in shipped:
        return tomllib.loads((CASES / f"{case}.toml").read_text(encoding="utf-8"))
    if not os.path.lexists(case):
        hint = did_you_mean(case_name(case), shipped)
        raise InputError(f"{case} is neither a file nor a shipped case ({', '.join(shipped)}){hint}")
    return with_cost_read(read_toml(Path(case)), Path(case))


def build_case(values: Mapping[str, Any], changes: Mapping[str, Any] | None, source: str) -> AnyCase:
    """The case with dotted keys such as "noise.level" changed. `source` names it in messages."""
    changes, declared = changes or {}, values.get("parameters", {})
    if "start.radius" in changes and isinstance(start := values.get("start"), dict):  # it replaces another curve
        values = {**values, "start": {key: start[key] for key in start.keys() - {"x", "y", "points"}}}
    try:
        values = overridden(values, changes)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    parameters = values.get("parameters", {})
    if not isinstance(parameters, dict) or not isinstance(declared, dict):
        raise InputError(f"{source}: parameters should be a table of named numbers")
    for name, value in parameters.items():
        if f"parameters.{name}" in changes and name not in declared:
            raise InputError(f"{source}: the case has no parameters.{name}{did_you_mean(name, declared)}")
        if not is_free_name(name):
            raise InputError(f"{source}: parameters.{name}: use letters, digits and _, and no name that formulas have")
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= limits.MAGNITUDE:
            raise InputError(f"{source}: parameters.{name} should be a finite number")
    numbers = {name: float(value) for name, value in parameters.items()}
    tests = (has_a_shell, PipeCase), (is_a_solid, SolidCase), (is_a_section, SectionCase)
    kind: type[AnyCase] = next((kind for test, kind in tests if test(values)), Case)
    return validate(kind, values, source, numbers)


def load_case(case: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> AnyCase:
    """A shipped case by its name, or a TOML file."""
    return build_case(case_values(case), changes, str(case))
