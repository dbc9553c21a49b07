"""Drives a method to its end, taking snapshots and replacing a lost FreeFem++ process."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ffkv.base.errors import ComputationError, OutOfMemoryError, Stop, WorkerLostError
from ffkv.freefem import chores
from ffkv.freefem.patience import retrying
from ffkv.methods.base import Iterate, Method, Outcome, Row, Scorer
from ffkv.runs.checkpoint import Progress

# Checked after each iteration, so a kill costs less than twice this, or else one iteration.
_SNAPSHOT_SECONDS = 0.25


@dataclass(frozen=True)
class Ending:
    rows: list[Row]
    outcome: Outcome
    stop_reason: str
    warnings: list[str] = field(default_factory=list)


class _NotFiniteError(ComputationError):
    """The method's numbers have stopped being numbers."""


def iterate(
    build: Callable[[], Method],
    progress: Progress,
    on_row: Callable[[Row], None],
    save: Callable[[Progress], None],
    watched: bool = False,
    score: Scorer | None = None,
) -> Ending:
    """Go on from `progress`, which is kept up to date. `on_row` sees each iteration once, and may raise `Stop`.

    If the run is `watched`, its rows come as `Iterate`s.
    """
    seen = len(progress.rows)
    stop: Stop | None = None  # kept, in case the worker is lost between it and the answer

    def report(method: Method, rows: list[Row]) -> Stop | None:
        nonlocal seen, stop
        if len(rows) > seen:
            if watched:
                chores.catch_up()
            row, seen = Iterate.of(rows[-1], method.current()) if watched else rows[-1], len(rows)
            try:
                on_row(row)
            except Stop as raised:
                stop = raised
        return stop if len(rows) == seen else None

    def attempt() -> Ending:
        with contextlib.closing(build()) as method:
            return _finish(method, progress, report, save, score)

    try:
        return retrying(attempt)
    except OutOfMemoryError:
        raise  # the run stays unfinished, and can be resumed with more memory
    except (WorkerLostError, _NotFiniteError) as error:
        return _salvage(build, progress, str(error))


def _finish(
    method: Method,
    progress: Progress,
    report: Callable[[Method, list[Row]], Stop | None],
    save: Callable[[Progress], None],
    score: Scorer | None,
) -> Ending:
    rows = list(progress.rows)
    began = time.perf_counter() - (rows[-1]["seconds"] if rows else 0.0)
    saved = time.perf_counter() if rows else -math.inf
    if progress.snapshot is not None:
        method.restore(progress.snapshot)
    stop = report(method, rows)
    while not stop and (not rows or (method.stop_reason is None and rows[-1]["iteration"] < method.limit)):
        row = method.step() if rows else method.start()
        if row is None:
            break
        if not math.isfinite(row["cost"]):
            raise _NotFiniteError("the cost stopped being a finite number")
        rows.append(row | {"seconds": time.perf_counter() - began})
        if score:
            chores.put_off(partial(_add_errors, rows[-1], score, method.current()))
        if time.perf_counter() - saved >= _SNAPSHOT_SECONDS:
            chores.catch_up()
            saved = time.perf_counter()
            progress.snapshot = {name: np.array(values) for name, values in method.snapshot().items()}
            progress.rows += rows[len(progress.rows) :]
            save(progress)
        stop = report(method, rows)
    outcome = checked(method.outcome())
    chores.catch_up()
    return Ending(rows, outcome, stop.reason if stop else method.stop_reason or "reached the iteration limit")


def _add_errors(row: Row, score: Scorer, boundary: pd.DataFrame) -> None:
    row.update(score(boundary))


def _salvage(build: Callable[[], Method], progress: Progress, reason: str) -> Ending:
    """End with the last snapshot's answer."""
    if progress.snapshot is None:
        raise ComputationError(f"the run ended before its first iteration: {reason}")
    try:
        with contextlib.closing(build()) as method:
            method.restore(progress.snapshot)
            outcome = checked(method.outcome())
    except WorkerLostError:
        raise ComputationError(reason) from None
    last = int(progress.rows[-1]["iteration"])
    return Ending(progress.rows, outcome, reason, [f"The run ended early, with iteration {last}'s result: {reason}."])


def checked(outcome: Outcome) -> Outcome:
    if not np.isfinite(outcome.boundary.to_numpy(dtype=float)).all():
        raise _NotFiniteError("the recovered boundary stopped being finite")
    return outcome
