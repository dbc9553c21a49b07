"""A logger's table, with a row for each scan and a column for each channel.

Headings such as `1-17 [uV]` name each channel's pins. Those of a TOA5 or a BenchLink file only number the channels.
"""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ffkv.base import limits, units
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.data.files import reading_tables
from ffkv.data.files.headings import Heading, answers_to, parse_heading
from ffkv.data.files.table import NoHeaderError, Table, TableSource, read_grid
from ffkv.data.pins import NO_LOGGER, Logger
from ffkv.data.readings import Readings

_NAMES = re.compile(r"time|timestamp|date|scan|record|[a-z]{0,12}\d{1,3}(-\d{1,3}|<.*>)?", re.ASCII)
_PAIR = re.compile(r"(?:[uv]|\d+<)?(\d{1,3})-(\d{1,3})>?", re.ASCII)
_CURRENTS = "current", "i", "amps"
_FEWEST = 4  # columns that are numbered alike


@dataclass(frozen=True, eq=False)
class Scans:
    readings: Readings  # scan by scan
    unit: str
    has_currents: bool
    notes: list[str]


def open_scans(source: TableSource, logger: Logger = NO_LOGGER) -> Table | None:
    """The table with its channels, as `channel 0`, …, and perhaps its `current`; or None if it is no logger's."""
    names = "".join(f"|{re.escape(parse_heading(name).name)}" for name in logger.names)
    try:
        grid = read_grid(source, re.compile(_NAMES.pattern + names, re.ASCII), "")
    except NoHeaderError:
        return None
    headings = Table(grid, {at: str(at) for at in range(len(grid.header))}).headings

    def column(name: str, key: str) -> int:
        if len(found := [at for at, heading in enumerate(headings) if answers_to(heading, name)]) != 1:
            how = "stands twice" if found else "is missing"
            raise InputError(f"{grid.source}: column {quoted(name)}, which the layout's logger.{key} names, {how}")
        return found[0]

    others = [column(name, key) for key in ("current", "temperature", "reference") if (name := getattr(logger, key))]
    if logger.names and not any(_PAIR.fullmatch(heading.name) for heading in headings):
        channels = [column(name, "channels") for name in logger.names]
    elif not (channels := [at for at in _channels(headings) if at not in others]):
        return None
    currents = [at for at, heading in enumerate(headings) if heading.name in _CURRENTS and at not in channels]
    currents = currents or [at for at, heading in enumerate(headings) if heading.unit in units.CURRENTS]
    currents = others[:1] if logger.current else currents
    if len(currents) > 1:
        names = " and ".join(headings[at].text for at in currents[:2])
        raise InputError(
            f"{grid.source}: columns {names} may each be the feed's current; call the right one current, or name it in "
            "the layout's logger.current"
        )
    return Table(grid, {at: f"channel {n}" for n, at in enumerate(channels)} | dict.fromkeys(currents, "current"))


def channels_of(table: Table) -> list[str]:
    return [name for name in table.columns if name != "current"]


def are_numbered(table: Table) -> bool:
    """Whether the channels' headings leave their pins open."""
    return not _PAIR.fullmatch(table.columns["channel 0"].name)


