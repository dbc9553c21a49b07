"""Everything that an inversion is told besides the data. Nothing here knows the truth."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ffkv.base import limits
from ffkv.base.schema import CurveFormula, PlaneFormula, Points, Positive, Real, Section
from ffkv.geometry.plane.curve import check_one_form
from ffkv.settings.gauss_newton import GaussNewtonSettings
from ffkv.settings.paper import PaperSettings


class Start(Section):
    """The first guess, in the data's units: a circle, formulas or points. What is left out is automatic."""

    radius: Positive | None = None
    centre: tuple[Real, Real] | None = None
    x: CurveFormula | None = None
    y: CurveFormula | None = None
    points: Points | None = None
    alpha: PlaneFormula | None = None

    @model_validator(mode="after")
    def _gives_one_curve(self) -> Self:
        check_one_form(self.radius or self.centre, self.x, self.y, self.points)
        return self


class Settings(Section):
    method: Literal["paper", "gauss-newton"] = "paper"
    engine: Literal["python", "native"] = "python"
    iterations: Annotated[int, Field(ge=0, le=limits.ITERATIONS)] | None = None
    start: Start = Start()
    hold: Literal["boundary", "alpha"] | None = None  # kept at the start's value
    paper: PaperSettings = PaperSettings()
    gauss_newton: GaussNewtonSettings = GaussNewtonSettings()

    @model_validator(mode="after")
    def _what_is_held_is_given(self) -> Self:
        if self.hold == "alpha" and self.start.alpha is None:
            raise ValueError('hold = "alpha" needs the known values as start.alpha')
        if self.hold == "boundary" and not (self.start.radius or self.start.x or self.start.points):
            raise ValueError(
                'hold = "boundary" needs the known curve as start.radius, start.x and start.y, or start.points'
            )
        return self
