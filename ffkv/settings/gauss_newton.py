"""The `[gauss_newton]` table. What is left out is automatic. Lengths are in radii of the body."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from ffkv.base import limits
from ffkv.base.schema import NonNegative, Positive, Section


class GaussNewtonSettings(Section):
    noise_std: Annotated[tuple[NonNegative, ...], Field(min_length=1)] | None = None  # in the data's unit
    holes: Annotated[int, Field(ge=0, le=limits.HOLES)] | None = None
    h: Annotated[float, Field(ge=0.01, le=0.2)] = 0.055
    modes: Annotated[int, Field(ge=1, le=96)] | None = None
    alpha_modes: Annotated[int, Field(ge=0, le=96)] | None = None
    shape_weight: Positive | None = None
    alpha_weight: Positive | None = None
    tolerance: Positive = 0.5
    clearance: Annotated[float, Field(ge=0.001, le=0.5)] = 0.005
    # Relative, and each two standard deviations.
    conductivity_tolerance: Annotated[float, Field(ge=0, le=1)] = 0.04
    size_tolerance: Annotated[float, Field(ge=0, le=0.2)] = 0.0

    @field_validator("noise_std", mode="before")
    @classmethod
    def _one_value_serves_every_pair(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int | float) else value
