"""A file of pins' readings, with a row for each reading or for each scan, and with one recording or many."""

import re
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Ints
from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.data import repeats
from ffkv.data.electrodes import Recording
from ffkv.data.files import reading_tables, scans
from ffkv.data.files.dating import Dating
from ffkv.data.files.readings import check_voltages
from ffkv.data.files.table import NoHeaderError, Table, TableSource
from ffkv.data.pins import NO_LOGGER, Logger, PinRig
from ffkv.data.readings import Readings
from ffkv.data.reversal import without_offsets

_SITE = re.compile(r"(site|asset|station|pipe|spool)(name|id|no\.?)?")


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user says of a table that does not say it itself."""

    date_format: str | None = None
    channels: TableSource | None = None
    dates_elsewhere: bool = False  # whether another file may need the format

    @property
    def are_given(self) -> bool:
        return self.date_format is not None or self.channels is not None

    def check_used(self, *tables: "PinTable | None") -> None:
        given = [table for table in tables if table]
        if self.channels is not None and not any(table.needs_channels for table in given):
            raise InputError(f"--channels is for a logger's numbered channels, but {given[0].source} names its pins")
        if self.date_format is not None and not (self.dates_elsewhere or any(table.dating.texts for table in given)):
            raise InputError(f"--date-format does not apply, since {given[0].source} has no column of dates")


NO_HINTS = Hints()


class PinTable:
    def __init__(self, source: TableSource, rig: PinRig | None, hints: Hints) -> None:
        """Without a `rig`, as for a first look at a file, any electrode may be named."""
        logger = rig.logger if rig else NO_LOGGER
        self.table, self.is_a_log = opened(source, logger)
        self.source, self._dead, self.lone = self.table.source, rig.dead if rig else (), 0
        if self.is_a_log:
            log = scans.read_scans(self.table, rig.count if rig else limits.PINS + 4, hints.channels, logger)
            self.readings, self.unit, self._notes = log.readings, log.unit, log.notes
            self.has_currents, self.needs_channels = (
                log.has_currents,
                scans.are_numbered(self.table) and not logger.names,
            )
        else:
            self.readings = reading_tables.readings_of(
                self.table, rig.count if rig else None, limits.PIN_READINGS, limits.PINS + 4
            )
            self.unit, self._notes = reading_tables.voltage_unit(self.table), []
            self.has_currents, self.needs_channels = True, False
        self.has_a_unit = bool(self.unit) or reading_tables.is_in_ohms(self.table)
        self._check_one_site()
        self.dating = Dating(self.table, hints.date_format)
        self.dating.mark_as_used()

    def notes(self) -> list[str]:
        lone = f"{self.source}: left out, as not read with the current both ways like the rest: {self.lone} reading(s)."
        steady = f"{self.source}: it has no column current, so the current was taken never to change."
        return [
            *self.table.notes(),
            *self._notes,
            *self.dating.notes,
            *[lone] * bool(self.lone),
            *[steady] * (not self.has_currents),
        ]

    def days(self) -> dict[date, Ints]:
        return self.dating.days(lambda rows: set(self.taken(rows).keys()))

    def recording(self, rows: Ints, when: str = "") -> Recording:
        """The recording in these rows of the table."""
        readings = replace(self.taken(rows), source=self.source + when)
        readings, lone = without_offsets(readings, averages_repeats=self.is_a_log)
        self.lone += lone
        recording = readings.recording(self._dead, limits.PIN_READINGS)
        if repeats.disagree(recording):
            self._notes += {f"{self.source}: {repeats.POOLED} date."} - {*self._notes}
        if once := repeats.averaged(recording, recording.voltages[None]):
            recording = once[0]
            self._notes += {f"{self.source}: {repeats.NOTE}."} - {*self._notes}
        check_voltages(recording, readings.source)
        return recording

    def only_recording(self) -> Recording:
        if not self.dating.is_one_day and len(days := self.days()) > 1:
            raise InputError(
                f"{self.source}: the table holds several dates, from {min(days)} to {max(days)}. `ffkv monitor` takes "
                "such a table"
            )
        if len(set(reading_tables.frame_labels(self.table))) > 1:
            raise InputError(
                f"{self.source}: the table holds several frames. Keep one; or drop that column, and they are pooled"
            )
        if self.is_a_log and self.table.length > 1:
            self._notes.append(f"{self.source}: its {self.table.length} scans were averaged.")
        return self.recording(self.rows)

    @property
    def rows(self) -> Ints:
        return np.arange(self.table.length)

    def _check_one_site(self) -> None:
        """Such a column may also name the parts of one grid, which share no readings."""
        for at, heading in self.table.unused().items():
            texts = np.array(self.table.texts(at) if _SITE.fullmatch(heading.name) else [], dtype=object)
            if len(sites := list(dict.fromkeys(filter(None, texts)))[:2]) < 2:
                continue
            one, other = (self.taken(np.flatnonzero(texts == site)).keys() for site in sites)
            if not set(one).isdisjoint(other):
                raise InputError(
                    f"{self.source}, column {heading.text}: the table holds several, such as {quoted(sites[0])} and "
                    f"{quoted(sites[1])}. Give each a table of its own; or drop that column, and they are pooled"
                )

    def taken(self, rows: Ints) -> Readings:
        width = len(self.readings.rows) // self.table.length
        return self.readings.taken((width * rows[:, None] + np.arange(width)).ravel())


def opened(source: TableSource, logger: Logger = NO_LOGGER) -> tuple[Table, bool]:
    """The table, and whether it is a logger's."""
    try:
        table = reading_tables.open_readings(source)
    except NoHeaderError:
        if (log := scans.open_scans(source, logger)) is not None:
            return log, True
        raise
    names_a_probe = table.columns.keys() & {"source", "a", "i1", "plus", "m"}
    log = None if names_a_probe else scans.open_scans(source, logger)
    return (table, False) if log is None else (log, True)
