"""Does a job, or goes on with one that was cut off."""

import copy
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ffkv.base.output import hold, is_unfinished, replacing, reserve, write_atomically
from ffkv.data.pin_series import PinSeries
from ffkv.freefem.chores import import_meanwhile
from ffkv.freefem.patience import retrying
from ffkv.freefem.render import compile_meanwhile
from ffkv.methods.base import Method, Row, Scorer
from ffkv.methods.paper.method import PaperMethod
from ffkv.methods.paper.native.engine import run_native
from ffkv.methods.paper.own_rules import OwnRules
from ffkv.records.job import Job
from ffkv.results.folder import is_finished, load, save
from ffkv.results.result import Result
from ffkv.runs import kinds
from ffkv.runs.checkpoint import Checkpoint, Progress
from ffkv.runs.drawing import draw
from ffkv.runs.iterate import Ending, checked, iterate
from ffkv.runs.jobs import CaseOrder, check_supported
from ffkv.runs.summary import assemble
from ffkv.runs.threads import one_blas_thread
from ffkv.settings import Settings

Callback = Callable[[Any], object]  # of an `Iterate`, which is a `Row`
_NONE = OwnRules()


def execute(
    job: Job | CaseOrder,
    out: Path | None = None,
    *,
    force: bool = False,
    callback: Callback | None = None,
    figures: bool = True,
    rules: OwnRules = _NONE,
) -> Result:
    """Invert, and write a run's folder if given `out`. `callback` gets each row of the history as it comes."""
    rules.check(_settings(job))
    if isinstance(job, Job):
        _check(job)
    if out is None:
        return _compute(job, Progress(), None, callback, rules)
    checkpoint = Checkpoint(out)
    order = checkpoint.order_file(job)  # ready beforehand, so that the folder is resumable from its first moment
    with reserve(out, force):
        try:
            if not figures:
                checkpoint.forgo_figures()
            write_atomically(*order)
            return _complete(job, out, checkpoint, callback, figures, rules)
        except Exception:
            if not checkpoint.has_progress:  # nothing to go on from, so the same command may be tried again
                checkpoint.discard()
            raise


def resume(
    folder: Path, *, callback: Callback | None = None, figures: bool | None = None, rules: OwnRules = _NONE
) -> Result:
    if is_finished(folder):
        earlier = load(folder)  # also refuses a newer format before anything is written
        if not is_unfinished(folder):
            return earlier
    if is_unfinished(folder):
        with hold(folder):
            if is_unfinished(folder):  # unless its own process has finished it meanwhile
                checkpoint = Checkpoint(folder)
                if figures is False:
                    checkpoint.forgo_figures()
                figures = checkpoint.wants_figures if figures is None else figures
                return _complete(checkpoint.order(), folder, checkpoint, callback, figures, rules)
    return load(folder)


def is_of_a_series(folder: Path) -> bool:
    """Whether the unfinished run is `monitor`'s."""
    return (
        isinstance(order := Checkpoint(folder).order(), Job)
        and isinstance(order.data, PinSeries)
        and not order.data.baseline
    )


def _complete(
    job: Job | CaseOrder,
    folder: Path,
    checkpoint: Checkpoint,
    callback: Callback | None,
    figures: bool,
    rules: OwnRules,
) -> Result:
    rules.check(_settings(job))
    progress = checkpoint.progress(_settings(job).method)
    result = dataclasses.replace(_compute(job, progress, checkpoint, callback, rules), folder=folder)
    with replacing(folder):
        save(result, folder, draw if figures else None)
    checkpoint.discard()
    return result


def _compute(
    order: Job | CaseOrder,
    progress: Progress,
    checkpoint: Checkpoint | None,
    callback: Callback | None,
    rules: OwnRules,
) -> Result:
    def on_row(row: Row) -> None:
        if callback is not None:
            callback(copy.copy(row))

    import_meanwhile("meshio")
    if _settings(order).method == "paper":
        compile_meanwhile("lib/paper")
    with one_blas_thread():
        job = order if isinstance(order, Job) else order.job()
        if checkpoint is not None and job is not order:
            write_atomically(*checkpoint.order_file(job))
        is_a_meter = hasattr(callback, "expect")
        if is_a_meter and job.settings.method == "paper":
            callback.expect(job.settings.iterations or _method(job, rules).limit)  # type: ignore[union-attr]
        watched = callback is not None and not is_a_meter
        score = None if job.truth is None else kinds.of_data(job.data).scorer(job.truth)
        if job.settings.engine == "native":
            ending = _native(job, on_row, watched, score)
        else:
            keep = checkpoint.save if checkpoint else lambda _: None
            ending = iterate(lambda: _method(job, rules, checkpoint), progress, on_row, keep, watched, score)
        return assemble(job, ending)


def _check(job: Job) -> None:
    check_supported(job.settings, kinds.of_data(job.data))


def _settings(job: Job | CaseOrder) -> Settings:
    return job.settings if isinstance(job, Job) else job.case


def _method(job: Job, rules: OwnRules, checkpoint: Checkpoint | None = None) -> Method:
    _check(job)
    if job.settings.method == "paper":
        return PaperMethod(job.data, job.settings, rules)
    return kinds.of_data(job.data).gauss_newton(job.data, job.settings, checkpoint.journal if checkpoint else None)


def _native(job: Job, on_row: Callable[[Row], None], watched: bool, score: Scorer | None) -> Ending:
    """The standalone script keeps no checkpoint, so a new process starts from the beginning."""
    seen = -1.0

    def once(row: Row) -> None:
        nonlocal seen
        if row["iteration"] > seen:
            seen = row["iteration"]
            on_row(row)

    rows, outcome, stop_reason = retrying(lambda: run_native(job.data, job.settings, once, watched, score))
    return Ending(rows, checked(outcome), stop_reason)
