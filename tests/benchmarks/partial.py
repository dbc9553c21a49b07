"""Gauss-Newton with readings on half of the outer boundary:  python -m tests.benchmarks.partial [f|g]"""

import sys

import numpy as np
import pandas as pd

import ffkv
from ffkv.geometry.plane import accuracy
from tests.support import partial, specimens


def main(letters="gf"):
    for letter in letters:
        rows = {}
        for seed, name in enumerate(specimens.PAPER + specimens.OTHER_REFERENCES):
            for degrees in (90 * (seed % 2), 90 * (seed % 2) + 180):
                data, truth = partial.measured(name, letter, seed=seed, turn=np.radians(degrees))
                result = ffkv.invert(data)
                rows[name, degrees] = {
                    "measured side": partial.error_on_the_measured_side(result.boundary, truth, np.radians(degrees)),
                    "whole curve": accuracy.shape_error(result.boundary, truth),
                    "coverage": accuracy.coverage(result.boundary, truth)[0],
                    "misfit": result.summary["fit"].get("misfit_ratio"),
                }
        runs = pd.DataFrame(rows).T
        print(f"\n{letter} read on the half that faces the angle; 9 pairs, δ = {partial.LEVEL}")
        for table in (runs, runs.agg(["median", "mean", "min", "max"])):
            print(table.to_string(float_format="{:.3g}".format), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
