"""Follows one wall through its log, and keeps its folder up to date."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

from ffkv.base.errors import InputError
from ffkv.base.output import check_not_replaced, hold, is_unfinished, replacing, reserve, write_atomically, writing
from ffkv.base.toml import read_toml
from ffkv.data.files.pin_logs import read_series
from ffkv.data.files.pin_readings import read_pin_layout
from ffkv.data.files.pin_table import NO_HINTS, Hints
from ffkv.data.files.table import TableSource
from ffkv.data.files.thickness import with_thickness
from ffkv.data.pin_layout import has_a_shell
from ffkv.data.pins import PinData
from ffkv.records.job import Job
from ffkv.results import folder as folders
from ffkv.results.result import Result
from ffkv.runs import jobs, kinds
from ffkv.runs.checkpoint import Checkpoint
from ffkv.runs.drawing import draw
from ffkv.runs.sources import file_name
from ffkv.runs.threads import one_blas_thread
from ffkv.studies.monitor import kept
from ffkv.studies.monitor.alarms import Levels
from ffkv.studies.monitor.follow import Mapped, Tell, follow, series_of


@dataclass(frozen=True, eq=False)
class Site:
    """What the user gives."""

    logs: Sequence[TableSource]
    layout: Path
    levels: Levels = field(default_factory=Levels)
    thickness: TableSource | None = None
    dead: Sequence[int] = ()
    hints: Hints = NO_HINTS
    options: dict[str, Any] = field(default_factory=dict)  # of the settings
    title: str = ""

    def job(self, out: Path | None, force: bool) -> Job:
        if not has_a_shell(read_toml(self.layout)):
            raise InputError(
                f"{self.layout} is no layout of a pipe or a plate; monitoring needs one with a [pipe] or [plate] table"
            )
        for source in (*self.logs, self.layout, self.hints.channels, self.thickness) if out else ():
            if out and isinstance(source, str | Path):
                check_not_replaced(Path(source), out)
        rig, settings = read_pin_layout(self.layout, self.dead), jobs.data_settings(**self.options)
        jobs.check_options(settings, kinds.of_type(PinData), **self.options)
        levels, series = self.levels.checked(rig.shell.wall), read_series(self.logs, rig, self.hints)
        if out and not force and kept.is_a_monitor(out):
            series = kept.with_the_past(series, out)
        name, *others = map(file_name, self.logs)
        origin = {
            "file": name,
            "further_files": others,
            "electrodes": self.layout.name,
            "dead": list(self.dead),
            "levels": vars(levels),
        }
        if series.log.days[0] == series.log.days[-1]:
            raise InputError(f"{name or 'the table'}: the readings must be of at least 2 dates, and are of 1")
        if self.thickness is not None:
            origin["thickness"] = file_name(self.thickness)
            series = with_thickness(
                series, self.thickness, self.hints.date_format, date.fromordinal(series.log.days[0])
            )
        return Job(Path(name or "readings").stem, series, settings, rig.title or self.title, origin)


def monitor(site: Site, out: Path | None, force: bool, figures: bool, tell: Tell = lambda *_: None) -> Result:
    with one_blas_thread():
        job = site.job(out, force)
        if out is None:
            return follow(job, None, None, tell)[0]
        with begun(job, out, force, figures) as checkpoint:
            return finished(*follow(job, None if force else kept.load(job, out), checkpoint, tell), out, figures)


def resume(out: Path, figures: bool | None, tell: Tell) -> Result:
    with one_blas_thread(), hold(out):
        if not is_unfinished(out):  # its own process has finished it meanwhile
            return folders.load(out)
        job = (checkpoint := Checkpoint(out)).order()
        assert isinstance(job, Job)
        wanted = checkpoint.wants_figures if figures is None else figures
        return finished(*follow(job, kept.load(job, out), checkpoint, tell), out, wanted)


@contextlib.contextmanager
def begun(job: Job, out: Path, force: bool, figures: bool) -> Iterator[Checkpoint]:
    """Hold the folder, from which the job can then be resumed."""
    checkpoint = Checkpoint(out)
    with reserve(out, force or kept.is_a_monitor(out)):
        try:
            if not figures:
                checkpoint.forgo_figures()
            write_atomically(*checkpoint.order_file(replace(job, data=replace(series_of(job), baseline=None))))
            with writing(out):
                (out / kept.MAPS).mkdir(exist_ok=True)
            yield checkpoint
        except InputError:
            checkpoint.discard()
            with contextlib.suppress(OSError):
                (out / kept.MAPS).rmdir()
            raise


def finished(result: Result, mapped: Mapped, out: Path, figures: bool) -> Result:
    job = result.job
    assert job
    kept.save(mapped, job, out)
    result = replace(result, folder=out, mesh=None)
    with replacing(out):
        with contextlib.suppress(FileNotFoundError):
            write_atomically(out / kept.MESH, (kept.place(job, out) / kept.MESH).read_bytes())
        folders.save(result, out, draw if figures else None)
    Checkpoint(out).discard()
    return result