def read_columns(table: Table) -> dict[str, Floats]:
    names = list(table.columns)
    return table.read(names, limits.TABLE_CELLS // len(names), optional=names, may_overload=True, has_sections=True)


def read_scans(table: Table, count: int, channels: TableSource | None, logger: Logger) -> Scans:
    """`channels` has the pins of each channel, in their order, for headings that do not name them."""
    names, columns = channels_of(table), read_columns(table)
    columns |= table.in_unit({name: columns[name] for name in names}, "V", units.VOLTAGES)
    voltages = np.column_stack([columns[name] for name in names])
    drives, currents, notes = np.tile([count - 2, count - 1], (len(names), 1)), None, list[str]()
    if are_numbered(table) and logger.pairs and (logger.names or channels is None):
        probes = _mapped(table, logger, len(names))
    elif are_numbered(table):
        probes, drives, currents, notes = _listed(table, channels, len(names), drives, count)
    else:
        probes = np.array([_pair(table, table.columns[name], count) for name in names])
    if "current" in columns:
        currents = table.in_unit({"current": columns["current"]}, "A", units.CURRENTS)["current"][:, None]
    scans, positions = len(voltages), [table.position(name) for name in names]
    readings = Readings(
        table.source,
        count,
        np.tile(drives.astype(np.int16), (scans, 1)),
        np.broadcast_to(1.0 if currents is None else currents, voltages.shape).ravel(),
        np.tile(probes.astype(np.int16), (scans, 1)),
        voltages.reshape(-1, 1),
        np.tile(np.arange(len(names)) + 1, scans),
        np.tile(-np.add(positions, 1), scans),
    )
    unit = next(filter(None, (table.columns[name].unit for name in names)), "")
    return Scans(readings, unit, currents is not None, notes)


def _channels(headings: list[Heading]) -> list[int]:
    """The columns that name pairs of pins, or else the largest family of numbered voltages."""
    if pairs := [at for at, heading in enumerate(headings) if _PAIR.fullmatch(heading.name)]:
        return pairs
    families: dict[tuple[str, bool], list[int]] = defaultdict(list)
    for at, heading in enumerate(headings):
        stem, is_in_volts = _stem(heading), heading.unit in units.VOLTAGES
        if re.search(r"\d", stem) and (is_in_volts or not heading.unit):
            families[re.sub(r"\d+", "0", stem).strip(), is_in_volts].append(at)
    large = {family: columns for family, columns in families.items() if len(columns) >= _FEWEST}
    return large[max(large, key=lambda family: (family[1], len(large[family])))] if large else []


def _stem(heading: Heading) -> str:
    """A channel's heading without its label and its unit."""
    return re.sub(r"<.*>|\[.*\]|\(\D+\)", "", heading.text)


def _pair(table: Table, heading: Heading, count: int) -> list[int]:
    found = _PAIR.fullmatch(heading.name)
    assert found
    plus, minus = map(int, found.groups())
    if plus == minus or not (1 <= plus <= count and 1 <= minus <= count):
        raise InputError(
            f"{table.source}, column {heading.text}: it must name two electrodes, which are numbered from 1 to {count}"
        )
    return [plus - 1, minus - 1]


def _mapped(log: Table, logger: Logger, channels: int) -> Ints:
    if not logger.names:
        _check_the_order(log)
    if len(logger.pairs) != channels:
        raise InputError(
            f"{log.source}: it has {channels} channels, and the layout's logger.channels lists {len(logger.pairs)}"
        )
    return np.array(logger.pairs) - 1


def _listed(
    log: Table, source: TableSource | None, channels: int, drives: Ints, count: int
) -> tuple[Ints, Ints, Floats | None, list[str]]:
    """Each channel's probe, drive and current, and a note of where they come from."""
    if source is None:
        raise InputError(
            f"{log.source}: this is a logger's table, whose {channels} channels do not name their pins. Give "
            "--channels, a table with a row plus,minus for each in their order; or list them in the layout's "
            "logger.channels; or head them as in 1-17 [uV]"
        )
    _check_the_order(log)
    table = reading_tables.open_readings(source)
    probed, driven, current = (
        next((list(names) for names in spellings if set(names) <= table.columns.keys()), [])
        for spellings in ((("plus", "minus"), "mn"), (("source", "sink"), "ab"), (("current",), "i"))
    )
    probed = probed or ["plus", "minus"]
    columns = table.read([*probed, *driven, *current], limits.PIN_READINGS, optional=current)
    if (rows := len(columns[probed[0]])) != channels:
        raise InputError(f"{table.source}: it must list the {channels} channels of {log.source}, but has {rows} rows")
    drives = reading_tables.electrode_pairs(table, columns, driven, count) if driven else drives
    currents = table.in_unit({current[0]: columns[current[0]]}, "A", units.CURRENTS)[current[0]] if current else None
    taken = "pins and currents" if current and "current" not in log.columns else "pins"
    note = f"{log.source}: its channels' {taken} were taken from the rows of {table.source}, in their order."
    return reading_tables.electrode_pairs(table, columns, probed, count), drives, currents, [note]


def _check_the_order(log: Table) -> None:
    """A list of channels may follow their columns or their numbers, so the two must agree."""
    headings = [log.columns[name] for name in channels_of(log)]
    numbers = [re.findall(r"\d+", _stem(heading)) for heading in headings]
    if all(len(each) == 1 for each in numbers) and len(
        falls := np.flatnonzero(np.diff([float(n) for (n,) in numbers]) < 0)
    ):
        raise InputError(
            f"{log.source}: column {headings[falls[0] + 1].text} comes after {headings[falls[0]].text}, so the "
            "channels' order is unclear. Sort the columns by their numbers, or head them as in 1-17 [uV]"
        )
