"""Everything that an inversion is told besides the data. Nothing here knows the truth."""

from typing import Annotated, Literal

from pydantic import Field

from ffkv import limits
from ffkv.methods.gauss_newton.settings import GaussNewtonSettings
from ffkv.methods.paper.settings import PaperSettings
from ffkv.schema import CurveFormula, PlaneFormula, Positive, Section


class Start(Section):
    """The first guess, in the data's units: a circle, formulas or points. What is left out is automatic."""

    radius: Positive | None = None
    centre: tuple[float, float] | None = None
    x: CurveFormula | None = None
    y: CurveFormula | None = None
    points: Annotated[tuple[tuple[float, float], ...], Field(min_length=3, max_length=limits.POINTS)] | None = None
    alpha: PlaneFormula | None = None


class Settings(Section):
    method: Literal["paper", "gauss-newton"] = "paper"
    engine: Literal["python", "native"] = "python"
    iterations: Annotated[int, Field(ge=0, le=limits.ITERATIONS)] | None = None
    start: Start = Start()
    hold: Literal["boundary", "alpha"] | None = None  # kept at the start's value
    paper: PaperSettings = PaperSettings()
    gauss_newton: GaussNewtonSettings = GaussNewtonSettings()
