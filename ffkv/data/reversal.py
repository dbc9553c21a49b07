"""Takes thermal voltages off readings whose current was reversed or switched off. They do not follow the current."""

from dataclasses import replace

import numpy as np
import pandas as pd
import scipy

from ffkv.base.arrays import Floats, Ints
from ffkv.data.readings import Readings

_OFF = 0.02  # of the usual current: a source that is switched off may still read as much


def levels(currents: Floats) -> Ints:
    """1 for a current that flows forwards, −1 for one that is reversed, and 0 for none."""
    sizes = np.nan_to_num(np.abs(currents))
    return np.where(sizes > _OFF * np.quantile(sizes, 0.9, method="higher"), np.sign(currents), 0).astype(int)


def kinds(readings: Readings) -> Ints:
    """A number for each row, which rows share if they have the same drive, level of its current, and probe."""
    parts = readings.drives, None if readings.currents is None else levels(readings.currents), readings.probes
    table = pd.DataFrame(np.column_stack([part for part in parts if part is not None]))
    return table.groupby(list(table), sort=False).ngroup().to_numpy()


def are_distinct(readings: Readings) -> bool:
    """Whether no two rows are of the same pairs, in any direction."""
    assert readings.probes is not None
    return len(np.unique(np.hstack([np.sort(readings.drives), np.sort(readings.probes)]), axis=0)) == len(readings.rows)


def resistances(voltages: Floats, currents: Floats, level: Ints, which: Ints) -> tuple[Floats, int]:
    """Each recording's resistances, from (scan, channel) values and each scan's `level` and recording.

    Where most recordings were switched, a reading that was not is missing. The second result counts those.
    """
    sums = scipy.sparse.csr_array((np.ones(len(which)), (which, np.arange(len(which)))))
    known = ~np.isnan(currents + voltages)
    is_switched = np.sum([sums @ (known & (level == each)[:, None]) > 0 for each in (-1, 0, 1)], axis=0) > 1
    counts, currents = sums @ known, np.where(known, currents, 0)
    currents -= known * (is_switched * (sums @ currents) / np.maximum(counts, 1))[which]
    is_lone = ~is_switched & (counts > 0) & (2 * is_switched.sum() > np.count_nonzero(counts))
    squares = sums @ currents**2
    squares[is_lone | (squares == 0) | (sums @ np.abs(level) == 0)[:, None]] = np.nan
    return sums @ (currents * np.nan_to_num(voltages)) / squares, int(is_lone.sum())


def without_offsets(readings: Readings, averages_repeats: bool) -> tuple[Readings, int]:
    """One row for each reading of a drive that was mostly switched; and how many of those were read only one way.

    Such a reading becomes a missing one. The rows of other drives stay as they are, or are averaged.
    """
    if readings.currents is None or readings.probes is None or readings.probes.dtype.kind == "f":
        return readings, 0
    drives, probes = np.sort(readings.drives, axis=1), np.sort(readings.probes, axis=1)
    turn, flip = (np.sign(pairs[:, 1] - pairs[:, 0]) for pairs in (readings.drives, readings.probes))
    currents, voltages = turn * readings.currents, flip * readings.voltages[:, 0]
    _, first, which = np.unique(np.hstack([drives, probes]), axis=0, return_index=True, return_inverse=True)
    which, known = which.ravel(), ~np.isnan(currents + voltages)

    def sums(values: np.ndarray) -> np.ndarray:
        totals = np.zeros(len(first), dtype=values.dtype)
        np.add.at(totals, which[known], values[known])
        return totals

    def ratio(above: np.ndarray, below: Floats) -> np.ndarray:
        return above / np.where(below > 0, below, np.nan)

    drive, level = np.unique(drives[first], axis=0, return_inverse=True)[1].ravel(), np.zeros(len(which), dtype=int)
    for own in (drive[which] == each for each in range(drive.max() + 1)):
        level[own] = levels(currents[own])
    has_two_levels = sum(sums(1 * (level == sign)) > 0 for sign in (-1, 0, 1)) > 1
    is_switched = (2 * np.bincount(drive, has_two_levels) > np.bincount(drive))[drive]
    is_merged = is_switched | averages_repeats
    if not is_merged.any():
        return readings, 0
    counts = sums(np.ones(len(which)))
    swings = currents - np.where(is_switched, ratio(sums(currents), counts), 0)[which]
    resistances = ratio(sums(swings * voltages), sums(swings**2))
    is_lone = is_switched & ~has_two_levels
    resistances[is_lone] = np.nan
    size = np.nan_to_num(ratio(sums(level * currents), sums(1.0 * (level != 0))))
    sense = turn[np.unique(drive[which], return_index=True)[1]]  # as each drive is first named
    merged = is_merged[which]
    current = np.where(is_switched, sense[drive] * size, np.sign(sums(currents)) * size)[which]
    found = replace(
        readings,
        currents=np.where(merged, turn * current, readings.currents),
        voltages=np.where(merged, flip * resistances[which] * current, readings.voltages[:, 0])[:, None],
    )
    return found.taken(np.union1d(np.flatnonzero(~merged), first)), int((is_lone & (counts > 0)).sum())
