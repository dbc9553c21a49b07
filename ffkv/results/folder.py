"""A run's folder. docs/results.md describes it."""

import contextlib
import io
import json
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ffkv.base.errors import InputError
from ffkv.base.output import is_unfinished, write_atomically
from ffkv.base.stored import pack, reading, unpack, versioned
from ffkv.geometry.space import cavities
from ffkv.records.job import Job
from ffkv.results.job_file import job_bytes, read_job
from ffkv.results.result import Result
from ffkv.results.vtk import vtk_bytes
from ffkv.settings.cost import CostFile

SUMMARY, JOB, COVARIANCE = "summary.json", "job.npz", "covariance.npz"
_NO_RUNS = {"sites": "a fleet. Name one of the folders under its sites", "strength": "an assessment, and no run"}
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
    if "faces" in result.tables:
        shown = result.tables["holes"] if len(result.summary["holes"]) > 1 else result.boundary
        write_atomically(folder / "cavity.vtk", vtk_bytes(cavities.fields(shown)))
    if result.job is not None:
        write_atomically(folder / JOB, job_bytes(result.job))
        if result.job.settings.method == "paper" and isinstance(cost := result.job.settings.paper.cost, CostFile):
            write_atomically(folder / "cost.idp", cost.code)
    if result.covariance is not None:
        write_atomically(folder / COVARIANCE, pack({}, {"covariance": result.covariance}))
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
        if "method" not in summary and (key := next(filter(summary.__contains__, _NO_RUNS), None)):
            raise InputError(f"{folder} holds {_NO_RUNS[key]}")
        for key, kind in _SUMMARY_TYPES.items():
            if not isinstance(summary[key], kind):
                raise ValueError(f"{key} is not a {kind.__name__}")
        if not all(re.fullmatch(r"\w+", name) for name in summary["tables"]):
            raise ValueError("tables holds something other than names")
    boundary = _table(folder / "boundary.csv", ("x", "y", "alpha"))
    history = _table(folder / "history.csv", ("iteration", "cost"))
    with reading(folder / "boundary.csv"):
        if len(boundary) < 3 and summary.get("hole_found") is not False:
            raise ValueError("it holds no curve")
    with reading(folder / "history.csv"):
        if history.empty or history["iteration"].iloc[-1] != summary.get("iterations"):
            raise ValueError("it does not end at the summary's last iteration")
    tables = {name: _table(folder / "tables" / f"{name}.csv") for name in summary["tables"]}
    covariance = None
    if "unknowns" in tables:
        with reading(folder / COVARIANCE):
            covariance = unpack(folder / COVARIANCE)[1]["covariance"].reshape(2 * [len(tables["unknowns"])])
    return Result(boundary, history, summary, tables, folder, covariance=covariance)


def stored_job(folder: Path) -> Job:
    load(folder)
    return read_job(folder / JOB)


def why_no_run(folder: Path) -> str:
    if is_unfinished(folder):
        return f"the run in {folder} is not finished. `ffkv resume` goes on with it"
    if not folder.is_dir():
        return f"{folder} is not a folder" if folder.exists() else f"the folder {folder} does not exist"
    inside = sorted([*folder.glob(f"*/{SUMMARY}"), *folder.glob(f"runs/*/{SUMMARY}")])
    hint = f". Name one of the runs inside it, such as {inside[0].parent}" if inside else ""
    return f"{folder} holds no ffkv run: it has no {SUMMARY} and no checkpoint{hint}"


def _table(path: Path, finite: tuple[str, ...] = ()) -> pd.DataFrame:
    with reading(path):
        text = path.read_bytes()
        if not text.endswith(b"\n"):
            raise ValueError("it is cut short")
        cells = pd.read_csv(io.BytesIO(text), dtype=object, na_filter=False, index_col=False)
        table = pd.DataFrame({name: _column(cells[name].tolist()) for name in cells})
        for column in finite:
            if not np.isfinite(table[column].to_numpy(dtype=float)).all():
                raise ValueError(f"a number is missing in the column {column}")
        return table


def _column(cells: list[str]) -> np.ndarray | list[str]:
    """Python reads every float to its last digit; not every version of pandas does."""
    if cells and set(cells) <= {"True", "False"}:
        return np.array(cells) == "True"
    with contextlib.suppress(ValueError, OverflowError):
        return np.array([int(cell) for cell in cells], dtype=int if cells else float)
    with contextlib.suppress(ValueError):
        return np.array([float(cell or "nan") for cell in cells])
    return cells
