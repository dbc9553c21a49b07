"""The paper's method on data from closed forms and the independent solver, in either engine."""

import contextlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from ffkv.base.schema import overridden
from ffkv.data.measurements import Measurements
from ffkv.methods.base import Outcome
from ffkv.methods.paper.method import PaperMethod
from ffkv.methods.paper.native.engine import run_native
from ffkv.settings import Settings
from tests.support.specimens import specimen

ENGINES = ["python", "native"]
COARSE = {"paper.nodes": 60, "paper.h": 0.125}


def settings(changes):
    return Settings.model_validate(overridden({}, changes))


def measurements(table):
    return Measurements(*(table.filter(regex=pattern).to_numpy() for pattern in ("^[xy]$", "^f", "^g")))


def measured(name, pairs=2):
    return measurements(specimen(name, pairs)[0])


def eigenvalue(mode, radius, alpha):
    """The flux of the input cos(mode t) around a concentric hole, over that input."""
    if mode == 0:
        return 1 / (1 / (alpha * radius) - np.log(radius))
    p = radius ** (2 * mode) * (mode - alpha * radius) / (mode + alpha * radius)
    return mode * (1 - p) / (1 + p)


def concentric(radius, alpha, modes):
    """A negative mode stands for its sine."""
    t = 2 * np.pi * np.arange(300) / 300
    f = np.column_stack([np.cos(mode * t) if mode >= 0 else np.sin(-mode * t) for mode in modes])
    g = f * [eigenvalue(abs(mode), radius, alpha) for mode in modes]
    return Measurements(np.column_stack([np.cos(t), np.sin(t)]), f, g)


@dataclass
class Run:
    history: pd.DataFrame
    outcome: Outcome
    reason: str

    @property
    def boundary(self):
        return self.outcome.boundary

    @property
    def curve(self):
        return self.boundary[["x", "y"]].to_numpy()


def finish(method, rows):
    while method.stop_reason is None and (row := method.step()):
        rows.append(row)
    return Run(pd.DataFrame(rows), method.outcome(), method.stop_reason)


def run(data, changes, engine="python"):
    if engine == "native":
        rows, outcome, reason = run_native(data, settings(changes), lambda _: None)
        return Run(pd.DataFrame(rows).drop(columns="seconds"), outcome, reason)
    with contextlib.closing(PaperMethod(data, settings(changes))) as method:
        return finish(method, [method.start()])


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found.history, expected.history, check_exact=True)
    pd.testing.assert_frame_equal(found.boundary, expected.boundary, check_exact=True)
    assert found.reason == expected.reason


def run_both(data, changes):
    """The run, after checking that the engines agree on it."""
    python, native = (run(data, changes, engine) for engine in ENGINES)
    pd.testing.assert_frame_equal(native.history, python.history, rtol=1e-6, atol=0)
    pd.testing.assert_frame_equal(native.boundary, python.boundary, rtol=1e-6)
    assert (native.reason, native.outcome.warnings) == (python.reason, python.outcome.warnings)
    assert native.outcome.summary["cost"] == pytest.approx(python.outcome.summary["cost"], rel=1e-6)
    assert len(native.outcome.summary["holes"]) == len(python.outcome.summary["holes"])
    return python
