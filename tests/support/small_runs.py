"""Runs on coarse meshes, for testing what happens around a run."""

import pandas as pd

CASE = """
title = "A small ellipse"
inputs = 3
[truth]
x = "0.05 + 0.55*cos(t)"
y = "0.4*sin(t)"
alpha = "1 + 0.3*x"
[data]
nodes = 64
[noise]
level = 0.002
[paper]
nodes = 40
h = 0.18
"""


def small_case(folder):
    path = folder / "small.toml"
    path.write_text(CASE)
    return path


def assert_same_run(result, expected):
    """The same numbers to the last digit, times aside."""
    pd.testing.assert_frame_equal(result.boundary, expected.boundary, check_exact=True)
    histories = (run.history.drop(columns="seconds") for run in (result, expected))
    pd.testing.assert_frame_equal(*histories, check_exact=True)
    assert result.summary | {"seconds": 0} == expected.summary | {"seconds": 0}


def contents(folder):
    """Every file below `folder`, with its bytes."""
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
