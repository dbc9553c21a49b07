"""What a pipe's layout or a table of its pins' readings holds, in a few lines."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

import numpy as np

from ffkv.base.errors import InputError
from ffkv.base.text import counted, listed, quoted
from ffkv.base.toml import read_toml
from ffkv.data.electrodes import Recording
from ffkv.data.files import conditions, reading_tables, scans, unified
from ffkv.data.files.dating import Dating, has_dates
from ffkv.data.files.layouts import layout_of
from ffkv.data.files.pin_readings import is_pin_layout, read_pin_layout
from ffkv.data.files.pin_table import Hints, PinTable, opened
from ffkv.data.pin_layout import has_a_shell
from ffkv.data.pins import NO_LOGGER, PinRig

_A_LOG = "a logger's table, with a row for each scan"
_SHOWN, _LOOKED_AT = 12, 200  # dates or drives; and the days of a long series


def of_a_layout(path: Path) -> dict[str, str]:
    if not has_a_shell(read_toml(path)):
        return {"Form": "a ring's layout", "Electrodes": str(len(layout_of(str(path)).rig().centres))}
    rig = read_pin_layout(path)
    first, second = _places(rig).T
    places = {
        f"Pin {number}": f"{_shown(a)}{'°' * bool(rig.shell.radius)}, {_shown(b)}"
        for number, (a, b) in enumerate(zip(first, second, strict=True), 1)
    }
    return {"Form": "a layout"} | _of_a_rig(rig) | places | ({"Note": " ".join(rig.notes)} if rig.notes else {})


def of_readings(path: Path, layout: str | None, hints: Hints) -> dict[str, str] | None:
    """None unless the layout is a pipe's or a plate's; or, without one, the table is a logger's or has dates."""
    if not (is_pin_layout(layout) if layout else _may_be_of_pins(path)):
        return None
    rig = read_pin_layout(Path(layout)) if layout else None
    if hints.channels is None and not (rig and rig.logger.pairs) and (lines := _of_numbered_channels(path, hints)):
        return lines
    table = PinTable(path, rig, hints)
    hints.check_used(table)
    is_dated = bool(table.dating.texts) and (table.is_a_log or rig is not None or not table.dating.is_one_day)
    if rig is None and not (is_dated or table.is_a_log or hints.are_given):
        return None
    days = table.days() if is_dated or hints.date_format else {}
    groups = [*days.values()] or [table.rows]
    recordings = [table.recording(rows) for rows in groups[:: -(-len(groups) // _LOOKED_AT)]]
    fewest, most = (pick(np.sum(~np.isnan(each.voltages)) for each in recordings) for pick in (min, max))
    read = np.flatnonzero(np.any([each.probes.any(axis=1) for each in recordings], axis=0)) + 1
    drives = list(dict.fromkeys(drive for each in recordings for drive in _drives(each)))
    is_placed = rig is not None or not table.is_a_log
    warmth, told = (
        conditions.temperatures(table.table, rig.logger if rig else NO_LOGGER) if is_dated else (np.empty(0), [])
    )
    notes = [
        *told,
        *(rig.notes if rig else ()),
        *table.dating.doubts(days),
        *table.dating.outliers(days),
        *table.notes(),
    ]
    lines = {
        "Form": _A_LOG if table.is_a_log else "a table",
        **(_of_a_rig(rig) if rig else {}),
        "Pins read": f"{len(read)}, from {read[0]} to {read[-1]}",
        "Drives": f"{len(drives)}: {_some(drives)}" if is_placed else "the layout's feed",
        "Dates": _dates(days),
        "Readings": f"{fewest} to " * bool(fewest < most) + f"{most} a recording",
    }
    if np.isfinite(warmth).any():
        lines["Temperature"] = f"{np.nanmin(warmth):.1f} to {np.nanmax(warmth):.1f} °C"
    return lines | ({"Note": " ".join(notes)} if notes else {})


def _of_numbered_channels(path: Path, hints: Hints) -> dict[str, str] | None:
    table, is_a_log = opened(path)
    if not (is_a_log and scans.are_numbered(table)):
        return None
    scans.read_columns(table)
    (dating := Dating(table, hints.date_format)).mark_as_used()
    days = dating.days(lambda _: set()) if dating.texts else {}
    first, *_, last = names = [table.columns[name].text for name in scans.channels_of(table)]
    lines = {
        "Form": _A_LOG,
        "Channels": f"{len(names)}, from {quoted(first)} to {quoted(last)}; --channels gives their pins",
        "Dates": _dates(days),
    }
    return lines | ({"Note": " ".join(notes)} if (notes := [*dating.doubts(days), *table.notes()]) else {})


def _dates(days: Collection[date]) -> str:
    return f"{len(days)}: {_some([str(day) for day in days])}" if days else "none"


def _may_be_of_pins(path: Path) -> bool:
    if unified.is_unified(path) or path.suffix.lower() == ".eit":
        return False
    try:
        table, is_a_log = opened(path)
    except InputError:  # the ring's readers know more forms
        return False
    return has_dates(table) and (is_a_log or (reading_tables.names_electrodes(table) and "frame" not in table.columns))


def _of_a_rig(rig: PinRig) -> dict[str, str]:
    shell, unit = rig.shell, f" {rig.length_unit}".rstrip()
    body = (
        f"a pipe of {2 * shell.radius:g} × {shell.wall:g}{unit}" if shell.radius else f"a plate of {shell.wall:g}{unit}"
    )
    spans = [f"{_shown(values.min())} to {_shown(values.max())}" for values in _places(rig).T]
    where = f"at {spans[0]}°, z = {spans[1]}" if shell.radius else f"at x = {spans[0]}, y = {spans[1]}"
    clamps = f"; {counted(len(rig.clamps), 'clamp')}" * bool(len(rig.clamps))
    dead = f"; dead: {listed('electrode', [index + 1 for index in rig.dead])}" if rig.dead else ""
    return {"Body": body, "Pins": f"{len(rig.pins)}, {where}{unit}{clamps}{dead}"}


def _places(rig: PinRig) -> np.ndarray:
    first, second = rig.pins.T
    return np.column_stack([np.degrees(first / rig.shell.radius).round(9) % 360 if rig.shell.radius else first, second])


def _drives(recording: Recording) -> list[str]:
    return [
        f"{column.argmax() + 1} to {column.argmin() + 1}" if np.count_nonzero(column) == 2 else f"pattern {number}"
        for number, column in enumerate(recording.currents.T, 1)
    ]


def _shown(value: float) -> str:
    return f"{round(value, 9):zg}"


def _some(items: list[str]) -> str:
    return ", ".join(items if len(items) <= _SHOWN else [*items[: _SHOWN - 2], "…", items[-1]])
