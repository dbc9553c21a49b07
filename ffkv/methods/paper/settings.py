"""The `[paper]` table. Lengths are in radii of the body."""

from typing import Annotated, Literal

from pydantic import Field

from ffkv import limits
from ffkv.schema import NonNegative, Positive, Section


class PaperSettings(Section):
    nodes: Annotated[int, Field(ge=16, le=limits.BOUNDARY_NODES)] = 150
    h: Positive = 0.05
    derivative: Literal["volume", "boundary"] = "volume"
    mu: Positive = 0.5
    beta: Annotated[float, Field(gt=1)] = 1.5
    alpha_min: Positive = 0.01
    alpha_max: Positive = 100.0
    perimeter: NonNegative = 0.0
