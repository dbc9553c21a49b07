"""Whether the thinnest wall's interval and the verdict hold:  python -m tests.benchmarks.coverage"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.support import pitted

PIPES = range(100, 340)  # the first hundred served to choose the interval's allowance for unseen detail
SLICES = range(100, 130)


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
            pd.DataFrame(pool.map(pitted.against_a_baseline, SLICES)),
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
