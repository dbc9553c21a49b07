"""From a finished fit to the user's tables: the curve and α with their deviations, and the wall."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import holes, polygons
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.methods.gauss_newton import unseen
from ffkv.problems.base import SIZE
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import IDEAL_ALPHAS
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
    wall_std: Floats  # with the doubt about the body's size, and about detail that the sensors cannot see

    @classmethod
    def of(cls, fit: Fit, at: int, covariance: Floats, sensor_gap: float) -> "Answer":
        """For the hole `at`. A `sensor_gap` of 0 leaves out the unseen detail, which needs a worker."""
        point, hole, own = fit.point, fit.point.shapes[at], fit.point.places[at]
        moves, changes = hole.effects(GRID)
        normal, relative = (np.abs((each @ covariance[own, own] * each).sum(axis=1)) for each in (moves, changes))
        is_held, mesh_error, alpha = hole.beliefs.hold_boundary, point.resolution.error, hole.alpha(GRID)
        normal += 0 if is_held else mesh_error**2
        size, walls = point.names.index(SIZE), polygons.project(hole.series.outline, point.resolution.outer)[0]
        wall = normal + walls**2 * covariance[size, size] - 2 * walls * (moves @ covariance[own, size])
        wall += unseen.detail_variance(fit, at, sensor_gap) if sensor_gap and not is_held else 0
        alpha_std = alpha * np.sqrt(relative + (0 if hole.beliefs.known_alpha else _ALPHA_MESH_ERROR * mesh_error) ** 2)
        alpha = np.where(alpha > IDEAL_ALPHAS[0], alpha, 0) if hole.beliefs.known_alpha else alpha
        return cls(hole.series.outline, alpha, np.sqrt(normal), alpha_std, np.sqrt(np.abs(wall)))

    def allowing(self, rival: "Answer") -> "Answer":
        """With bands that hold the `rival`'s too."""
        gaps, arcs = polygons.project(self.points, rival.points)

        def there(values: Floats) -> Floats:
            return polygons.along(rival.points, values, arcs)

        return Answer(
            self.points,
            self.alpha,
            np.maximum(self.normal_std, gaps / 2 + there(rival.normal_std)),
            np.maximum(
                self.alpha_std, np.abs(self.alpha - there(rival.alpha)) / 2 * (rival.alpha.mean() < self.alpha.mean())
            ),
            np.maximum(self.wall_std, gaps / 2 + there(rival.wall_std)),
        )

    def boundary(self, frame: Frame) -> pd.DataFrame:
        scaled = (self.alpha / frame.radius, self.normal_std * frame.radius, self.alpha_std / frame.radius)
        return pd.DataFrame(np.column_stack([frame.outward(self.points), *scaled]), columns=BOUNDARY_COLUMNS)

    def depths(self, spots: Floats) -> tuple[Floats, Floats, Floats]:
        distances, arcs = polygons.project(spots, self.points)
        return (
            distances,
            polygons.along(self.points, self.wall_std, arcs),
            polygons.along(self.points, self.points, arcs),
        )


def curves(shapes: Sequence[Hole], frame: Frame, every: int = 1) -> pd.DataFrame:
    """Without deviations."""
    rows = [np.column_stack([frame.outward(hole.series.outline), hole.alpha(GRID) / frame.radius]) for hole in shapes]
    tables = [pd.DataFrame(each[::every], columns=BOUNDARY_COLUMNS[:3]) for each in rows or [np.empty((0, 3))]]
    return holes.joined(holes.largest_first(tables) if rows else tables)


def wall(answers: Sequence[Answer], frame: Frame, outer: OuterBoundary) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The distance from each place on the outer boundary to the nearest hole, and the smallest of them."""

    def thinnest(arcs: Floats) -> float:
        return float(arcs[np.min([answer.depths(outer.at(arcs))[0] for answer in answers], axis=0).argmin()])

    arcs = outer.node_arcs(_WALL_PLACES)
    near = thinnest(arcs) + np.linspace(-1, 1, 21) * outer.length / _WALL_PLACES
    arcs = np.union1d(arcs % outer.length, thinnest(near) % outer.length)
    depths, stds, ends = map(np.array, zip(*(answer.depths(outer.at(arcs)) for answer in answers), strict=True))
    nearest = depths.argmin(axis=0), np.arange(len(arcs))
    thickness, std, outside = (
        depths[nearest] * frame.radius,
        stds[nearest] * frame.radius,
        frame.outward(outer.at(arcs)),
    )
    table = pd.DataFrame({"arc": arcs * frame.radius, "x": outside[:, 0], "y": outside[:, 1]})
    at = int(thickness.argmin())
    least = {
        "thickness": thickness[at],
        "std": std[at],
        "low": max(0.0, (depths - 2 * stds).min() * frame.radius),  # a less certain place may be the thinnest
        "high": thickness[at] + 2 * std[at],
        **dict(zip(("x", "y", "outer_x", "outer_y"), (*frame.outward(ends[nearest][at]), *outside[at]), strict=True)),
    }
    return table.assign(thickness=thickness, std=std), {key: float(value) for key, value in least.items()}
