"""A run's folder. docs/results.md describes it."""

import json
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ffkv.errors import InputError
from ffkv.results.result import Result
from ffkv.results.stored import reading, versioned
from ffkv.results.vtk import vtk_bytes
from ffkv.runs.job_file import job_bytes
from ffkv.runs.output import UNFINISHED, write_atomically

SUMMARY, JOB = "summary.json", "job.npz"
_SUMMARY_TYPES = {"name": str, "method": str, "stop_reason": str, "warnings": list, "settings": dict, "tables": list}


def is_finished(folder: Path) -> bool:
    return (folder / SUMMARY).is_file()


def save(result: Result, folder: Path, draw: Callable[[Result, Path], object] | None = None) -> None:
    """Write `result`, with whatever `draw` adds. The summary comes last: it marks a whole result."""
    tables = {"boundary": result.boundary, "history": result.history}
    for name, table in (tables | {f"tables/{name}": table for name, table in result.tables.items()}).items():
        write_atomically(folder / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
    if result.mesh is not None:
        write_atomically(folder / "states.vtk", vtk_bytes(result.mesh))
    if result.job is not None:
        write_atomically(folder / JOB, job_bytes(result.job))
    if draw is not None:
        draw(result, folder)
    summary = result.summary | {"tables": list(result.tables)}
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def load(folder: str | Path) -> Result:
    folder = Path(folder)
    with reading(folder / SUMMARY):
        if not is_finished(folder):
            raise InputError(why_no_run(folder))
        summary = versioned((folder / SUMMARY).read_bytes(), folder / SUMMARY)
        for key, kind in _SUMMARY_TYPES.items():
            if not isinstance(summary[key], kind):
                raise ValueError(f"{key} is not a {kind.__name__}")
        if not all(re.fullmatch(r"\w+", name) for name in summary["tables"]):
            raise ValueError("tables holds something other than names")
    boundary = _table(folder / "boundary.csv", ("x", "y", "alpha"))
    history = _table(folder / "history.csv", ("iteration", "cost"))
    with reading(folder / "history.csv"):
        if history.empty or history["iteration"].iloc[-1] != summary.get("iterations"):
            raise ValueError("it does not end at the summary's last iteration")
    tables = {name: _table(folder / "tables" / f"{name}.csv") for name in summary["tables"]}
    return Result(boundary, history, summary, tables, folder)


def why_no_run(folder: Path) -> str:
    if (folder / UNFINISHED).exists():
        return f"the run in {folder} is not finished. `ffkv resume` goes on with it"
    if not folder.is_dir():
        return f"{folder} is not a folder" if folder.exists() else f"the folder {folder} does not exist"
    return f"{folder} holds no ffkv run: it has no {SUMMARY} and no checkpoint"


def _table(path: Path, finite: tuple[str, ...] = ()) -> pd.DataFrame:
    with reading(path):
        table = pd.read_csv(path, float_precision="round_trip")
        if table.empty:
            table = table.astype(float)
        for column in finite:
            if not np.isfinite(table[column].to_numpy(dtype=float)).all():
                raise ValueError(f"a number is missing in the column {column}")
        return table
