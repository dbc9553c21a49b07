"""Pipes in three dimensions: accuracy, and time and memory:  python -m tests.benchmarks.pipes"""

import multiprocessing
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from ffkv.cases.case import load_case
from tests.benchmarks.paper_speed import FFKV, REPEATS, baseline_seconds, whole_process
from tests.support import pipes

SEEDS = range(300, 320)  # the priors were chosen on seeds below these
# The pipe's diameter, the grid's counts, and the drives between pins.
SIZES = (114.3, [16, 7], 0), (114.3, [16, 7], 17), (219.1, [32, 8], 0), (219.1, [32, 16], 0), (219.1, [32, 16], 8)


def _figures(runs):
    errors = runs["error"].abs()
    return {
        "runs": len(runs),
        "trusted": (runs["verdict"] == "trusted").mean(),
        "median error": errors.median(),
        "worst error": errors.max(),
        "median map error": runs["map"].median(),
        "covered": runs["covered"].mean(),
        "median width": runs["width"].median(),
        "1/voltage rule": runs["rule"].median(),
    }


def main():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = pd.DataFrame([row for rows in pool.map(pipes.scored, SEEDS) for row in rows])
    figures = pd.DataFrame({name: _figures(group) for name, group in runs.groupby("drives")}).T
    print("\nRandom pipes and plates; errors and widths are shares of the nominal wall")
    print(figures.to_string(float_format="{:.3g}".format))
    print(runs[~runs["covered"] | (runs["verdict"] != "trusted")].to_string(float_format="{:.3g}".format))


def _usage(data, layout, baseline):
    return whole_process([*FFKV, "invert", data, "--electrodes", layout, "--baseline", baseline, "--out", "result"])


def speed():
    files = [pipes.RECORDED / f"one-pit.{name}" for name in ("feed.csv", "toml", "feed.baseline.csv")]
    usages = [_usage(*files) for _ in range(REPEATS)]
    seconds = statistics.median(usage.seconds for usage in usages)
    print(f"\nffkv invert on one feed and 114 pins, whole process (median of {REPEATS})")
    print(f"  {seconds:.1f} s, {usages[0].megabytes:.0f} MB; {seconds / baseline_seconds():.3f} of the baseline's time")
    for diameter, counts, drives in SIZES:
        reach = 11 * counts[1] + 0.8 * diameter
        grid, feed = {"counts": counts, "steps": [360 / counts[0], 22]}, [[270, -reach], [270, reach]]
        changes = {"electrodes.grid": grid, "electrodes.feed": feed, "electrodes.drives": drives}
        with tempfile.TemporaryDirectory() as folder:
            layout, data, _ = pipes.written(load_case("pipe-grid", changes | {"pipe.outer_diameter": diameter}), folder)
            usage = _usage(f"{folder}/pipe.csv", layout, f"{folder}/pipe.baseline.csv")
        size = f"{counts[0] * counts[1]:4} pins, {drives:2} more drives, {len(data):5} readings"
        print(f"  {size} {usage.seconds:7.1f} s {usage.megabytes:6.0f} MB", flush=True)


if __name__ == "__main__":
    main()
    speed()
