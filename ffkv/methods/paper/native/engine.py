"""Runs the standalone script, and collects what it writes."""

import logging
import math
import os
import select
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ffkv.base.errors import ComputationError, OutOfMemoryError, WorkerLostError
from ffkv.data.base import Data
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.patience import fixed_patience
from ffkv.geometry.mesh import MeshFields
from ffkv.methods.base import Outcome, Row
from ffkv.methods.paper import stopping
from ffkv.methods.paper.native.script import SCRIPT, problem_files
from ffkv.methods.paper.problem import Problem
from ffkv.settings import Settings

if TYPE_CHECKING:
    from ffkv.freefem.runner import Runner

_COUNTS = ("iteration", "remeshes", "solves")
_FIRST_PATIENCE, _LEAST_PATIENCE, _SLOWDOWN = 600.0, 30.0, 30.0  # seconds, and times the slowest row so far


def run_native(measurements: Data, settings: Settings, on_row: Callable[[Row], None]) -> tuple[list[Row], Outcome, str]:
    """The history, the answer and why the script stopped. After a lost process, `on_row` may see a row twice."""
    problem = Problem.build(measurements, settings)
    # A process that is lost while remeshing may have been killed by accident. The second time it is the mesher.
    ending = _attempt(problem, on_row, last=False) or _attempt(problem, on_row, last=True)
    assert ending is not None
    return ending


def _attempt(problem: Problem, on_row: Callable[[Row], None], last: bool) -> tuple[list[Row], Outcome, str] | None:
    from ffkv.freefem.runner import Runner

    files, rows = problem_files(problem), []
    with Runner(files.pop(SCRIPT), find_freefem()) as runner:
        for name, text in files.items():
            (runner.folder / name).write_text(text, encoding="ascii")
        try:
            lines = _history_lines(runner)
            header = next(lines, "").split(",")
            for line in lines:
                rows.append(_row(header, line))
                on_row(rows[-1])
            mesh = _read_states(runner.folder / "states.vtk")
        except ComputationError as error:
            if _note(runner.folder)[0] != stopping.REMESH_FAILED:
                raise
            logging.getLogger("ffkv").warning("While remeshing: %s", error)
            if isinstance(error, WorkerLostError) and not (last or isinstance(error, OutOfMemoryError)):
                return None
            mesh = None
        reason, cost, last_line = _note(runner.folder)
        if (final := _row(header, last_line))["iteration"] == len(rows):
            rows.append(final)
            on_row(final)
        numbers = np.loadtxt(runner.folder / "boundary.csv", delimiter=",", skiprows=1)
    boundary = pd.DataFrame(numbers, columns=["x", "y", "alpha"])
    return rows, problem.outcome(boundary, float(cost), mesh, reason), reason


def _history_lines(runner: "Runner") -> Iterator[str]:
    """Start the script with a pipe in place of its history.csv, and yield the lines until it has ended well."""
    ours, theirs = os.pipe()
    with os.fdopen(ours, "rb", 0) as pipe, os.fdopen(theirs, "wb", 0) as their_end:
        (runner.folder / "history.csv").symlink_to(f"/dev/fd/{theirs}")
        runner.start(pass_fds=[theirs])
        their_end.close()
        fixed, patience, slowest, unread = fixed_patience(), _FIRST_PATIENCE, 0.0, ""
        while True:
            slowest = max(slowest, runner.wait_for(ours, select.POLLIN, fixed or patience))
            if not (chunk := pipe.read(1 << 16)):
                break
            runner.check_output()
            *lines, unread = (unread + chunk.decode()).split("\n")
            yield from lines
            patience = max(_LEAST_PATIENCE, _SLOWDOWN * slowest)
    runner.finish(fixed or patience)


def _row(header: list[str], line: str) -> Row:
    row = dict(zip(header, map(float, line.split(",")), strict=True))
    if not all(map(math.isfinite, row.values())):
        raise ComputationError(stopping.NOT_FINITE)
    return row | {name: int(row[name]) for name in _COUNTS}


def _note(folder: Path) -> list[str]:
    """The reason, the cost and the history's last row that go with boundary.csv; empty unless all were written."""
    path = folder / "stop.txt"
    *lines, _ = (path.read_text(encoding="ascii") if path.exists() else "").split("\n")
    return lines if len(lines) == 3 else ["", "", ""]


def _read_states(path: Path) -> MeshFields:
    import meshio

    mesh = meshio.vtk.read(path)
    fields = {name: values.ravel() for name, values in mesh.point_data.items()}
    return MeshFields(mesh.points[:, :2], mesh.cells_dict["triangle"], fields)
