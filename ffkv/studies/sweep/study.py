"""Does a plan's runs, or those that are still missing, and reports on them."""

import contextlib
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from ffkv.base import ownership
from ffkv.base.errors import ComputationError, InputError
from ffkv.base.output import check_free, hold, reopen, reserve, writing
from ffkv.base.stored import DamagedError
from ffkv.results.folder import is_finished, load, save
from ffkv.results.result import Result
from ffkv.runs.checkpoint import Checkpoint
from ffkv.studies.sweep.executor import Executor, executor
from ffkv.studies.sweep.file import read_sweep
from ffkv.studies.sweep.folder import is_study, load_failures, load_plan, run_folder, save_failures, save_plan
from ffkv.studies.sweep.plan import Plan
from ffkv.studies.sweep.rows import Measured, measure, tabulate
from ffkv.studies.sweep.task import Task

Progress = Callable[[int, int, str], object]


def sweep(
    file: str | Path,
    out: Path | None = None,
    *,
    scheduler: str | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a sweep file, or a shipped sweep by its name, and return a row for each run."""
    return run_study(read_sweep(file), out, scheduler=scheduler, workers=workers, force=force, progress=progress)


def run_study(
    plan: Plan, out: Path | None, *, scheduler: str | None, workers: int | None, force: bool, progress: Progress | None
) -> pd.DataFrame:
    if out is not None:
        if not force and is_study(out) and load_failures(out) is None:
            raise InputError(f"{out} holds an unfinished sweep. `ffkv resume` goes on with it, and --force replaces it")
        check_free(out, force)
    measured: dict[str, Measured] = {}
    with executor(scheduler, workers) as runner:
        if out is None:
            return _complete(plan, None, measured, runner, progress)
        with reserve(out, force):
            try:
                with writing(out):
                    ownership.set_aside(out)
                save_plan(plan, out)
                table = _complete(plan, out, measured, runner, progress)
            except Exception as error:
                if all("error" in row for row in measured.values()):  # nothing to keep, so an earlier result returns
                    with contextlib.suppress(OSError):
                        ownership.bring_back(out)
                elif isinstance(error, ComputationError):
                    raise _resumable(error) from None
                raise
            ownership.drop_earlier(out)
            return table


def resume_study(
    folder: Path, *, scheduler: str | None = None, workers: int | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """Do the runs that are missing or that failed. A study that has all its results is only read."""
    plan = load_plan(folder)
    if load_failures(folder) == {} and not ownership.has_earlier(folder):
        measured = _stored(plan, folder)
        if len(measured) == plan.size:
            return tabulate(plan, plan.runs(), measured)
    with executor(scheduler, workers) as runner, reopen(folder):
        plan = load_plan(folder)  # as it is now that nobody else can replace it
        try:
            return _complete(plan, folder, _stored(plan, folder), runner, progress)
        except ComputationError as error:
            raise _resumable(error) from None


def _resumable(error: ComputationError) -> ComputationError:
    return ComputationError(f"{error}. Finished runs are kept, and `ffkv resume` goes on from them")


def rebuild_study(folder: Path) -> None:
    """Write the tables, figures and report again. Runs that a cut left undone are rows that say so."""
    from ffkv.studies.sweep.report import write_study_report

    load_plan(folder)  # a newer format is refused before anything is written
    with hold(folder):
        plan, failures = load_plan(folder), load_failures(folder) or {}
        runs, measured = plan.runs(), _stored(plan, folder)
        for run in runs:
            undone = "it is not finished, or its files are damaged. `ffkv resume` does it"
            measured.setdefault(run.name, {"error": failures.get(run.name, undone)})
        write_study_report(plan, tabulate(plan, runs, measured), folder)


def _stored(plan: Plan, folder: Path) -> dict[str, Measured]:
    measured = {}
    for run in plan.runs():
        if is_finished(run_folder(folder, run)):
            with contextlib.suppress(DamagedError):
                measured[run.name] = measure(load(run_folder(folder, run)))
    return measured


def _complete(
    plan: Plan, folder: Path | None, measured: dict[str, Measured], runner: Executor, progress: Progress | None
) -> pd.DataFrame:
    """Add the missing runs to `measured`."""
    runs, had = plan.runs(), len(measured)
    tasks = {
        run.name: Task(run, run_folder(folder.absolute(), run) if folder and runner.shares_disk else None)
        for run in runs
        if run.name not in measured
    }
    tell = progress or (lambda *_: None)
    tell(had, len(runs), "starting")
    with contextlib.closing(runner.run(tasks)) as answers:
        for name, answer in answers:
            run = tasks[name].run
            if isinstance(answer, Result) and folder and not runner.shares_disk:
                save(answer, run_folder(folder, run))
                Checkpoint(run_folder(folder, run)).discard()
            measured[name] = measure(answer) if isinstance(answer, Result) else {"error": answer or "no reason given"}
            failure = "" if isinstance(answer, Result) else f" failed: {answer}"
            tell(len(measured), len(runs), plan.describe(run) + failure)
    failures = {run.name: measured[run.name]["error"] for run in runs if "error" in measured[run.name]}
    if len(failures) == len(runs):
        raise ComputationError(f"every run failed. The first, {plan.describe(runs[0])}: {failures[runs[0].name]}")
    table = tabulate(plan, runs, measured)
    if folder and (len(runs) - len(failures) > had or failures != load_failures(folder)):
        from ffkv.studies.sweep.report import write_study_report

        write_study_report(plan, table, folder)
        save_failures(failures, folder)
    return table
