"""The stretch of a shell that its pins cover."""

from dataclasses import dataclass

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.space.shell import Shell

_REMOTE = 3.0  # times the usual distance to the nearest pin: a feed or reference pin, which is no part of the grid
_OPEN = 1.8  # times the next largest gap round the pipe: the pins do not go all round
_STEP = 0.5  # of the pitch: the margin that the outermost pins see


@dataclass(frozen=True)
class Patch:
    s: tuple[float, float]  # on a pipe it may pass the period
    z: tuple[float, float]
    is_closed: bool  # whether it goes all round
    nearest: float  # the usual distance from a pin to the next
    pitch: float  # the side of the square that each pin has to itself

    @classmethod
    def under(cls, shell: Shell, pins: Floats) -> "Patch":
        gaps = np.partition(shell.distances(pins, pins), 1, axis=1)[:, 1]
        nearest = float(np.median(gaps))
        s, z = pins[gaps < _REMOTE * nearest].T
        is_closed = False
        if period := shell.period:
            s = np.sort(s % period)
            steps = np.diff(s, append=s[0] + period)
            is_closed = bool(steps.max() < _OPEN * max(nearest, np.sort(steps)[-2]))
            s = np.array([0, period]) if is_closed else s[(steps.argmax() + 1) % len(s)] + [0, period - steps.max()]
        area = (np.ptp(s) + nearest * (not is_closed)) * (np.ptp(z) + nearest)
        pitch = max(nearest, float(np.sqrt(area / np.sum(gaps < _REMOTE * nearest))))
        around = _widened(s, 0 if is_closed else _STEP * pitch, shell.width)
        if period and around[1] - around[0] >= period:
            around, is_closed = (0.0, period), True
        return cls(around, _widened(z, _STEP * pitch, shell.length), is_closed, nearest, pitch)

    def lattice(self, step: float, margin: float = 0.0) -> tuple[Floats, Floats]:
        """Even places along s and along z, about `step` apart."""

        def axis(low: float, high: float, is_closed: bool) -> Floats:
            low, high = (low, high) if is_closed else (low - margin, high + margin)
            count = max(round((high - low) / step), 1)
            return np.linspace(low, high, count + (not is_closed), endpoint=not is_closed)

        return axis(*self.s, self.is_closed), axis(*self.z, False)


def _widened(values: Floats, margin: float, size: float | None) -> tuple[float, float]:
    half = np.inf if size is None else size / 2
    return float(max(values.min() - margin, -half)), float(min(values.max() + margin, half))
