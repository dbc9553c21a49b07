"""The standalone script and its data."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.data.base import Data
from ffkv.freefem.render import render
from ffkv.methods.paper import line_search, stopping
from ffkv.methods.paper.method import WORN
from ffkv.methods.paper.problem import Problem
from ffkv.settings import Settings

SCRIPT = "main.edp"


def native_files(measurements: Data, settings: Settings) -> dict[str, str]:
    """The text of each file, by its name."""
    return problem_files(Problem.build(measurements, settings))


def problem_files(problem: Problem) -> dict[str, str]:
    pairs = np.stack([problem.f, problem.g], axis=2).reshape(len(problem.outer), -1)
    values = problem.template_values()
    return {
        SCRIPT: render("standalone.edp.j2", search=line_search, stopping=stopping, worn=WORN, **values),
        "measurements.txt": _counted_rows(np.column_stack([problem.outer, pairs])),
        "start.txt": _counted_rows(np.column_stack([problem.curve, problem.alpha])),
    }


def _counted_rows(table: Floats) -> str:
    table = np.where(np.abs(table) < 1e-300, 0.0, table)  # FreeFem++ cannot read a subnormal number
    return f"{len(table)}\n" + "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())
