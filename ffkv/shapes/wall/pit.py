"""One pit, which takes away  depth · exp(−q^power) · (1 + tip · exp(−q / 0.25)).

q is half the squared distance from its centre, in its own deviations along the axes of an ellipse, and bent by a few
lobes. So one pit can be round or a groove at any angle, pointed or flat-bottomed, lopsided or square. The tip
frees its very bottom from its flanks, which are what the pins see.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.space.shell import Shell
from ffkv.inverse.prior import Prior

_LOBES = np.array([1, 3, 4])  # the second is the ellipse
NAMES = ["s", "z", "log_size", "stretch", "shear", "logit_depth", "flatness", "tip"]
NAMES += [f"{wave}{lobe}" for wave in ("cos", "sin") for lobe in _LOBES]
_PLACE, _ELLIPSE, _DEPTH, _FLATNESS, _TIP, _BENDS = slice(2), slice(2, 5), 5, 6, 7, slice(8, None)

_LEAST_POWER = 0.6  # a cone's, nearly; any less would be a needle that no data can measure
# The means and deviations of the entries after the place. Within two deviations a pit is a third of a wall to five
# walls in deviation, up to five times as long as wide, 2 to 75% deep, and from a cone to a flat bottom.
_MEANS = np.array([np.log(1.3), 0, 0, logit(0.2), np.log(0.6), 0, *np.zeros(2 * len(_LOBES))])
_DEVIATIONS = np.array([0.7, 0.4, 0.4, 1.25, 0.9, 0.1, *np.full(2 * len(_LOBES), 0.1)])
GROOVE = 60.0  # walls: the deviation of a pit that goes all round, as at a girth weld, or all along
_STEP_WEIGHTS = np.array([1.0, 1, 1, 0.5, 0.4, 1, *np.ones(2 * len(_LOBES))]) ** 2
_LARGEST_EXPONENT = 5.0  # of q^power's logarithm: nothing is left of the pit there
_TIP_SIZE = 0.25  # of q: half the pit's own deviation
# Past these, of the tip and the lobes, one pit would mimic several. A steep penalty holds them back.
_LARGEST, _AT_THE_LARGEST, _STEEPNESS = np.array([0.3, *np.full(2 * len(_LOBES), 0.5)]), 10.0, 4
_LONG = 0.25  # half the logarithm of length over width: such a pit may be two
_WILD = 8.0  # of its logarithms, far outside their prior
_NUDGE = 1e-6


@storable
@dataclass(frozen=True, eq=False)
class Pit:
    vector: Floats
    means: Floats  # of its prior: where it was first seen, and a usual pit's or groove's form

    @classmethod
    def at(cls, place: Floats, deviations: Floats, depth: float) -> "Pit":
        around, along = np.log(deviations)
        own = [(around + along) / 2, (around - along) / 2, 0, logit(depth), np.log(1 - _LEAST_POWER), 0]
        means = _MEANS.copy()
        if deviations.max() >= GROOVE:
            half = (np.log(GROOVE) - means[0]) / 2
            means[:2] += half, half * np.sign(around - along)
        return cls(np.concatenate([place, own, np.zeros(2 * len(_LOBES))]), np.concatenate([place, means]))

    @property
    def place(self) -> Floats:
        return self.vector[_PLACE]

    @property
    def size(self) -> float:
        return float(np.exp(self.vector[_ELLIPSE][0]))

    @property
    def is_wild(self) -> bool:
        return bool(np.abs(self.vector[_PLACE.stop :]).max() > _WILD)

    def penalty(self) -> Floats:
        return _AT_THE_LARGEST * (self.vector[_TIP:] / _LARGEST) ** _STEEPNESS

    def penalty_jacobian(self) -> Floats:
        slopes = _AT_THE_LARGEST * _STEEPNESS * self.vector[_TIP:] ** (_STEEPNESS - 1) / _LARGEST**_STEEPNESS
        return slopes[:, None] * np.eye(len(NAMES))[_TIP:]

    def halves(self) -> tuple["Pit", ...]:
        """Two round pits in its place, if it is long."""
        strain = complex(*self.vector[_ELLIPSE][1:])
        if abs(strain) < _LONG or self.means[_ELLIPSE][1]:
            return ()
        (along, across), angle = self.size * np.exp([abs(strain), -abs(strain)]), np.angle(strain) / 2
        step, depth = along * np.array([np.cos(angle), np.sin(angle)]), expit(self.vector[_DEPTH])
        return tuple(Pit.at(self.place + sign * step, np.full(2, across), depth) for sign in (1, -1))

    def with_vector(self, vector: Floats) -> "Pit":
        return replace(self, vector=vector)

    def prior(self, reach: float) -> Prior:
        """`reach` is how far from where it was first seen it may well lie."""
        base = 2 * np.log([reach, reach, *_DEVIATIONS])
        return Prior(self.means, base, np.empty((len(base), 0)))

    def step_weights(self) -> Floats:
        sizes = self.size * np.exp(self.means[_ELLIPSE][1] * np.array([1, -1]))
        return np.concatenate([sizes**-2, _STEP_WEIGHTS])

    def loss(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        """(s, z), on the lattice of these two axes."""
        flanks, tip = self._parts(self._log_q(self._own(shell, s, z))[0])
        return flanks + self.vector[_TIP] * tip

    def derivatives(self, shell: Shell, s: Floats, z: Floats) -> Floats:
        """(unknown, s, z)."""
        own, depth, bends = self._own(shell, s, z), expit(self.vector[_DEPTH]), self.vector[_BENDS]
        log_q, waves = self._log_q(own)
        flanks, tip = self._parts(log_q)
        loss = flanks + self.vector[_TIP] * tip
        by_exponent = -loss * np.exp(self._power * log_q)
        by_log_q = by_exponent * self._power - self.vector[_TIP] * tip * np.exp(log_q) / _TIP_SIZE
        turned = np.concatenate([bends[len(_LOBES) :] * _LOBES, -bends[: len(_LOBES)] * _LOBES])
        by_own = by_log_q * (2 - 1j * np.tensordot(turned, waves, 1)) / own
        nudged = (self.with_vector(self.vector + step) for step in _NUDGE * np.eye(len(NAMES))[: _ELLIPSE.stop])
        by_outline = [(by_own * (other._own(shell, s, z, self) - own)).real / _NUDGE for other in nudged]
        by_flatness = by_exponent * log_q * (self._power - _LEAST_POWER)
        return np.array([*by_outline, loss * (1 - depth), by_flatness, tip, *(by_log_q * waves)])

    def _parts(self, log_q: Floats) -> tuple[Floats, Floats]:
        flanks = expit(self.vector[_DEPTH]) * np.exp(-np.exp(self._power * log_q))
        return flanks, flanks * np.exp(-np.exp(log_q) / _TIP_SIZE)

    @property
    def _power(self) -> float:
        return _LEAST_POWER + float(np.exp(self.vector[_FLATNESS]))

    def _own(self, shell: Shell, s: Floats, z: Floats, cut_as: "Pit | None" = None) -> np.ndarray:
        """The places as complex numbers, where the ellipse is the unit circle. A pipe is cut open behind `cut_as`."""
        (centre, height), (log_size, *stretch) = self.vector[_PLACE], self.vector[_ELLIPSE]
        cut, strain = (cut_as or self).vector[0], complex(*stretch) + 1e-30
        offsets = (shell.apart(s, cut) + cut - centre)[:, None] + 1j * (z - height) + _NUDGE**2
        size = abs(strain)
        return np.exp(-log_size) * (np.cosh(size) * offsets - np.sinh(size) * strain / size * offsets.conj())

    def _log_q(self, own: np.ndarray) -> tuple[Floats, Floats]:
        """log q, and the lobes' waves."""
        distance = np.abs(own)
        turns = np.array([(own / distance) ** lobe for lobe in _LOBES])
        waves = np.concatenate([turns.real, turns.imag])
        log_q = np.log(distance**2 / 2) + np.tensordot(self.vector[_BENDS], waves, 1)
        return np.minimum(log_q, _LARGEST_EXPONENT / self._power), waves
