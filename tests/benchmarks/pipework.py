"""Pipes as they are found in service, by family:  python -m tests.benchmarks.pipework"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

import ffkv
from tests.support import pipes, pipework

FIRST_SEED = 200  # the priors were chosen on seeds below it
# Each row's families, the seeds of each, its drives between pins, and whether it has ultrasonic spots.
ROWS = {
    "natural, from a feed": (pipework.NATURAL, 8, 0, False),
    "natural, drives between pins": (pipework.NATURAL, 3, 17, False),
    "old walls, with spots": (pipework.OLD, 4, 0, True),
    "old walls, without": (pipework.OLD, 2, 0, False),
    "bends and welds": (pipework.FITTINGS, 4, 0, False),
    "warm top": (pipework.WARM, 3, 0, False),
    "grooves, from a feed": (pipework.GROOVES, 2, 0, False),
    "grooves, drives between pins": (pipework.GROOVES, 1, 17, False),
}


def scored(row, family, seed):
    """In shares of the wall."""
    _, _, drives, has_spots = ROWS[row]
    specimen = pipework.specimen(family, seed, drives)
    with tempfile.TemporaryDirectory() as folder:
        layout, later, baseline = pipes.written(specimen, folder)
        spots = specimen.spots() if has_spots else None
        summary = ffkv.invert(later, electrodes=layout, baseline=baseline, thickness=spots).summary
    least, wall, truth = summary["min_wall"], summary["body"]["wall"], specimen.thinnest()
    run = {"row": row, "family": family, "seed": seed, "trusted": summary["verdict"] == "trusted"}
    run |= {"covered": False, "unsafe": False, "warning": " ".join(summary["warnings"])[:70]}
    if least is None:
        return run
    strength, bursts = summary["strength"], specimen.failure_pressure()
    return run | {
        "error": (least["thickness"] - truth) / wall,
        "width": (least["high"] - least["low"]) / wall,
        "covered": least["low"] <= truth <= least["high"],
        "unsafe": run["trusted"] and least["low"] > truth,
        "pressure error": strength["failure_pressure"] / bursts - 1,
        "low": strength["low"] / bursts - 1,
    }


def _figures(runs):
    return {
        "runs": len(runs),
        "median error": runs["error"].abs().median(),
        "worst error": runs["error"].abs().max(),
        "bias": runs["error"].mean(),
        "median width": runs["width"].median(),
        "pressure: median": runs["pressure error"].abs().median(),
        "worst": runs["pressure error"].abs().max(),
        "low: median": runs["low"].median(),
        "lowest": runs["low"].min(),
        "low is below": (runs["low"] < 0).sum(),
    } | runs[["covered", "trusted", "unsafe"]].sum().to_dict()


def main(rows=tuple(ROWS), first=FIRST_SEED):
    jobs = [(row, name, first + k) for row in rows for k in range(ROWS[row][1]) for name in ROWS[row][0]]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = pd.DataFrame(pool.map(scored, *zip(*jobs, strict=True)))
    print("\nPipes in service; errors and widths are shares of the nominal wall")
    for by in ("row", ["row", "family"]):
        figures = pd.DataFrame({name: _figures(group) for name, group in runs.groupby(by, sort=False)}).T
        print(figures.to_string(float_format="{:.3g}".format))
    print(runs[~runs["covered"] | ~runs["trusted"]].to_string(float_format="{:.3g}".format))


if __name__ == "__main__":
    main()
