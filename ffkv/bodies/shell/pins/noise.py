"""The noise of pins' readings, from the loops in them: round a closed path of pins, true voltages sum to zero."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.csgraph import connected_components

from ffkv.base import units
from ffkv.base.arrays import Bools, Floats
from ffkv.base.values import storable
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.inverse import outliers
from ffkv.inverse.selection import TOLERANCE
from ffkv.inverse.terms import Noise

_FLOORS = 0.1, 0.3, 1.0, 3.0, 10.0  # of a usual reading: the size below which the noise no longer falls
_FEWEST_LOOPS, _ENOUGH_LOOPS = 20, 400
_LEAST_LEVEL = 3e-5  # loops that close better than this were computed from one set of potentials
_ASSUMED_LEVEL = 1e-3  # where only the misfit can tell


@storable("pin noise")
@dataclass(frozen=True)
class PinNoise:
    """A reading v has the deviation  hypot(level · v, floor), in the recording's unit."""

    level: float
    floor: float
    is_known: bool
    correlation: float = 1.0

    @classmethod
    def of(cls, setup: PinSetup, voltages: Floats) -> "PinNoise":
        usual, unit = usual_size(voltages), setup.data.voltage_unit
        if setup.data.noise:
            return cls(*setup.data.noise, is_known=True)
        if (stated := setup.settings.noise_std) and stated[0]:
            return cls(_LEAST_LEVEL, stated[0] * float(units.VOLTAGES.get(unit, 1)), is_known=True)
        loops = _Loops(setup, voltages / usual)
        correlation = 1.0
        if loops.count >= _FEWEST_LOOPS:
            level, floor = loops.likeliest()
            if level * max(floor, 1) > _LEAST_LEVEL:
                return cls(level, level * floor * usual, is_known=True)
            correlation = loops.redundancy
        return cls(_ASSUMED_LEVEL, _ASSUMED_LEVEL * _FLOORS[1] * usual, False, correlation)

    @property
    def noise(self) -> Noise:
        return Noise(self.is_known, 1.0 if self.is_known else 0.1, self.correlation)

    def deviations(self, voltages: Floats) -> Floats:
        return np.hypot(self.level * voltages, self.floor)


def usual_size(voltages: Floats) -> float:
    """A usual reading's size. It is no median, since half of a feed's readings are across the flow and nearly 0."""
    return float(np.quantile(np.abs(voltages), 0.75) or np.abs(voltages).max())


class _Loops:
    """The loops of the first drives, as many as are needed."""

    def __init__(self, setup: PinSetup, voltages: Floats) -> None:
        self._drives: list[tuple[sparse.csr_array, Floats]] = []
        self.count = readings = 0
        for drive in range(setup.currents.shape[1]):
            rows = np.flatnonzero(setup.drive == drive)
            if self.count < _ENOUGH_LOOPS and _loop_count(setup.probes[rows]) > 0:
                kept = rows[_consistent(setup.probes[rows], voltages[rows])]
                self._drives.append((setup.probes[kept], voltages[kept]))
                self.count, readings = self.count + _loop_count(setup.probes[kept]), readings + len(kept)
        self.redundancy = readings / max(readings - self.count, 1)

    def likeliest(self) -> tuple[float, float]:
        """The level and the floor, by restricted maximum likelihood."""
        levels, deviances = [], []
        for floor in _FLOORS:
            parts = [_closure(probes, voltages, np.hypot(voltages, floor)) for probes, voltages in self._drives]
            variance = max(sum(rest @ rest for rest, _, _ in parts) / self.count, np.finfo(float).tiny)
            levels.append(float(np.sqrt(variance)))
            deviances.append(self.count * np.log(variance) + sum(volume for _, _, volume in parts))
        chosen = np.flatnonzero(np.array(deviances) < min(deviances) + TOLERANCE)[-1]  # the highest is the safe one
        return levels[chosen], _FLOORS[chosen]


def _loop_count(probes: sparse.csr_array) -> int:
    """A lower bound on the number of loops, which is exact where each probe is a pair."""
    return probes.shape[0] - probes.shape[1] + connected_components(abs(probes).T @ abs(probes))[0]


def _closure(probes: sparse.csr_array, voltages: Floats, sizes: Floats) -> tuple[Floats, Floats, float]:
    """What no potentials explain, over `sizes`; each reading's leverage; and the likelihood's log determinants."""
    weighted = probes * (1 / sizes[:, None])
    groups = connected_components(abs(probes).T @ abs(probes))[1]
    factor = cho_factor((weighted.T @ weighted).toarray() + (groups[:, None] == groups) + 1e-9 * np.eye(len(groups)))
    inverse = cho_solve(factor, np.eye(len(groups)))
    rest = voltages / sizes - weighted @ (inverse @ (weighted.T @ (voltages / sizes)))
    leverages = (weighted * (weighted @ inverse)).sum(axis=1)
    return rest, leverages, 2 * float(np.log(sizes).sum() + np.log(np.diag(factor[0])).sum())


def _consistent(probes: sparse.csr_array, voltages: Floats) -> Bools:
    """Which readings to keep: all but those that break their loops."""
    kept = np.ones(len(voltages), dtype=bool)
    while kept.mean() > 1 - outliers.MOST_FAULTY / 2:
        rest, leverages, _ = _closure(probes[kept], voltages[kept], np.hypot(voltages[kept], 1))
        in_a_loop = leverages < 1 - 1e-3
        surprises = np.abs(rest) * in_a_loop / np.sqrt(np.where(in_a_loop, 1 - leverages, 1))
        if not in_a_loop.any() or surprises.max() < outliers.SINGLE * max(
            np.median(surprises[in_a_loop]), _LEAST_LEVEL
        ):
            break
        kept[np.flatnonzero(kept)[surprises.argmax()]] = False
    return kept
