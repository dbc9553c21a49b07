"""Small sweeps, and comparing their tables."""

import pandas as pd

from tests.support.small_runs import small_case

FOUR_RUNS = "iterations = 5\nnoise = [0.001, 0.01]\nseed = [1, 2]"


def sweep_file(folder, grid=FOUR_RUNS, case='"small.toml"'):
    folder.mkdir(parents=True, exist_ok=True)
    small_case(folder)
    path = folder / "grid.toml"
    path.write_text(f"[grid]\ncase = {case}\n{grid}\n", encoding="utf-8")
    return path


def assert_same_table(table, expected):
    pd.testing.assert_frame_equal(table.drop(columns="seconds"), expected.drop(columns="seconds"), check_exact=True)
