"""What a site's folder keeps for the next time: its log, and the last map of its wall."""

import contextlib
import hashlib
import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from ffkv.base import ownership
from ffkv.base.errors import InputError
from ffkv.base.output import STORED_JOB, UNFINISHED, write_atomically
from ffkv.base.stored import pack, reading, unpack
from ffkv.base.text import counted
from ffkv.base.values import describe, rebuild
from ffkv.base.version import __version__
from ffkv.data.pin_series import Log, PinSeries, currents_of, day_of, rearranged
from ffkv.data.pins import NO_LOGGER, PinData
from ffkv.records.job import Job
from ffkv.results import folder as folders
from ffkv.results.job_file import read_job
from ffkv.studies.monitor.follow import Mapped, series_of

MAPS, MESH = Path(ownership.STATE, "dates"), "states.vtk"
_ANCHOR = "anchor.npz"
_SAME_RIG = 0.005  # of a reading: those of another rig differ by more, since no two have their pins just alike


def is_a_monitor(folder: Path) -> bool:
    """Whether all that the folder holds is this command's own work, which may be brought up to date unasked."""
    with contextlib.suppress(InputError):
        return (folder / MAPS).is_dir() and (not folders.is_finished(folder) or "dates" in folders.load(folder).summary)
    return False


def with_the_past(series: PinSeries, folder: Path) -> PinSeries:
    """The series after the recordings that only the folder has, as when a logger's file holds just the latest."""
    path = next((each for each in (folder / UNFINISHED / STORED_JOB, folder / folders.JOB) if each.exists()), None)
    if path is None or not isinstance(stored := read_job(path).data, PinData):
        return series
    log, sizes = (
        _log(stored),
        [(each.rig.shell.wall, each.rig.shell.radius, each.rig.count) for each in (stored, series)],
    )
    if sizes[0] == sizes[1]:
        log = rearranged(log, stored.recording, series.recording)
    if sizes[0] != sizes[1] or not ((is_known := log.is_in(series.log)).any() or _goes_on(log, series.log)):
        raise InputError(
            f"{folder} follows another pipe or plate: its sizes differ, or these recordings are not its own and do not "
            "go on from them. Choose another folder, or add --force"
        )
    if not (is_kept := ~is_known & (log.times < series.log.times[0])).any():
        return series
    note = (
        f"The log begins with {counted(is_kept.sum(), 'recording')} from {day_of(log.days[0])} on that only {folder} "
        "has. --force starts afresh."
    )
    return replace(series, log=Log.joined([log.taken(is_kept), series.log]), notes=(*series.notes, note))


def load(job: Job, folder: Path) -> Mapped | None:
    """What is missing or damaged is computed again."""
    path = place(job, folder) / _ANCHOR
    with contextlib.suppress(InputError), reading(path):
        header, arrays = unpack(path)
        return Mapped(folders.load(path.parent), rebuild(header["anchor"], "anchor", arrays))
    return None


def save(mapped: Mapped, job: Job, folder: Path) -> None:
    """The anchor comes last, and marks a whole map."""
    if mapped.result.folder is None:
        for stale in [*(folder / MAPS).iterdir()]:
            ownership.discard(stale)
        folders.save(mapped.result, place(job, folder))
        description, arrays = describe(mapped.anchor, "anchor")
        write_atomically(place(job, folder) / _ANCHOR, pack({"anchor": description}, arrays))


def place(job: Job, folder: Path) -> Path:
    """Named after all that a map depends on, but for the readings."""
    series = series_of(job)
    rig = replace(series.rig, title="", notes=(), remarks=(), service=None, logger=NO_LOGGER)
    own = series.recording
    parts = rig, series.ultrasound, series.later_ultrasound, np.sign(own.currents), own.probes, own.drive, own.probe
    description, arrays = describe(parts, "data")
    digest = hashlib.sha256(json.dumps([__version__, description, job.settings.model_dump(mode="json")]).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return folder / MAPS / digest.hexdigest()[:24]


def _log(data: PinData) -> Log:
    """An earlier release stored only the first and the last recording, without their dates."""
    if isinstance(data, PinSeries):
        return data.log
    both, unknown = (
        np.array([each.voltages / currents_of(each) for each in (data.baseline, data.recording) if each]),
        np.full(2, np.nan),
    )
    return Log(np.zeros(2, dtype=int), unknown, both, unknown, unknown)


def _goes_on(earlier: Log, later: Log) -> bool:
    last, first = (
        np.ma.median(np.ma.masked_invalid(each), axis=0) for each in (earlier.resistances[-5:], later.resistances[:5])
    )
    ratios = (first / last)[np.ma.filled(np.abs(last) > np.abs(last).mean(), False)].compressed()
    return bool(
        earlier.times[-1] < later.times[0]
        and len(ratios)
        and np.median(np.abs(ratios / np.median(ratios) - 1)) < _SAME_RIG
    )
