"""Cavities in solids, from data that the method of fundamental solutions makes:  python -m tests.benchmarks.solids"""

import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ffkv
from ffkv.geometry.plane import holes
from ffkv.geometry.space import cavities, sphere
from tests.benchmarks.paper_speed import FFKV, baseline_seconds, whole_process
from tests.support import fundamental, specimens
from tests.support.inversions import LEVEL

SEEDS = [str(seed) for seed in range(16)]
SHIPPED = "ellipsoid", "peanut", "vessel-pit", "oval-solid"


def truth_of(name):
    (_, inner, alpha), directions = fundamental.solid(name), sphere.geodesic(32)[0]
    return cavities.table(inner(directions), alpha=alpha(inner(directions), directions))


def _gauss_newton(name):
    with tempfile.TemporaryDirectory() as folder:
        specimens.noisy(fundamental.specimen(name), LEVEL, 0).to_csv(Path(folder, "solid.csv"), index=False)
        usage = whole_process([*FFKV, "invert", Path(folder, "solid.csv"), "--out", Path(folder, "out")])
        result = ffkv.load(Path(folder, "out"))
    summary, outer = result.summary, sphere.geodesic(64)
    surface = cavities.Surface(fundamental.solid(name)[0](outer[0]), outer[1])
    wall = -surface.nearest(cavities.surface(truth_of(name)).vertices).distances.max()
    least = summary["min_wall"] or {"thickness": 0, "low": 0, "high": 0}
    return cavities.errors(result.boundary, truth_of(name)) | {
        "wall_error": least["thickness"] - wall,
        "wall_held": least["low"] < wall < least["high"],
        "misfit": summary["fit"]["misfit_ratio"],
        **{key: summary[key] for key in ("verdict", "iterations")},
        "seconds": usage.seconds,
        "MB": usage.megabytes,
    }


def several(seed):
    """Two cavities, or three for every fourth seed."""
    first, *others = truths = fundamental.parted(seed, 2 + (seed % 4 == 3))
    result = ffkv.invert(specimens.noisy(fundamental.measure(fundamental.ball, *first, 1200, 300, others), LEVEL, seed))
    directions, least = sphere.geodesic(24)[0], result.summary["min_wall"] or {"low": 0, "high": 0}
    tables = [cavities.table(inner(directions), alpha=alpha(directions, directions)) for inner, alpha in truths]
    found = holes.split(result.tables["holes"])
    errors = [min(cavities.errors(each, truth)["shape_error"] for each in found) for truth in tables]
    wall = 1 - max(np.linalg.norm(inner(directions), axis=1).max() for inner, _ in truths)
    facts = {key: result.summary[key] for key in ("verdict", "solves", "seconds")}
    counts = {"cavities": len(truths), "found": len(found)}
    return counts | {"shape_error": max(errors), "wall_held": least["low"] < wall < least["high"]} | facts


def _paper(name):
    result = ffkv.invert(fundamental.specimen(name).iloc[:, :11], method="paper", start_radius=0.5, iterations=200)
    summary = result.summary
    facts = {"fall": summary["initial_cost"] / summary["cost"], "remeshes": result.history["remeshes"].iloc[-1]}
    return (
        cavities.errors(result.boundary, truth_of(name))
        | facts
        | {key: summary[key] for key in ("iterations", "seconds")}
    )


def speed():
    runs = pd.DataFrame(map(_gauss_newton, SHIPPED), index=SHIPPED)
    print(f"\nffkv invert on solids, one at a time\n{runs.to_string(float_format='{:.3g}'.format)}")
    print(f"  the median takes {runs['seconds'].median() / baseline_seconds():.3f} of the baseline's (at most 0.07)")


def main(*names):
    studies = {
        "Gauss-Newton, 9 pairs, noise 0.005, whole process": (_gauss_newton, names or [*fundamental.SOLIDS, *SEEDS]),
        "Several cavities, 9 pairs, noise 0.005": (several, () if names else range(12)),
        "The paper's method, 4 exact pairs": (_paper, () if names else ("peanut", "ellipsoid", "oval-solid", "dent")),
    }
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for title, (run, own) in studies.items():
            table = pd.DataFrame(pool.map(run, own), index=own)
            print(f"\n{title}\n{table.to_string(float_format='{:.3g}'.format)}" * bool(own), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
