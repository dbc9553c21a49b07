"""Follows many sites side by side, and ranks them by the life that they have left."""

import contextlib
import json
from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ffkv.base import ownership
from ffkv.base.output import check_not_replaced, hold, reserve, write_atomically
from ffkv.base.schema import validate
from ffkv.base.stored import FORMAT_VERSION, plain, reading, versioned
from ffkv.base.toml import read_toml
from ffkv.base.version import __version__
from ffkv.data.files.pin_readings import read_pin_layout
from ffkv.results import tables
from ffkv.results.folder import SUMMARY
from ffkv.results.result import Result
from ffkv.runs.threads import one_blas_thread
from ffkv.studies.monitor import kept
from ffkv.studies.monitor.alarms import alarm
from ffkv.studies.monitor.fleet_file import FleetFile
from ffkv.studies.monitor.follow import Mapped, Tell, follow
from ffkv.studies.monitor.site import Site, begun, finished, monitor
from ffkv.studies.sweep.executor import executor
from ffkv.studies.sweep.task import reason

_ORDER = Path(ownership.STATE, "fleet.json")
_LEAST = 0.2  # of the wall, where no min_wall is given: the methods of strength end there

Summary = dict[str, Any]


def is_a_fleet(folder: Path) -> bool:
    return (folder / _ORDER).is_file() and not kept.is_a_monitor(folder)


def fleet(
    file: Path, out: Path | None, force: bool, figures: bool, scheduler: str | None, workers: int | None, tell: Tell
) -> pd.DataFrame:
    listed = validate(FleetFile, read_toml(file), str(file))
    if out:
        check_not_replaced(file, out)
    with (
        executor(scheduler, workers) as runner,
        reserve(out, force or is_a_fleet(out)) if out else contextlib.nullcontext(),
    ):
        if out:
            write_atomically(
                out / _ORDER,
                json.dumps({"format_version": FORMAT_VERSION, "file": str(file.absolute()), "figures": figures}),
            )
        tasks = {
            each.name: _Task(
                each.site(file.absolute().parent, listed.alarms),
                out and out.absolute() / "sites" / each.folder,
                force,
                figures,
            )
            for each in listed.sites
        }
        tell(0, len(tasks), "starting")
        found: dict[str, Summary | str] = {}
        with contextlib.closing(runner.run(tasks) if runner.shares_disk else _remotely(runner.run, tasks)) as answers:
            for name, found[name] in answers:
                tell(len(found), len(tasks), name)
        rows = [_row(each.name, f"sites/{each.folder}", found[each.name]) for each in listed.sites]
        rows.sort(
            key=lambda row: [
                row[key] if row.get(key) is not None else float("inf") for key in ("remaining_life", "low")
            ]
        )
        alarms = [{"site": row["site"]} | each for row in rows for each in row["alarms"]]
        summary = plain(
            {
                "format_version": FORMAT_VERSION,
                "title": listed.title or file.stem,
                "sites": rows,
                "alarms": alarms,
                "versions": {"ffkv": __version__},
            }
        )
        if out:
            write_atomically(out / "results.csv", tables.to_csv(_table(summary)))
            _write_page(summary, out)
            write_atomically(out / SUMMARY, json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
        return _table(summary)


def resume(out: Path, figures: bool | None, scheduler: str | None, workers: int | None, tell: Tell) -> pd.DataFrame:
    """The sites that are done take little time."""
    with reading(out / _ORDER):
        order = versioned((out / _ORDER).read_bytes(), out / _ORDER)
        file, figures = Path(order["file"]), bool(order["figures"]) if figures is None else figures
    return fleet(file, out, False, figures, scheduler, workers, tell)


def rebuild(out: Path) -> None:
    with hold(out), reading(out / SUMMARY):
        _write_page(versioned((out / SUMMARY).read_bytes(), out / SUMMARY), out)


@dataclass(frozen=True)
class _Task:
    site: Site
    out: Path | None
    force: bool
    figures: bool

    def __call__(self) -> Summary | str:
        return _guarded(lambda: monitor(self._limited(), self.out, self.force, self.figures).summary)

    def to_send(self) -> Callable[[], Any]:
        """The part that needs no file."""
        job = self._limited().job(self.out, self.force)
        return partial(
            _guarded, partial(follow, job, kept.load(job, self.out) if self.out and not self.force else None)
        )

    def received(self, answer: tuple[Result, Mapped]) -> Summary:
        result, mapped = answer
        if self.out is None or result.job is None:
            return result.summary
        with begun(result.job, self.out, self.force, self.figures):
            return finished(result, mapped, self.out, self.figures).summary

    def _limited(self) -> Site:
        least = self.site.levels.min_wall or round(_LEAST * read_pin_layout(self.site.layout).shell.wall, 9)
        return replace(self.site, levels=replace(self.site.levels, min_wall=least))


def _guarded(work: Callable[[], Any]) -> Any:
    """Its answer, or why there is none: one site's surprise must not end a night's work."""
    try:
        with one_blas_thread():
            return work()
    except Exception as error:
        return reason(error)


def _remotely(
    run: Callable[[Mapping[str, Any]], Any], tasks: dict[str, _Task]
) -> Generator[tuple[str, Summary | str], None, None]:
    sent = {name: _guarded(task.to_send) for name, task in tasks.items()}
    yield from ((name, why) for name, why in sent.items() if isinstance(why, str))
    with contextlib.closing(run({name: each for name, each in sent.items() if not isinstance(each, str)})) as answers:
        for name, answer in answers:
            yield name, answer if isinstance(answer, str) else _guarded(partial(tasks[name].received, answer))


def _row(name: str, folder: str, found: Summary | str) -> dict[str, Any]:
    if isinstance(found, str):
        return {"site": name, "verdict": "failed", "error": found, "alarms": [alarm("failed", found)]}
    wall, rate, reaches, strength = (found[key] or {} for key in ("min_wall", "rate", "reaches", "strength"))
    row = {
        "site": name,
        "verdict": found["verdict"],
        "remaining_life": found["remaining_life"],
        "last_date": found["dates"]["last"],
    }
    row |= {
        "unit": found["length_unit"],
        "thickness": wall.get("thickness"),
        "low": wall.get("low"),
        "min_wall": found["source"]["levels"]["min_wall"],
    }
    row |= {
        "rate": rate.get("per_year"),
        "since": rate.get("since"),
        "likely": reaches.get("likely"),
        "earliest": reaches.get("earliest"),
    }
    return (
        row
        | {key: strength.get(key) for key in ("safe_pressure", "pressure", "safe_until")}
        | {"alarms": found["alarms"], "folder": folder}
    )


def _table(summary: Summary) -> pd.DataFrame:
    rows = [row | {"alarms": ", ".join(each["kind"] for each in row["alarms"])} for row in summary["sites"]]
    columns = dict.fromkeys(
        ["site", "verdict", "remaining_life", *(key for row in rows for key in row if key != "error"), "error"]
    )
    return pd.DataFrame(rows, columns=list(columns))


def _write_page(summary: Summary, out: Path) -> None:
    from ffkv.results.report.pipe import write_fleet_report

    write_fleet_report(summary, out)
