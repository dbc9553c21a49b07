"""Findings go to standard output. Progress and warnings go to standard error: a bar on a terminal, lines in a log."""

import contextlib
import os
import shlex
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ffkv.base.errors import OutOfMemoryError
from ffkv.base.output import is_unfinished

if TYPE_CHECKING:
    import pandas as pd

    from ffkv.results.result import Result

_LOG_SECONDS = 10.0  # between lines
_LONGEST_SILENCE = 300.0  # seconds; a long step's lines thin out to this, so that a night's log stays short
_BEAT_SECONDS = 1.0  # between looks at a step that has not ended


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal or a full log must not end a run
        print(f"{text}\n", end="", file=sys.stderr, flush=True)  # in one piece, as two threads speak


class Meter:
    """Shows how far a run or a study has come, and within a long step that it is still at work."""

    def __init__(self, title: str) -> None:
        self._title, self._last_line = title, time.monotonic()
        self._bar: Any = None
        self._total: int | None = None
        self._step = ("preparing", time.monotonic())  # what goes on now, and since when
        self._ended = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def expect(self, iterations: int | None) -> None:
        """A run tells its callback this, if it knows."""
        self._total = iterations

    def __call__(self, row: Mapping[str, float]) -> None:
        done = int(row["iteration"])
        self._show(done, self._total, f"cost {row['cost']:.3e}", "iteration", always=done == 0)

    def study(self, done: int, total: int, label: str) -> None:
        self._show(done, total, label, "run", always=total <= 100 or done == total)

    def _show(self, done: int, total: int | None, label: str, unit: str, always: bool) -> None:
        count = f"{unit} {done}" + (f" of {total}" if total else "")
        self._step = (f"working after {count}", time.monotonic())
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=f"{count}: {label}")
        elif always or time.monotonic() - self._last_line >= _LOG_SECONDS:
            self._log(f"{count}: {label}")

    def _log(self, text: str) -> None:
        self._last_line = time.monotonic()
        say(f"{self._title}: {text}")

    def _beat(self) -> None:
        while not self._ended.wait(_BEAT_SECONDS):
            (doing, since), now = self._step, time.monotonic()
            if now - since < _LOG_SECONDS:
                continue
            text = f"still {doing} ({now - since:.0f} s)"
            if self._bar is not None:
                self._bar.update(self._bar.task_ids[0], detail=text)
            elif now - self._last_line >= min(max(_LOG_SECONDS, (now - since) / 4), _LONGEST_SILENCE):
                self._log(text)

    def __enter__(self) -> "Meter":
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

            title, detail = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}"))
            console = Console(stderr=True, soft_wrap=True)
            self._bar = Progress(
                title, BarColumn(), TimeElapsedColumn(), detail, console=console, transient=True, redirect_stdout=False
            )
            self._bar.add_task(self._title, total=None, detail="preparing")
            self._bar.start()
        with contextlib.suppress(RuntimeError):  # a limit on threads or memory is no reason to fail here
            self._heart.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        if self._heart.is_alive():
            self._heart.join()
        if self._bar is not None:
            self._bar.stop()


@contextlib.contextmanager
def resumable(title: str, folder: Path) -> Iterator[Meter]:
    """A meter for work that says how to go on when it is interrupted, or runs out of memory."""
    resume = f"ffkv resume {shlex.quote(str(folder))}"
    try:
        with Meter(title) as meter:
            yield meter
    except KeyboardInterrupt as interrupt:
        if (folder / ".ffkv").is_dir():
            interrupt.add_note(f"To go on: {resume}")
        raise
    except (OutOfMemoryError, MemoryError) as error:
        if is_unfinished(folder):
            error.add_note(f"To go on with more memory: {resume}")
        raise


def show_result(result: "Result") -> None:
    print(result, flush=True)
    for warning in result.summary["warnings"]:
        say(f"Warning: {warning}")
    if result.folder is not None:
        show_folder(result.folder)


def show_study(table: "pd.DataFrame", folder: Path) -> None:
    reasons = Counter(filter(None, table["error"].fillna("") if "error" in table else ()))
    failures = f"{reasons.total()} of {len(table)} runs failed"
    if reasons:
        print(f"{failures}; the column `error` of results.csv says why.")
    print(f"{len(table) - reasons.total()} of {len(table)} runs succeeded.", flush=True)
    for reason, count in reasons.most_common(1):
        say(f"Warning: {failures}, {count} of them with: {reason}")
    show_folder(folder)


def show_fleet(table: "pd.DataFrame", folder: Path) -> None:
    for site in table.fillna({"remaining_life": -1, "error": ""}).to_dict("records"):
        life = f"{site['remaining_life']:.1f} years left" if site["remaining_life"] >= 0 else "no end of life in sight"
        found = site["error"] or ("no answer" if site["verdict"] == "unexplained" else life)
        print(
            f"{site['site']}: {site['verdict']}; {found}" + f"; alarms: {site['alarms']}" * bool(site["alarms"]),
            flush=True,
        )
    show_folder(folder)


def show_folder(folder: Path) -> None:
    report = folder / "report.html"
    print(f"Results are in {folder}" + (f"; open {report}" if report.exists() else ""))
