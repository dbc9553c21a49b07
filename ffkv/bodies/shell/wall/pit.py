"""One pit, which takes away  depth · exp(−q^power) · (1 + tip · exp(−q / 0.25)).

q is half the squared distance from its centre, in its own deviations along the axes of an ellipse, and bent by a few
lobes. So one pit can be round or a groove at any angle, pointed or flat-bottomed, lopsided or square. The tip
frees its very bottom from its flanks, which are what the pins see.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ffkv.base.arrays import Complexes, Floats
from ffkv.base.values import storable
from ffkv.bodies.shell.wall.rows import Rows
from ffkv.bodies.shell.wall.wall import Loss, Region
from ffkv.inverse.blocks import Blocks, Penalty
from ffkv.inverse.prior import Prior


class _Unknown(NamedTuple):
    mean: float
    deviation: float
    step: float = 1.0  # the change that counts as a whole step
    largest: float = np.inf  # past it one pit would mimic several, so a steep penalty holds it back


_LOBES = np.array([1, 3, 4])  # the second is the ellipse
# The unknowns after the place. Within two deviations a pit is a third of a wall to five walls in deviation, up to five
# times as long as wide, 2 to 75% deep, and from a cone to a flat bottom.
_FORM = {
    "log_size": _Unknown(np.log(1.3), 0.7),
    "stretch": _Unknown(0, 0.4),
    "shear": _Unknown(0, 0.4),
    "logit_depth": _Unknown(logit(0.2), 1.25, step=2),
    "flatness": _Unknown(np.log(0.6), 0.9, step=2.5),
    "tip": _Unknown(0, 0.1, largest=0.3),
} | {f"{wave}{lobe}": _Unknown(0, 0.1, largest=0.5) for wave in ("cos", "sin") for lobe in _LOBES}
_LEAST_POWER = 0.6  # a cone's, nearly; any less would be a needle that no data can measure
_TIP_SIZE = 0.25  # of q: half the pit's own deviation
_POWERS, _UNSEEN_TIPS = (1.1, 1.7), (0.08, 0.14)  # from a bell's rim to a cone's
GROOVE = 60.0  # walls: the deviation of a pit that goes all round, as at a girth weld, or all along
_NUDGE = 1e-6


def _column(name: str) -> Floats:
    return np.array([getattr(each, name) for each in _FORM.values()], dtype=float)


@storable("pit")
@dataclass(frozen=True, eq=False)
class Pit(Loss):
    """A pit as a block. Its values are its place s, z, and then those of `_FORM`."""

    means: Floats  # of its prior: where it was first seen, and a usual pit's or groove's form

    @classmethod
    def at(cls, region: Region, place: Floats, deviations: Floats, depth: float) -> "Pit":
        (around, along), means = np.log(deviations), _column("mean")
        own = [(around + along) / 2, (around - along) / 2, 0, logit(depth), np.log(1 - _LEAST_POWER)]
        if deviations.max() >= GROOVE:
            half = (np.log(GROOVE) - means[0]) / 2
            means[:2] += half, half * np.sign(around - along)
        return cls(region, np.concatenate([place, own, means[len(own) :]]), np.concatenate([place, means]))

    def __getitem__(self, name: str) -> float:
        return float(self.values[2 + list(_FORM).index(name)])

    @property
    def place(self) -> Floats:
        return self.values[:2]

    @property
    def size(self) -> float:
        return float(np.exp(self["log_size"]))

    @property
    def runs_along(self) -> bool:
        """Whether it was born as a groove along the whole pipe."""
        return self._usual_stretch < 0

    @property
    def unseen_tip(self) -> float:
        """The deviation of how much deeper it may be, as a share. A cone has a sharp rim, so it is fitted as flat."""
        return float(np.interp(self._power, _POWERS, _UNSEEN_TIPS))

    @property
    def is_wild(self) -> bool:
        """Whether its form is so far outside its prior that its loss could overflow."""
        return bool(np.abs(self.values[2:]).max() > 8)

    def labels(self, name: str) -> list[str]:
        return [f"{name}.{own}" for own in ("s", "z", *_FORM)]

    def prior(self) -> Prior:
        base = 2 * np.log([*[self.region.patch.pitch] * 2, *_column("deviation")])
        return Prior(self.means, base, np.empty((len(base), 0)))

    def penalty(self, name: str, blocks: Blocks) -> Penalty:
        largest = np.pad(_column("largest"), (2, 0), constant_values=np.inf)
        shares = self.values / largest
        return Penalty(10 * shares**4, lambda: {name: np.diag(40 * shares**3 / largest)})

    def step_metric(self) -> Floats:
        return np.diag(np.append(self.size * np.exp(self._usual_stretch * np.array([1, -1])), _column("step")) ** -2)

    def halves(self) -> tuple["Pit", ...]:
        """Two round pits in its place, if it is long by half or more, and no groove."""
        if abs(self._strain) < 0.25 or self._usual_stretch:
            return ()
        along, across = self.size * np.exp([abs(self._strain), -abs(self._strain)])
        angle, depth = np.angle(self._strain) / 2, expit(self["logit_depth"])
        step = along * np.array([np.cos(angle), np.sin(angle)])
        return tuple(Pit.at(self.region, self.place + sign * step, np.full(2, across), depth) for sign in (1, -1))

    def loss(self, s: Floats, z: Floats) -> Floats:
        flanks, tip = self._parts(self._log_q(self._own(s, z))[0])
        return flanks + self["tip"] * tip

    def by_unknowns(self, by_nodes: Rows, by_loss: Floats) -> Floats:
        return by_nodes @ (self._nodal_derivatives * by_loss).T

    def foreseen(self, other: "Pit") -> Floats:
        return (other.values - self.values) @ self._nodal_derivatives

    @cached_property
    def _nodal_derivatives(self) -> Floats:
        return self.region.grid.nodal(self._derivatives(*self.region.grid.samples))

    def _derivatives(self, s: Floats, z: Floats) -> Floats:
        """The loss's derivatives (unknown, s, z)."""
        own, (cosines, sines) = self._own(s, z), np.split(self._bends, 2)
        log_q, waves = self._log_q(own)
        flanks, tip = self._parts(log_q)
        loss = flanks + self["tip"] * tip
        by_exponent = -loss * np.exp(self._power * log_q)
        by_log_q = by_exponent * self._power - self["tip"] * tip * np.exp(log_q) / _TIP_SIZE
        by_own = by_log_q * (2 - 1j * np.tensordot(np.append(sines * _LOBES, -cosines * _LOBES), waves, 1)) / own
        nudged = (self.with_vector(self.values + step) for step in _NUDGE * np.eye(5, len(self.values)))
        by_outline = [(by_own * (other._own(s, z, self) - own)).real / _NUDGE for other in nudged]
        by_depth, by_flatness = loss * expit(-self["logit_depth"]), by_exponent * log_q * (self._power - _LEAST_POWER)
        return np.array([*by_outline, by_depth, by_flatness, tip, *(by_log_q * waves)])

    @property
    def _strain(self) -> complex:
        return complex(self["stretch"], self["shear"]) + 1e-30

    @property
    def _usual_stretch(self) -> float:
        return self.with_vector(self.means)["stretch"]

    @property
    def _bends(self) -> Floats:
        return self.values[-2 * len(_LOBES) :]

    @property
    def _power(self) -> float:
        return _LEAST_POWER + float(np.exp(self["flatness"]))

    def _parts(self, log_q: Floats) -> tuple[Floats, Floats]:
        flanks = expit(self["logit_depth"]) * np.exp(-np.exp(self._power * log_q))
        return flanks, flanks * np.exp(-np.exp(log_q) / _TIP_SIZE)

    def _own(self, s: Floats, z: Floats, cut_as: "Pit | None" = None) -> Complexes:
        """The places as complex numbers, where the ellipse is the unit circle. A pipe is cut open behind `cut_as`."""
        (centre, height), cut, strain = self.place, (cut_as or self).place[0], self._strain
        offsets = (self.region.shell.apart(s, cut) + cut - centre)[:, None] + 1j * (z - height) + _NUDGE**2
        return (
            np.cosh(abs(strain)) * offsets - np.sinh(abs(strain)) * strain / abs(strain) * offsets.conj()
        ) / self.size

    def _log_q(self, own: Complexes) -> tuple[Floats, Floats]:
        """log q, which is cut off where nothing is left of the pit; and the lobes' waves."""
        distance = np.abs(own)
        once = own * (1 / distance)
        twice = once * once
        turns = np.array([once, twice * once, twice * twice])  # numpy's powers are far slower
        waves = np.concatenate([turns.real, turns.imag])
        return np.minimum(np.log(distance**2 / 2) + np.tensordot(self._bends, waves, 1), 5 / self._power), waves
