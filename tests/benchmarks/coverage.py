"""Whether the thinnest wall's interval and the verdict hold:  python -m tests.benchmarks.coverage"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import ffkv
from tests.support import pitted
from tests.support.rigs import Ring

PIPES = range(100, 340)  # the first hundred served to choose the interval's allowance for unseen detail
SLICES = range(10)
RADIUS, WALL = 109.5, 10.0


def against_a_baseline(seed):
    """A slice of a 219 × 10 mm pipe, whose 32 pins stand 0.2 mm off, with a pit and an even loss."""
    random = np.random.default_rng([8, seed])
    ring = Ring(32, 3 / RADIUS, RADIUS, random.normal(0, 0.2 / RADIUS, 32), skips=(1, 16))
    pit = random.uniform(0, 2 * np.pi), random.uniform(1, 4) / RADIUS, random.uniform(40, 90) / RADIUS, 1
    installed, later = pitted.Pipe(WALL / RADIUS, 1e-6), pitted.Pipe((WALL - random.uniform()) / RADIUS, 1e-6, (pit,))
    data = ring.readings(later.hole, 1 + 0.01 * random.normal(), noise=0.001, seed=seed)
    baseline = ring.readings(installed.hole, noise=0.001, seed=100 + seed)
    with tempfile.TemporaryDirectory() as folder:
        summary = ffkv.invert(data, electrodes=ring.layout(Path(folder)), baseline=baseline, wall=WALL).summary
    wall, truth = summary["min_wall"], later.thinnest * RADIUS
    return {
        "verdict": summary["verdict"],
        "error": wall["thickness"] - truth,
        "covered": wall["low"] < truth < wall["high"],
    }


def _figures(runs):
    is_trusted = runs["verdict"] == "trusted"
    return {
        "runs": len(runs),
        "trusted": is_trusted.mean(),
        "covered": runs["covered"].mean(),
        "median width": runs["width"].median(),
        "median error": runs["error"].abs().median(),
        "wrong": runs["wrong"].sum(),
        "wrong and trusted": (runs["wrong"] & is_trusted).sum(),
    }


def main():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs, slices = (
            pd.DataFrame(pool.map(pitted.scored, PIPES), index=PIPES),
            pd.DataFrame(pool.map(against_a_baseline, SLICES)),
        )
    groups = {
        "all": runs,
        "16 to 48 sensors": runs[runs["sensors"] < 64],
        "64 to 300 sensors": runs[runs["sensors"] >= 64],
        "electrodes": runs[runs["electrodes"] > 0],
        "alpha over 30": runs[runs["alpha"] > 30],
    }
    print("\nRandom pitted pipes; widths and errors are shares of the nominal wall")
    print("(trusted must reach 0.95 and covered 0.92; under 1% of the runs may be wrong and trusted)")
    print(
        pd.DataFrame({name: _figures(group) for name, group in groups.items()}).T.to_string(
            float_format="{:.3g}".format
        )
    )
    print(runs[runs["wrong"] | (runs["verdict"] != "trusted")].to_string(float_format="{:.3g}".format))
    print(
        f"\n{len(slices)} slices against a baseline: {(slices['verdict'] == 'trusted').sum()} trusted, "
        f"{slices['covered'].sum()} covered; the thinnest wall is off by {slices['error'].abs().median():.2f} mm in "
        f"the median, and {slices['error'].abs().max():.2f} at worst (at most 0.25)"
    )


if __name__ == "__main__":
    main()
