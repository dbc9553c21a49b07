"""Finds a table's dates, and sorts its rows into the recordings of each day."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import pairwise

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.data.files import dates
from ffkv.data.files.headings import Heading
from ffkv.data.files.table import Table

_DATED = re.compile(r"date|datum|time|zeit|stamp|fecha|^(day|when|ts|utc|recorded|measured|inspect)")
_PARTS = "year", "month", "day"
_DURATIONS = "s", "ms", "sec", "min", "h"
_PAUSE = timedelta(hours=2)  # no longer one comes within a recording
_ALIKE = 0.9  # of their readings: two runs of rows that share as many are each a whole recording
_LONG_GAP, _LONG_YEARS = 5, 8  # times all the other dates' span, and at least: the year may be mistyped


def has_dates(table: Table) -> bool:
    """Whether it seems so, before the table is read."""
    return any(map(_may_be_dated, table.headings)) or bool(_unnamed_dates(table) or _parts(table))


def _may_be_dated(heading: Heading) -> bool:
    is_a_format = len(heading.name) >= 6 and dates.order_in(heading.text)
    return bool(_DATED.search(heading.name) or is_a_format) and heading.unit not in _DURATIONS


def _unnamed_dates(table: Table) -> list[int]:
    return [at for at, text in enumerate(table.first_row()[: len(table.headings)]) if dates.is_plainly_a_date(text)]


def _parts(table: Table) -> list[int]:
    """The columns year, month and day, if the table has all three."""
    names = [heading.name for heading in table.headings]
    return [names.index(name) for name in _PARTS] if {*_PARTS} <= {*names} else []


def _stated_format(table: Table, heading: Heading) -> str:
    lines = (line for line in table.preamble() if _DATED.search(line.casefold()))
    return next(filter(None, map(dates.order_in, [f"{heading.text} {heading.unit}", *lines])), "")


class Dating:
    """The dates of a table that has been read. It has none if `texts` is empty."""

    def __init__(self, table: Table, date_format: str | None = None) -> None:
        dates.check_format(date_format)
        self._table, self.notes = table, list[str]()
        self.texts: list[str] = []
        self._clock: list[str] = []
        self._positions: list[int] = []
        unused = sorted(table.unused().items(), key=lambda column: column[1].name != "date")
        for at, heading in (column for column in unused if _may_be_dated(column[1])):
            texts = table.texts(at)
            first = next(filter(None, texts), "")
            calendar = dates.Calendar(date_format or _stated_format(table, heading), table.epoch)
            is_dated = heading.name == "date" or calendar.readings(first) or dates.Calendar().readings(first)
            if is_dated and not self.texts and (heading.name == "date" or not _is_a_count(texts)):
                self.texts, self._calendar, self._heading = texts, calendar, heading.text
            elif not self._clock and dates.time_of_day(first) is not None:
                self._clock = texts
            else:
                continue
            self._positions.append(at)
        if not self.texts:
            self._take_other_columns(date_format)

    def _take_other_columns(self, date_format: str | None) -> None:
        """A date in three columns; or under any heading, unless it is the same throughout, as a calibration's is."""
        table = self._table
        for positions in filter(None, [_parts(table), *([at] for at in _unnamed_dates(table))]):
            heading, texts = (
                table.headings[positions[0]],
                [*map("-".join, zip(*map(table.texts, positions), strict=True))],
            )
            if len(set(texts)) > 1 and all(texts):
                form = "ymd" if len(positions) > 1 else date_format or _stated_format(table, heading)
                self.texts, self._heading = texts, heading.text or str(positions[0] + 1)
                self._calendar = dates.Calendar(form, table.epoch)
                self._positions += positions
                return

    @property
    def is_one_day(self) -> bool:
        """Whether that is plain from the texts, which then need not be understood."""
        return len({re.sub(r"[T\s,]*\d\d?:\d\d.*", "", text) for text in set(self.texts)}) <= 1

    def mark_as_used(self) -> None:
        for at in self._positions if self.texts else ():
            self._table.uses(at)

    def days(self, keys: Callable[[Ints], set[object]]) -> dict[date, Ints]:
        """The rows of each day's recording, from the earliest on. `keys` tells which readings some rows hold."""
        moments = self._moments
        rows = defaultdict(list)
        for index in sorted(range(len(moments)), key=moments.__getitem__):
            rows[moments[index].date()].append(index)
        for day, following in pairwise(list(rows)):
            if not rows[day] or moments[rows[following][0]] - moments[rows[day][-1]] > _PAUSE:
                continue
            run = _first_run(rows[following], moments)
            before, after = keys(np.array(_first_run(rows[day][::-1], moments))), keys(np.array(run))
            if len(before & after) < _ALIKE * len(before | after):  # the recording went on past midnight
                rows[day], rows[following] = rows[day] + run, rows[following][len(run) :]
        return {day: np.sort(own) for day, own in rows.items() if own}

    def times(self) -> tuple[Floats, float]:
        """Each row's time in days, by the clock of the earliest; and how far that is ahead of UTC, or NaN."""
        times = np.array([each.toordinal() + each.hour / 24 + each.minute / 1440 for each in self._moments])
        known = {text: dates.zone(text) for text in set(self._clock or self.texts)}
        zones = np.array([known[text] for text in self._clock or self.texts])
        return times - np.nan_to_num(zones - zones[times.argmin()]), float(zones[times.argmin()])

    @cached_property
    def _moments(self) -> list[datetime]:
        moments, notes = self._calendar.moments(self.texts, self._place)
        self.notes += notes
        if not self._clock:
            return moments
        times = {text: dates.time_of_day(text) for text in set(self._clock)}
        return [
            datetime.combine(day, times[text] or day.time()) for day, text in zip(moments, self._clock, strict=True)
        ]

    def doubts(self, days: dict[date, Ints]) -> Iterator[str]:
        if future := [day for day in days if day > self._calendar.today + timedelta(1)]:
            yield (
                f"{self._place(days[future[0]][0])}: the date {future[0]} lies in the future. If it is mistyped, so "
                "is the rate of loss wrong."
            )

    def outliers(self, days: dict[date, Ints]) -> Iterator[str]:
        """A baseline may well be much older than all that follows, so this is only worth a look."""
        order = [day for day in days if day <= self._calendar.today + timedelta(1)]
        for lone, nearest, furthest in (order[:2] + order[-1:], order[:-3:-1] + order[:1]) if len(order) > 2 else ():
            if abs(lone - nearest) > max(_LONG_GAP * abs(nearest - furthest) / 2, timedelta(365 * _LONG_YEARS)):
                yield f"{self._place(days[lone][0])}: the date {lone} lies far from all the others. Check its year."

    def _place(self, index: int) -> str:
        return f"{self._table.source}, row {self._table.row(index)}, column {self._heading}"


def _is_a_count(texts: list[str]) -> bool:
    """Whether five digits are a count of seconds, which unlike a spreadsheet's days is another in every row."""
    return bool(re.fullmatch(r"\d{5}(\.0*)?", texts[0])) and len(set(texts)) > 100 and 2 * len(set(texts)) > len(texts)


def _first_run(rows: list[int], moments: list[datetime]) -> list[int]:
    pauses = (at for at, (a, b) in enumerate(pairwise(rows), 1) if abs(moments[a] - moments[b]) > _PAUSE)
    return rows[: next(pauses, len(rows))]
