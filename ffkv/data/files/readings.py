"""An electrode recording with its layout and its reference."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ffkv.base import limits
from ffkv.base.errors import InputError
from ffkv.base.schema import did_you_mean, validate
from ffkv.data import patterns
from ffkv.data.electrodes import ElectrodeData, Recording, Rig
from ffkv.data.files import matrices
from ffkv.data.files.reading_tables import open_readings, recording_of
from ffkv.data.files.table import TableSource
from ffkv.data.layout import Layout, read_layout, with_dead

_INJ_UNITS = {"ktc2023": 1e-3, "kit4": 1e-3}  # their files name no unit, but 1.5 A at 1.6 V is no tank of tap water
_KNOWN_LAYOUTS = {
    "ktc2023": {
        "unit": "m",
        "outer": {"radius": 0.115},
        "electrodes": {"count": 32, "first_angle": 90, "width_angle": 5.625},
    },
    "kit4": {
        "unit": "m",
        "outer": {"radius": 0.14},
        "electrodes": {"count": 16, "first_angle": 90, "direction": "clockwise", "width": 0.025},
    },
}


def read_electrode_data(
    source: TableSource,
    layout: str | os.PathLike[str],
    reference: TableSource | None = None,
    dead: Sequence[int] = (),
    baseline_wall: float | None = None,
) -> ElectrodeData:
    """`layout` is a known rig or a TOML file. `dead` adds to its dead electrodes, numbered from 1."""
    rig = with_dead(_rig(os.fspath(layout)), dead)
    inj_unit = _INJ_UNITS.get(os.fspath(layout).lower(), 1.0)
    recording = _read_recording(source, rig, inj_unit)
    notes = doubts = _check_unused(rig, recording)
    if reference is None:
        return ElectrodeData(rig, recording, notes=notes, doubts=doubts)
    names = source_name(reference), source_name(source)
    empty, lacks = aligned_with(_read_recording(reference, rig, inj_unit), recording, "reference", *names)
    return ElectrodeData(rig, recording, empty, notes + lacks, doubts, baseline_wall)


def aligned_with(
    earlier: Recording, recording: Recording, role: str, its_name: str, name: str
) -> tuple[Recording, tuple[str, ...]]:
    """`earlier` in the recording's order, and a note on what it lacks."""
    earlier, present = patterns.aligned(earlier, recording), ~np.isnan(recording.voltages)
    lacking = int((present & np.isnan(earlier.voltages)).sum())
    if present.sum() - lacking < limits.FEWEST_READINGS:
        raise InputError(
            f"{its_name}: the {role} has only {present.sum() - lacking} of the {present.sum()} readings in {name}; "
            "record both with the same patterns"
        )
    return earlier, (f"The {role} lacks {lacking} of the recording's {present.sum()} readings.",) if lacking else ()


def check_voltages(recording: Recording, name: str) -> None:
    present = recording.voltages[~np.isnan(recording.voltages)]
    if len(present) < limits.FEWEST_READINGS:
        raise InputError(
            f"{name}: too few readings: {len(present)} have a voltage, and {limits.FEWEST_READINGS} are needed"
        )
    if not present.any():
        raise InputError(f"{name}: the voltages are all zero")


def _check_unused(rig: Rig, recording: Recording) -> tuple[str, ...]:
    """A smaller rig's table reads well under a larger rig's layout, and may even fit, with a wrong answer."""
    used = recording.currents.any(axis=1) | recording.probes.any(axis=1)
    unused = [str(index + 1) for index in np.flatnonzero(~used) if index not in rig.dead]
    if not unused:
        return ()
    return (
        f"No reading uses {len(unused)} of the layout's {len(rig.centres)} electrodes ({', '.join(unused)}). "
        "Check that the layout is this rig's, since another's gives a wrong answer; or name them as dead.",
    )


def _rig(layout: str) -> Rig:
    if layout.lower() in _KNOWN_LAYOUTS:
        return validate(Layout, _KNOWN_LAYOUTS[layout.lower()], layout).rig()
    if not os.path.lexists(layout):
        hint = did_you_mean(layout, _KNOWN_LAYOUTS)
        raise InputError(f"{layout} is neither a layout file nor a known rig ({', '.join(_KNOWN_LAYOUTS)}){hint}")
    return read_layout(Path(layout))


def source_name(source: TableSource) -> str:
    return os.fspath(source) if isinstance(source, str | os.PathLike) else "the DataFrame"


def _read_recording(source: TableSource, rig: Rig, inj_unit: float) -> Recording:
    name = source_name(source)
    if name.lower().endswith(matrices.SUFFIXES):
        recording = matrices.read_matrices(Path(name), rig, inj_unit)
    else:
        recording = recording_of(open_readings(source), len(rig.centres), rig.dead, limits.READINGS)
    check_voltages(recording, name)
    if patterns.agreement_with_a_disc(rig, recording) < -0.7:
        raise InputError(
            f"{name}: the voltages have the wrong sign for a passive body. By the sign convention, current enters at "
            "source and leaves at sink, and voltage is plus less minus; swap the two of one pair"
        )
    return recording
