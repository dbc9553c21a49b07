"""A solid with a known cavity, and how it is measured."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.schema import DirectionFormula, Real, Section, SpaceFormula, SurfaceFormula
from ffkv.cases.specimen import Specimen
from ffkv.geometry.space import cavities, outside, sphere
from ffkv.geometry.space.surface import area_vectors, over_the_sphere

_INPUTS = "1", "x", "y", "z", "x*y", "y*z", "z*x", "(x^2 - y^2)/2", "(2*z^2 - x^2 - y^2)/3"
_CHECKED, _TABLE = 12, 32  # frequencies of the directions
_THINNEST_WALL = 0.02  # radii


def is_a_solid(values: Mapping[str, Any]) -> bool:
    return isinstance(truth := values.get("truth"), Mapping) and ("z" in truth or "radius" in truth)


class ClosedSurface(Section):
    """A point for each unit direction (dx, dy, dz): at `radius` from `centre`, or at x, y and z."""

    radius: DirectionFormula | None = None
    centre: tuple[Real, Real, Real] | None = None
    x: DirectionFormula | None = None
    y: DirectionFormula | None = None
    z: DirectionFormula | None = None

    def at(self, directions: Floats) -> Floats:
        named = dict(zip(("dx", "dy", "dz"), directions.T, strict=True))
        if self.radius:
            return np.array(self.centre or [0.0]) + self.radius(**named)[:, None] * directions
        return np.column_stack([formula(**named) for formula in (self.x, self.y, self.z) if formula])

    @model_validator(mode="after")
    def _is_closed(self) -> Self:
        given = sum(formula is not None for formula in (self.x, self.y, self.z))
        if given != (0 if self.radius else 3) or (self.centre and given):
            raise ValueError("give the surface one way only: by radius and centre, or by all of x, y and z")
        if not (np.abs((surface := over_the_sphere(self.at, _CHECKED)).vertices) <= limits.MAGNITUDE).all():
            raise ValueError("the surface is not finite in every direction")
        normals = area_vectors(self.at, sphere.geodesic(_CHECKED)[0])
        is_positive = (
            not self.radius
            or (np.sum((surface.vertices - (self.centre or 0)) * sphere.geodesic(_CHECKED)[0], axis=1) > 0).all()
        )
        if not (is_positive and surface.volume > 0 and (np.sum(normals * surface.normals, axis=1) > 0).all()):
            raise ValueError("the surface folds, is flat or is inside out")
        return self


class TrueCavity(ClosedSurface):
    alpha: SurfaceFormula

    def alpha_at(self, directions: Floats) -> Floats:
        values = np.hstack([self.at(directions), directions]).T
        return self.alpha(**dict(zip(("x", "y", "z", "dx", "dy", "dz"), values, strict=True)))

    @model_validator(mode="after")
    def _alpha_is_positive(self) -> Self:
        alpha = self.alpha_at(sphere.geodesic(_TABLE)[0])
        if not ((alpha > 0) & (alpha <= limits.MAGNITUDE)).all():
            raise ValueError("alpha must be positive and finite all over the surface")
        return self


class SolidMeasuring(Section):
    sensors: Annotated[int, Field(ge=limits.FEWEST_SOLID_POINTS, le=limits.POINTS)] = 1200
    h: Annotated[float, Field(ge=0.05, le=0.5)] = 0.11  # of the mesh that makes the data, in radii


class SolidCase(Specimen):
    inputs: Annotated[tuple[SpaceFormula, ...], Field(min_length=1, max_length=limits.SOLID_PAIRS)] = 4  # type: ignore[assignment]
    outer: ClosedSurface = Field(default={"radius": 1})  # type: ignore[assignment]
    truth: TrueCavity
    data: SolidMeasuring = SolidMeasuring()

    @field_validator("inputs", mode="before")
    @classmethod
    def _count_means_standard_inputs(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return value
        if type(value) not in (int, float) or value not in range(1, len(_INPUTS) + 1):
            raise ValueError(f"should be a list of formulas, or a count from 1 to {len(_INPUTS)}")
        return _INPUTS[: int(value)]

    @model_validator(mode="after")
    def _specimen_is_possible(self) -> Self:
        outer, inner = (over_the_sphere(each.at, _CHECKED) for each in (self.outer, self.truth))
        if outer.nearest(inner.vertices).distances.max() > -_THINNEST_WALL * outer.radius:
            raise ValueError("truth: the surface crosses or nearly touches the outer one, or lies outside it")
        sizes = np.abs(self.voltages(outer.vertices)).max(axis=0)
        if len(wrong := np.flatnonzero(~((sizes > 1 / limits.MAGNITUDE) & (sizes <= limits.MAGNITUDE)))):
            raise ValueError(
                f"inputs (entry {wrong[0] + 1}): the formula is not finite, or is zero all over the outside"
            )
        self.outside()
        return self

    def outside(self) -> outside.Outside:
        try:
            body = outside.through(self.outer.at(sphere.spiral(self.data.sensors)))
        except outside.NotStarShapedError as error:
            raise ValueError(f"outer: {error}") from None
        if body.facets is not None:
            raise ValueError("outer: the surface must be smooth enough for data.sensors points to show it")
        return body

    def voltages(self, points: Floats) -> Floats:
        return np.column_stack([formula(**dict(zip("xyz", points.T, strict=True))) for formula in self.inputs])

    def truth_table(self) -> pd.DataFrame:
        directions = sphere.geodesic(_TABLE)[0]
        return cavities.table(self.truth.at(directions), alpha=self.truth.alpha_at(directions))
