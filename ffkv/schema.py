"""What every validated TOML file shares: reading, strict sections, formula fields and clear errors."""

import copy
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainSerializer, PlainValidator, ValidationError

from ffkv.errors import InputError
from ffkv.formula import Formula


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True)


def _formula_in(*variables: str) -> PlainValidator:
    return PlainValidator(lambda value: Formula.parse(str(getattr(value, "text", value)), variables))


_AS_TEXT = PlainSerializer(lambda formula: formula.text)
CurveFormula = Annotated[Formula, _formula_in("t"), _AS_TEXT]
BoundaryFormula = Annotated[Formula, _formula_in("x", "y", "t"), _AS_TEXT]
PlaneFormula = Annotated[Formula, _formula_in("x", "y"), _AS_TEXT]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]

SectionT = TypeVar("SectionT", bound=Section)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def validate(section: type[SectionT], values: Mapping[str, Any], source: str) -> SectionT:
    """Build `section`, or raise an InputError that names `source` and each wrong key."""
    try:
        return section.model_validate(values)
    except ValidationError as error:
        problems = [f"{'.'.join(map(str, item['loc']))}: {item['msg']}" for item in error.errors()]
        raise InputError(f"{source}: {'; '.join(problems)}") from None


def overridden(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `values` with dotted keys such as "paper.mu" set."""
    result = copy.deepcopy(dict(values))
    for key, value in changes.items():
        *tables, name = key.split(".")
        table = result
        for part in tables:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {key}: {part} is not a table")
        table[name] = value
    return result
