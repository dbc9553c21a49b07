"""What a corroded pipe can still bear, by each method, and where a method does not apply. Pressures are in MPa."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.shell import strength
from ffkv.bodies.shell.strength import FLOW_MARGIN, OLD_FLOW_FACTOR
from ffkv.data.pins import PinRig, Service

_FLAW, _FOOT = 0.1, 0.02  # a flaw is where the loss is this share of the wall, and ends at this share of the deepest
_INTERACTING = 3  # walls: closer flaws count as one
_DEEPEST = {"b31g": 0.8, "dnv": 0.85}
_STOCKIEST = 0.1  # a wall, of the diameter: the formulas were fitted to thinner ones


class Flaw(NamedTuple):
    depth: float
    start: float
    end: float


@dataclass(frozen=True, eq=False)
class Assessment:
    """`depths` are the deepest losses at each z, as shares of the nominal wall. z is in the layout's unit."""

    rig: PinRig
    z: Floats
    depths: Floats

    @property
    def service(self) -> Service:
        assert self.rig.service
        return self.rig.service

    @property
    def diameter(self) -> float:
        return 2 * (self.rig.shell.radius or 0)

    def hoop(self, stress: float) -> float:
        """The pressure that brings the sound wall to this stress."""
        return 2 * self.rig.shell.wall / self.diameter * stress

    @property
    def sound(self) -> float:
        return self.hoop(self.service.yield_strength + FLOW_MARGIN)

    def pressures(self, depths: Floats, runs_on: bool = False) -> Floats:
        """By the effective area, for several profiles."""
        return self.sound * strength.effective_area(self.z / self._scale, np.clip(depths, 0, 1), runs_on).share

    def summary(self, pressure: float, low: float, high: float) -> dict[str, Any]:
        service, (_, (start,), (end,)) = self.service, strength.effective_area(self.z / self._scale, self.depths[None])
        stretch = Flaw(float(self.depths.max()), start * self._scale, end * self._scale)
        tensile, wall = service.tensile_strength, self.rig.shell.wall
        original = self._by_flaws(strength.original_b31g, self.hoop(OLD_FLOW_FACTOR * service.yield_strength), "b31g")
        design, modified = (
            service.design_factor * self.hoop(service.yield_strength),
            self._by_flaws(strength.modified_b31g, self.sound, "b31g"),
        )
        original["safe_pressure"] = min(service.design_factor * original["failure_pressure"], design)
        modified["with_1.1_yield"] = (
            modified["failure_pressure"] * OLD_FLOW_FACTOR * self.hoop(service.yield_strength) / self.sound
        )
        return {
            "unit": "MPa",
            "shown_in": service.unit,
            "failure_pressure": pressure,
            "low": low,
            "high": high,
            "safe_pressure": service.design_factor * low,
            "design_pressure": design,
            "pressure": service.pressure,
            "stretch": [stretch.start, stretch.end],
            "limits": list(self._limits(stretch, "b31g")),
            "original_b31g": original,
            "modified_b31g": modified,
            "dnv_rp_f101": tensile
            and self._by_flaws(strength.dnv_rp_f101, 2 * wall / (self.diameter - wall) * tensile, "dnv"),
        }

    @property
    def _scale(self) -> float:
        return float(np.sqrt(self.diameter * self.rig.shell.wall))

    @cached_property
    def _flaws(self) -> list[Flaw]:
        depths, z, found = self.depths, self.z, list[Flaw]()
        edges = np.flatnonzero(np.diff(np.pad(depths >= min(_FLAW, depths.max() / 2), 1)))
        for first, last in zip(edges[::2], edges[1::2] - 1, strict=True):
            depth = float(depths[first : last + 1].max())
            while first > 0 and depths[first - 1] < depths[first] > _FOOT * depth:
                first -= 1
            while last < len(z) - 1 and depths[last + 1] < depths[last] > _FOOT * depth:
                last += 1
            flaw = Flaw(depth, float(z[first]), float(z[last]))
            if found and flaw.start - found[-1].end < _INTERACTING * self.rig.shell.wall:
                flaw = Flaw(max(depth, found[-1].depth), found.pop().start, flaw.end)
            found.append(flaw)
        return found

    def _by_flaws(self, formula: Callable[[float, float], float], sound: float, code: str) -> dict[str, Any]:
        share, flaw = min((formula(each.depth, (each.end - each.start) / self._scale), each) for each in self._flaws)
        sizes = {"depth": flaw.depth * self.rig.shell.wall, "length": flaw.end - flaw.start}
        return {"failure_pressure": share * sound, **sizes, "limits": list(self._limits(flaw, code))}

    def _limits(self, flaw: Flaw, code: str) -> Iterator[str]:
        shell = self.rig.shell
        if self.depths.max() > _DEEPEST[code]:
            yield (
                f"It does not apply to a loss of over {_DEEPEST[code]:.0%} of the wall, which may leak at any pressure."
            )
        if shell.bend and flaw.start < shell.bend.reach > -flaw.end:
            mean, radius = (self.diameter - shell.wall) / 2, shell.bend.radius
            yield (
                f"It is for straight pipe. The inside of this bend bears {(radius - mean / 2) / (radius - mean):.2f} "
                "times the stress."
            )
        if any(flaw.start - shell.wall < weld.toes[1] and weld.toes[0] < flaw.end + shell.wall for weld in shell.welds):
            yield "It does not allow for a weld, and the loss reaches one."
        if any(
            end in flaw[1:] and depth > max(_FLAW / 2, flaw.depth / 4)
            for end, depth in zip(self.z[[0, -1]], self.depths[[0, -1]], strict=True)
        ):
            yield "The loss goes on past the end of the map, so its length is not known."
        if shell.wall > _STOCKIEST * self.diameter:
            yield "It is for a wall of at most a tenth of the diameter."
