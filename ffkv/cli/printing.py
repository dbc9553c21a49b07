"""Findings go to standard output. Progress and warnings go to standard error: a bar on a terminal, lines in a log."""

import contextlib
import os
import shlex
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from ffkv.results.result import Result

_LOG_SECONDS = 10.0  # between lines


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal or a full log must not end a run
        print(text, file=sys.stderr, flush=True)


class Meter:
    """Shows how far a run or a study has come."""

    def __init__(self, title: str) -> None:
        self._title, self._last_line = title, time.monotonic()
        self._bar: Any = None
        self._total: int | None = None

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
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, detail=f"{count}: {label}")
        elif always or time.monotonic() - self._last_line >= _LOG_SECONDS:
            self._last_line = time.monotonic()
            say(f"{self._title}: {count}: {label}")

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
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()


@contextlib.contextmanager
def resumable(title: str, folder: Path) -> Iterator[Meter]:
    """A meter for work that says how to go on when it is interrupted."""
    try:
        with Meter(title) as meter:
            yield meter
    except KeyboardInterrupt as interrupt:
        if (folder / ".ffkv").is_dir():
            interrupt.add_note(f"To go on: ffkv resume {shlex.quote(str(folder))}")
        raise


def show_result(result: "Result") -> None:
    for warning in result.summary["warnings"]:
        say(f"Warning: {warning}")
    print(result)
    if result.folder is not None:
        show_folder(result.folder)


def show_study(table: "pd.DataFrame", folder: Path) -> None:
    failed = int((table["error"].fillna("") != "").sum()) if "error" in table else 0
    if failed:
        say(f"Warning: {failed} of {len(table)} runs failed; the column `error` of results.csv says why.")
    print(f"{len(table) - failed} of {len(table)} runs succeeded.")
    show_folder(folder)


def show_folder(folder: Path) -> None:
    report = folder / "report.html"
    print(f"Results are in {folder}" + (f"; open {report}" if report.exists() else ""))
