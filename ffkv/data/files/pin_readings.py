"""A pipe's or a plate's layout, and its pins' recordings."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ffkv.base import units
from ffkv.base.errors import InputError
from ffkv.base.schema import validate
from ffkv.base.text import counted
from ffkv.base.toml import read_toml
from ffkv.data import patterns
from ffkv.data.electrodes import Recording
from ffkv.data.files.pin_places import read_places
from ffkv.data.files.pin_table import NO_HINTS, Hints, PinTable
from ffkv.data.files.readings import aligned_with
from ffkv.data.files.table import TableSource
from ffkv.data.layout import dead_indices
from ffkv.data.pin_layout import PinLayout, WallLayout, has_a_shell
from ffkv.data.pins import PinData, PinRig


def is_pin_layout(layout: str | os.PathLike[str]) -> bool:
    return Path(layout).is_file() and has_a_shell(read_toml(Path(layout)))


def read_pin_layout(path: Path, dead: Sequence[int] = ()) -> PinRig:
    """The rig of a pipe's or a plate's layout. `dead` adds to its dead electrodes, numbered from 1."""
    values, notes = read_toml(path), list[str]()
    if isinstance(pins := values.get("electrodes"), dict) and isinstance(name := pins.get("file"), str):
        if "positions" in pins:
            raise InputError(f"{path}: electrodes: give positions or file, not both")
        names, unit = ("angle", "z") if "pipe" in values else ("x", "y"), units.symbol(str(values.get("unit", "")))
        positions, notes = read_places(path.parent / name, names, unit)
        values["electrodes"] = pins | {"file": None, "positions": positions}
    rig = validate(PinLayout, values, str(path)).rig()
    return replace(rig, dead=dead_indices([*dead, *(index + 1 for index in rig.dead)], rig.count), notes=tuple(notes))


def read_wall_layout(path: Path) -> PinRig:
    """The rig of a layout that need not have pins."""
    values = read_toml(path)
    return read_pin_layout(path) if "electrodes" in values else validate(WallLayout, values, str(path)).rig()


def read_pin_data(source: TableSource, rig: PinRig, baseline: TableSource | None, hints: Hints = NO_HINTS) -> PinData:
    """Without a table of `channels`, a baseline with a row for each reading lists a logger's."""
    earlier = None if baseline is None else PinTable(baseline, rig, hints)
    is_a_list = hints.channels is None and not rig.logger.pairs and earlier is not None and not earlier.is_a_log
    own = PinTable(source, rig, replace(hints, channels=baseline) if is_a_list else hints)
    hints.check_used(own, earlier)
    recording = own.only_recording()
    if earlier is None:
        return PinData(
            _for_currents(rig, own), recording, None, own.unit, (*rig.notes, *own.notes(), *_gaps(recording))
        )
    if own.has_a_unit != earlier.has_a_unit:
        unit, lacking = own.unit or earlier.unit or "V", earlier if own.has_a_unit else own
        raise InputError(
            f"{lacking.source}: the voltages have no unit, and the other file's are in {unit}. Name it in the heading, "
            f"as in voltage [{unit}]"
        )
    before = earlier.only_recording()
    if not own.has_currents:
        recording = _at_the_current_of(before, recording)
    elif not earlier.has_currents:
        before = _at_the_current_of(recording, before)
    before, lacks = _aligned(before, recording, earlier.source, own.source)
    notes = (*rig.notes, *own.notes(), *earlier.notes(), *lacks)
    return PinData(_for_currents(rig, own, earlier), recording, before, own.unit, tuple(dict.fromkeys(notes)))


def _aligned(baseline: Recording, recording: Recording, its_name: str, name: str) -> tuple[Recording, tuple[str, ...]]:
    earlier, notes = aligned_with(baseline, recording, "baseline", its_name, name)
    present = ~np.isnan(baseline.voltages)
    if unmatched := int((present & np.isnan(patterns.aligned(recording, baseline).voltages)).sum()):
        notes += (f"The recording lacks {unmatched} of the baseline's {present.sum()} readings.",)
    return earlier, (*notes, *_gaps(recording, earlier))


def _gaps(recording: Recording, *baseline: Recording) -> tuple[str, ...]:
    """Of the readings that not even a baseline has, which no comparison with it shows."""
    count = int(np.isnan([each.voltages for each in (recording, *baseline)]).all(axis=0).sum())
    return (f"Left out, for want of a voltage or a current: {counted(count, 'reading')}.",) * bool(count)


def _at_the_current_of(known: Recording, recording: Recording) -> Recording:
    return replace(recording, currents=recording.currents * np.median(np.abs(known.currents).max(axis=0)))


def _for_currents(rig: PinRig, *tables: PinTable) -> PinRig:
    """Without a current, the voltages cannot be held against a stated conductivity."""
    return rig if any(table.has_currents for table in tables) else replace(rig, conductivity=None)
