"""Reads the tables of a series, with a row for each scan or for each reading, as one log."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from ffkv.base import limits
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import counted, listed
from ffkv.data import patterns, reversal
from ffkv.data.electrodes import Recording
from ffkv.data.files import conditions
from ffkv.data.files.pin_table import NO_HINTS, Hints, PinTable
from ffkv.data.files.table import TableSource
from ffkv.data.pin_series import Log, PinSeries, currents_of, day_of, rearranged
from ffkv.data.pins import PinRig


class _Part(NamedTuple):
    """What is kept of one table."""

    source: str
    recording: Recording
    log: Log
    zone: float  # the days by which its times are ahead of UTC; NaN if it does not say
    unit: str
    has: dict[str, bool]  # what all the tables must agree on
    notes: list[str]
    doubts: list[str]


def read_series(sources: Sequence[TableSource], rig: PinRig, hints: Hints = NO_HINTS) -> PinSeries:
    if not sources:
        raise InputError("give at least one table of readings")
    parts: list[_Part] = []
    for source in sources:
        parts.append(_read(source, rig, hints))
        if sum(part.log.resistances.size for part in parts) > limits.SERIES_READINGS:
            raise InputError(
                f"{parts[-1].source}: the tables hold too many readings; the limit is {limits.SERIES_READINGS:,}"
            )
    parts.sort(key=lambda part: part.log.times.min())
    for what in parts[0].has:
        if lacking := [part.source for part in parts if part.has[what] < max(each.has[what] for each in parts)]:
            raise InputError(f"{lacking[0]}: it has no {what}, and another table of the series has. Give each one")
    recording, zones = parts[-1].recording, [part.zone for part in parts if np.isfinite(part.zone)]
    for part in parts[:-1]:
        recording = patterns.united(recording, part.recording)
    logs = []
    for part in parts:
        log = part.log if part.recording is recording else rearranged(part.log, part.recording, recording)
        logs.append(replace(log, times=log.times - np.nan_to_num(part.zone - zones[0]) if zones else log.times))
    log, doubts = Log.joined(logs), tuple(doubt for part in parts for doubt in part.doubts)
    notes = [*doubts, *rig.notes, *(note for part in parts for note in part.notes)]
    if count := int(np.isnan(log.resistances).all(axis=0).sum()):
        notes.append(f"Left out, for want of a voltage or a current: {counted(count, 'reading')}.")
    rig = rig if parts[0].has["current"] else replace(rig, conductivity=None)
    return PinSeries(rig, recording, None, parts[-1].unit, tuple(notes), doubts, log=log)


def _read(source: TableSource, rig: PinRig, hints: Hints) -> _Part:
    table = PinTable(source, rig, hints)
    hints.check_used(table)
    if not table.dating.texts:
        raise InputError(f"{table.source}: column date is missing, and no other holds dates")
    days, (times, zone) = table.days(), table.dating.times()
    temperatures, notes = conditions.temperatures(table.table, rig.logger)
    references, day = conditions.references(table.table, rig.logger), np.empty(len(times), dtype=int)
    for each, rows in days.items():
        day[rows] = each.toordinal()
    recordings = _of_scans if table.is_a_log and reversal.are_distinct(table.taken(table.rows[:1])) else _of_rows
    which, recording, resistances, references = recordings(table, day, times, references)
    means = pd.DataFrame({"day": day, "time": times, "temperature": temperatures}).groupby(which).mean()
    log = Log(
        means["day"].to_numpy(int), means["time"].to_numpy(), resistances, means["temperature"].to_numpy(), references
    )
    is_empty = (np.abs(resistances) > 0).sum(axis=1) < limits.FEWEST_READINGS
    if is_empty.all():
        raise InputError(
            f"{table.source}: too few readings: no recording has {limits.FEWEST_READINGS} with a voltage and a current"
        )
    if is_empty.any():
        dates = listed("date", [*map(day_of, np.unique(log.days[is_empty]))], 5)
        notes.append(
            f"{table.source}: passed over, with too few sound readings: {counted(is_empty.sum(), 'recording')}, of "
            f"{dates}."
        )
    notes += [*table.notes(), *table.dating.outliers(days)]
    has = {"current": table.has_currents, "unit for its voltages": table.has_a_unit}
    return _Part(
        table.source, recording, log.taken(~is_empty), zone, table.unit, has, notes, [*table.dating.doubts(days)]
    )


def _numbered(day: Ints, times: Floats, kind: Ints) -> Ints:
    """Each row's recording. A day's next one begins where a row of the same `kind` comes again, at a later time."""
    turn = pd.Series(times).groupby([day, kind]).rank(method="dense")
    return turn.groupby([day, turn]).ngroup().to_numpy()


def _of_scans(table: PinTable, day: Ints, times: Floats, references: Floats) -> tuple[Ints, Recording, Floats, Floats]:
    """Each row's recording; the readings; and their resistances and the reference's in each recording."""
    readings = table.readings
    assert readings.currents is not None
    voltages, currents = (each.reshape(len(day), -1) for each in (readings.voltages, readings.currents))
    levels = reversal.levels(currents[:, 0])
    which = _numbered(day, times, levels)
    resistances, lone = reversal.resistances(voltages, currents, levels, which)
    table.lone += lone
    last = table.taken(table.rows[-1:])
    usual = np.nan_to_num(np.abs(currents[np.flatnonzero(levels)[-1] if levels.any() else -1]))
    recording = replace(last, currents=np.where(usual > 0, usual, usual.max())).recording((), limits.PIN_READINGS)
    references = reversal.resistances(references[:, None], currents[:, :1], levels, which)[0][:, 0]
    return which, recording, resistances[:, recording.row_numbers() - 1], references


def _of_rows(table: PinTable, day: Ints, times: Floats, references: Floats) -> tuple[Ints, Recording, Floats, Floats]:
    """Like `_of_scans`, for rows of any readings."""
    readings = table.readings
    kinds = reversal.kinds(readings)[:: len(readings.rows) // len(day)]
    which = _numbered(day, times, kinds)
    groups = pd.Series(which).groupby(which).indices
    if len(groups) * (kinds.max() + 1) > limits.SERIES_READINGS:
        raise InputError(
            f"{table.source}: its {len(groups):,} recordings have few readings in common; check their dates"
        )
    found, faults = dict[int, Recording](), []
    for number, rows in groups.items():
        try:
            found[number] = table.recording(rows, f", {date.fromordinal(day[rows[0]])}")
        except InputError as fault:
            faults.append(fault)
    if not found:
        raise faults[0]
    recording = found[max(found)]
    for each in found.values():
        recording = patterns.united(recording, each)
    resistances = np.full((len(groups), len(recording.voltages)), np.nan)
    for number, each in found.items():
        resistances[number] = patterns.aligned(each, recording).voltages / currents_of(recording)
    currents = np.ones(len(day)) if readings.currents is None else readings.currents[:: len(readings.rows) // len(day)]
    references = reversal.resistances(references[:, None], currents[:, None], reversal.levels(currents), which)[0]
    return which, recording, resistances, references[:, 0]
