"""A specimen whose truth is known, how it is measured, and the settings for inverting its data."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ffkv import limits
from ffkv.arrays import Floats
from ffkv.errors import InputError
from ffkv.schema import BoundaryFormula, CurveFormula, NonNegative, Section, overridden, read_toml, validate
from ffkv.settings import Settings
from ffkv.shipped import CASES


class Curve(Section):
    """A closed curve, for t from 0 to 2π."""

    x: CurveFormula
    y: CurveFormula

    def at(self, t: Floats) -> Floats:
        return np.column_stack([self.x(t=t), self.y(t=t)])


class Truth(Curve):
    alpha: BoundaryFormula


class Data(Section):
    nodes: Annotated[int, Field(ge=16, le=limits.BOUNDARY_NODES)] = 300
    sensors: Annotated[int, Field(ge=8, le=limits.POINTS)] | None = None  # by default, one at each node


class Noise(Section):
    level: NonNegative = 0.0
    seed: Annotated[int, Field(ge=0)] = 0
    kind: Literal["multiplicative", "additive"] = "multiplicative"
    on: Literal["g", "f", "both"] = "g"


class Case(Settings):
    format_version: Literal[1] = 1
    title: str = ""
    inputs: Annotated[tuple[BoundaryFormula, ...], Field(min_length=1, max_length=limits.PAIRS)] = 2  # type: ignore[assignment]
    outer: Curve = {"x": "cos(t)", "y": "sin(t)"}  # type: ignore[assignment]
    truth: Truth
    data: Data = Data()
    noise: Noise = Noise()

    @field_validator("inputs", mode="before")
    @classmethod
    def _count_means_standard_inputs(cls, value: Any) -> Any:
        return standard_inputs(value) if isinstance(value, int) else value

    def settings(self) -> Settings:
        """What an inversion may know of this case."""
        return Settings.model_construct(**{name: getattr(self, name) for name in Settings.model_fields})

    def truth_table(self) -> pd.DataFrame:
        t = 2 * np.pi * np.arange(1024) / 1024
        x, y = self.truth.at(t).T
        return pd.DataFrame({"x": x, "y": y, "alpha": self.truth.alpha(x=x, y=y, t=t)})


def standard_inputs(count: int) -> list[str]:
    """The paper's two inputs, then the one that identifies the answer, then higher modes."""
    higher = [f"{wave}({mode}*t)" for mode in range(2, min(count, limits.PAIRS) + 1) for wave in ("cos", "sin")]
    return ["cos(t)", "sin(t)", "1", *higher][: max(count, 0)]


def shipped_cases() -> list[str]:
    return sorted(path.stem for path in CASES.glob("*.toml"))


def case_name(case: str | Path) -> str:
    return Path(case).name.removesuffix(".toml")


def load_case(case: str | Path, changes: Mapping[str, Any] | None = None) -> Case:
    """A shipped case by its name, or a TOML file, with dotted keys such as "noise.level" changed."""
    path = CASES / f"{case}.toml" if case in shipped_cases() else Path(case)
    if not path.exists():
        raise InputError(f"{case} is neither a file nor a shipped case ({', '.join(shipped_cases())})")
    return validate(Case, overridden(read_toml(path), changes or {}), str(case))
