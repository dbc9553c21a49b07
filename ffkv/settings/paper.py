"""The `[paper]` table. Lengths are in radii of the body, and α is per radius."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ffkv.base import limits
from ffkv.base.schema import NonNegative, Positive, Section

Fraction = Annotated[float, Field(ge=0, lt=1)]


class PaperSettings(Section):
    cost: Literal["kohn-vogelius", "tracking"] = "kohn-vogelius"
    nodes: Annotated[int, Field(ge=16, le=limits.BOUNDARY_NODES)] = 150
    h: Positive = 0.05
    remesh_quality: Fraction = 0.45
    clearance: Annotated[float, Field(ge=0.002, lt=1)] = 0.02
    min_radius: Annotated[float, Field(ge=0.002, lt=1)] = 0.02
    derivative: Literal["volume", "boundary"] = "volume"
    mu: Positive = 0.5
    beta: Annotated[float, Field(gt=1, le=1e6)] = 1.5
    alpha_min: Annotated[float, Field(ge=1e-8)] = 0.01
    alpha_max: Annotated[float, Field(gt=0, le=1e8)] = 100.0
    perimeter: Annotated[NonNegative, Field(le=1e6)] = 0.0
    # Stopping rules; 0 turns one off.
    cost_tolerance: Fraction = 0.0
    gradient_tolerance: Fraction = 0.0
    stagnation_tolerance: Fraction = 0.0
    stagnation_iterations: Annotated[int, Field(ge=1, le=limits.ITERATIONS)] = 20

    @model_validator(mode="after")
    def _bounds_are_in_order(self) -> Self:
        if self.alpha_min >= self.alpha_max:
            raise ValueError(f"alpha_min = {self.alpha_min:g} must be below alpha_max = {self.alpha_max:g}")
        return self
