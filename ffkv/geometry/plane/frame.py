"""The methods work on a body of the unit disc's area, centred at the origin, so units never matter."""

from dataclasses import dataclass

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.outer import OuterBoundary


@dataclass(frozen=True, eq=False)
class Frame:
    """Inside the frame, lengths are divided by `radius`; α and fluxes are multiplied by it."""

    origin: Floats
    radius: float

    @classmethod
    def around(cls, points: Floats) -> "Frame":
        outline = OuterBoundary(points).outline(512)
        return cls(polygons.centroid(outline), float(np.sqrt(polygons.signed_area(outline) / np.pi)))

    def inward(self, points: Floats) -> Floats:
        return (points - self.origin) / self.radius

    def outward(self, points: Floats) -> Floats:
        return self.origin + self.radius * points
