"""From a finished fit to the user's tables: the curve and α with their deviations, and the wall."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID

BOUNDARY_COLUMNS = ["x", "y", "alpha", "normal_std", "alpha_std"]
_ALPHA_MESH_ERROR = 3  # relative, times the curve's; measured on exact data
_WALL_PLACES = 720


@dataclass(frozen=True, eq=False)
class Answer:
    """In the frame, at the hole's `GRID`."""

    points: Floats
    alpha: Floats
    normal_std: Floats
    alpha_std: Floats

    @classmethod
    def of(cls, hole: Hole, covariance: Floats, mesh_error: float) -> "Answer":
        """`covariance` is that of the hole's vector."""
        normal, relative = (np.sqrt(np.abs((each @ covariance * each).sum(axis=1))) for each in hole.effects(GRID))
        alpha = hole.alpha(GRID)
        return cls(
            hole.series.outline,
            alpha,
            np.hypot(normal, 0 if hole.beliefs.hold_boundary else mesh_error),
            alpha * np.hypot(relative, 0 if hole.beliefs.known_alpha else _ALPHA_MESH_ERROR * mesh_error),
        )

    def boundary(self, frame: Frame) -> pd.DataFrame:
        scaled = (self.alpha / frame.radius, self.normal_std * frame.radius, self.alpha_std / frame.radius)
        return pd.DataFrame(np.column_stack([frame.outward(self.points), *scaled]), columns=BOUNDARY_COLUMNS)

    def wall(self, frame: Frame, outer: OuterBoundary) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The distance from each place on the outer boundary to the hole, and the smallest of them."""
        arcs = outer.node_arcs(_WALL_PLACES)
        thickness, _, _ = self._depths(outer.at(arcs))
        near = arcs[thickness.argmin()] + np.linspace(-1, 1, 21) * outer.length / _WALL_PLACES
        arcs = np.union1d(arcs % outer.length, near[self._depths(outer.at(near))[0].argmin()] % outer.length)
        thickness, std, inner = self._depths(outer.at(arcs))
        thickness, std, outside = thickness * frame.radius, std * frame.radius, frame.outward(outer.at(arcs))
        table = pd.DataFrame({"arc": arcs * frame.radius, "x": outside[:, 0], "y": outside[:, 1]})
        at = int(thickness.argmin())
        least = {
            "thickness": thickness[at],
            "std": std[at],
            "low": max(0.0, (thickness - 2 * std).min()),  # a less certain place may turn out to be the thinnest
            "high": thickness[at] + 2 * std[at],
            **dict(zip(("x", "y", "outer_x", "outer_y"), (*frame.outward(inner[at]), *outside[at]), strict=True)),
        }
        return table.assign(thickness=thickness, std=std), {key: float(value) for key, value in least.items()}

    def _depths(self, spots: Floats) -> tuple[Floats, Floats, Floats]:
        distances, arcs = polygons.project(spots, self.points)
        return (
            distances,
            polygons.along(self.points, self.normal_std, arcs),
            polygons.along(self.points, self.points, arcs),
        )
