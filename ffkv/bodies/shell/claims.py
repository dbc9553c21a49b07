"""All that follows from a wall's map alone, in the layout's unit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.answer import WallMap
from ffkv.bodies.shell.assessment import Assessment
from ffkv.bodies.shell.tables import map_table, place
from ffkv.data.pins import PinRig
from ffkv.geometry.space import pitting
from ffkv.geometry.space.shell import Shell
from ffkv.inverse.quantities import Interval

_LEAST_PIT, _BESIDE_A_DEEP_ONE = 0.02, 0.1  # of the wall, and of the deepest: a shallower hollow is not listed
_UNRESOLVED = 0.4  # of what a loss of bowls takes off the failure pressure: how much more its finest hollows may take


@dataclass(frozen=True, eq=False)
class Claims:
    rig: PinRig
    wall_map: WallMap
    has_baseline: bool

    @cached_property
    def least(self) -> Interval:
        """In walls."""
        return self.wall_map.least()

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "wall": _wall_table(self.rig.shell, self.wall_map, self.has_baseline),
            "pits": _pits(self.rig, self.wall_map),
        }

    def summary(self) -> dict[str, Any]:
        wall_map, wall = self.wall_map, self.rig.shell.wall
        return {
            "min_wall": times(self.least, wall) | place_at(self.rig, wall_map, wall_map.thinnest),
            "loss": times(wall_map.lost_at_the_thinnest(), wall) if self.has_baseline else None,
            "first_wall": times(wall_map.at_the_baseline().least(), wall) if self.has_baseline else None,
            "pit_count": len(self.tables["pits"]),
            "strength": self.rig.service and self._assessment.summary(*self.failure_pressure()),
        }

    def boundary(self) -> pd.DataFrame:
        wall_map, shell = self.wall_map, self.rig.shell
        points = bore(shell, *(shell.wall * each for each in (wall_map.s, wall_map.z, wall_map.thickness)))
        return points.assign(normal_std=shell.wall * wall_map.std.ravel(), alpha_std=0.0)

    def failure_pressure(self) -> tuple[float, float, float]:
        """By the effective area, with the ends of its interval. The lower one allows for what could hide."""
        wall_map, assessment = self.wall_map, self._assessment
        hidden, depths = wall_map.hidden, 1 - wall_map.walls.min(axis=1)
        (pressure,) = assessment.pressures(assessment.depths[None])
        lowest, high = np.quantile(assessment.pressures(depths), (0.025, 0.975))
        thinner = np.array([hidden.groove, hidden.as_heat, wall_map.even[0] * wall_map.thickness])
        others = assessment.pressures(1 - (wall_map.thickness - thinner).min(axis=1), runs_on=True)
        (smooth,) = assessment.pressures(1 - wall_map.thickness.min(axis=0)[None])
        unresolved = _UNRESOLVED * (assessment.sound - pressure) * wall_map.unresolved
        # A groove and an even loss are two accounts of the same readings.
        groove, heat, even = np.maximum(smooth - others, 0)
        below = np.linalg.norm([max(pressure - lowest, 0), max(groove, even), heat, unresolved])
        return (
            float(pressure),
            float(max(pressure - below, 0)),
            float(pressure + np.hypot(max(high - pressure, 0), unresolved / 2)),
        )

    @cached_property
    def _assessment(self) -> Assessment:
        return Assessment(
            self.rig, self.rig.shell.wall * self.wall_map.z, self.wall_map.profile(1 - self.least["thickness"])
        )


def times(interval: Interval, factor: float) -> Interval:
    return {key: factor * value for key, value in interval.items()}


def place_at(rig: PinRig, wall_map: WallMap, at: tuple[int, int]) -> dict[str, Any]:
    return place(rig, rig.shell.wall * wall_map.s[at[0]], rig.shell.wall * wall_map.z[at[1]])


def _wall_table(shell: Shell, wall_map: WallMap, has_baseline: bool) -> pd.DataFrame:
    columns = {"thickness": wall_map.thickness, "std": wall_map.std, "low": wall_map.band[0], "high": wall_map.band[1]}
    if has_baseline:
        columns |= {"first": wall_map.first.mean, "loss": wall_map.loss, "loss_std": wall_map.loss_std}
    return map_table(shell, wall_map.s, wall_map.z, columns)


def bore(shell: Shell, s: Floats, z: Floats, thickness: Floats) -> pd.DataFrame:
    points = shell.points(s[:, None], z, thickness).reshape(-1, 3)
    return pd.DataFrame(points, columns=["x", "y", "z"]).assign(alpha=0.0)


def _pits(rig: PinRig, wall_map: WallMap) -> pd.DataFrame:
    size, rows = rig.shell.wall, list[dict[str, Any]]()
    least = max(_LEAST_PIT, _BESIDE_A_DEEP_ONE * np.max(wall_map.sound - wall_map.thickness))
    for at, width, length, within in pitting.hollows(
        wall_map.s, wall_map.z, wall_map.sound - wall_map.thickness, wall_map.period, least
    ):
        left = wall_map.least(within)
        sizes = {key: left[key] for key in ("thickness", "low", "high")} | {"length": length, "width": width}
        depth = {"depth": size * (1 - left["thickness"]), "share": 1 - left["thickness"]}
        rows.append(place_at(rig, wall_map, at) | depth | times(sizes, size))
    columns = [*place_at(rig, wall_map, (0, 0)), "depth", "share", "thickness", "low", "high", "length", "width"]
    table = pd.DataFrame(rows, columns=columns).sort_values("thickness", kind="stable", ignore_index=True)
    table.insert(0, "pit", table.index + 1)
    return table
