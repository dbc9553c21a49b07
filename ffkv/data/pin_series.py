"""Pins' recordings over time, with what else their logger noted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from datetime import date

import numpy as np
import pandas as pd

from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.base.values import storable
from ffkv.data import patterns
from ffkv.data.electrodes import Recording
from ffkv.data.pins import PinData

YEAR = 365.25
_ALIKE = 0.3  # of a recording's readings: if as many are in another series, so is the recording, though perhaps mended


@storable("Log")
@dataclass(frozen=True, eq=False)
class Log:
    """Recordings, with a row of each array for each. NaN stands for what was not read."""

    days: Ints  # as `date.toordinal` counts them
    times: Floats  # likewise, with the time of day
    resistances: Floats  # (recording, reading): each voltage over its drive's current
    temperatures: Floats  # in °C
    references: Floats  # the resistance of a pair that shares the steel's current and temperature, but no corrosion

    def taken(self, rows: Ints | Bools) -> "Log":
        return Log(*(getattr(self, each.name)[rows] for each in fields(self)))

    @classmethod
    def joined(cls, logs: Sequence["Log"]) -> "Log":
        """In the order of time. A recording that stands twice, as where files overlap, counts once."""
        whole = cls(*(np.concatenate([getattr(log, each.name) for log in logs]) for each in fields(cls)))
        sums = np.nansum(whole.resistances, axis=1)
        first = np.flatnonzero(~pd.DataFrame({"time": whole.times.round(4), "sum": sums}).duplicated())
        return whole.taken(first[np.argsort(whole.times[first], kind="stable")])

    def is_in(self, other: "Log") -> Bools:
        """Which recordings the other has too, under any date."""
        pairs = zip(self.resistances.T, other.resistances.T, strict=True)
        return np.mean([np.isin(np.float32(ours), np.float32(theirs)) for ours, theirs in pairs], axis=0) > _ALIKE


@storable("PinSeries")
@dataclass(frozen=True, eq=False)
class PinSeries(PinData):
    """Its `recording` names the log's readings, at their usual currents. With a `baseline`, the two are its ends."""

    log: Log = field(kw_only=True)

    @property
    def currents(self) -> Floats:
        return currents_of(self.recording)

    def between(self, first: Floats, last: Floats) -> PinData:
        """Two sets of resistances as a baseline and a later recording."""
        baseline, recording = (replace(self.recording, voltages=each * self.currents) for each in (first, last))
        return PinData(self.rig, recording, baseline, self.voltage_unit, (), (), self.ultrasound, self.later_ultrasound)


def currents_of(recording: Recording) -> Floats:
    return recording.currents.max(axis=0)[recording.drive]


def rearranged(log: Log, own: Recording, wanted: Recording) -> Log:
    """A log of the `own` readings as one of the `wanted` ones."""
    places, scales = patterns.places(own, wanted)
    return replace(
        log, resistances=log.resistances[:, places] * (scales * currents_of(own)[places] / currents_of(wanted))
    )


def day_of(ordinal: float) -> str:
    return date.fromordinal(int(ordinal)).isoformat()
