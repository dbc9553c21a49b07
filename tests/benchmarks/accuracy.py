"""Gauss-Newton's errors and error bars over specimens and seeds:  python -m tests.benchmarks.accuracy"""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from tests.support import inversions, specimens
from tests.support.inversions import dense_on_one_side, even, inverted, rig_inverted, with_sensors

SEEDS = range(5)
OTHERS = [*specimens.OTHER_REFERENCES, *specimens.VARIED]
TWELVE = specimens.PAPER + specimens.OTHER_REFERENCES
PIPE_RADIUS = 0.05


def _rig(changes, seed, reference):
    return rig_inverted(changes | {"noise.seed": seed}, reference)


STUDIES = {
    "the paper's nine, 3 pairs": [(inverted, name, 3, seed) for name in specimens.PAPER for seed in SEEDS],
    "19 others, 9 pairs": [(inverted, name, 9, seed) for name in OTHERS for seed in SEEDS],
    "3 deep crescents, 9 pairs": [(inverted, name, 9, seed) for name in specimens.CRESCENTS for seed in SEEDS],
    "the nine, exact data": [(inverted, name, 3, 0, 0.0) for name in specimens.PAPER],
    "the nine, noise 0.05": [(inverted, name, 3, 0, 0.05) for name in specimens.PAPER],
    "the nine, noise on f": [(inverted, name, 3, 0, 0.005, "f") for name in specimens.PAPER],
    "the nine, noise on f and g": [(inverted, name, 3, 0, 0.005, "fg") for name in specimens.PAPER],
    "120 uneven sensors, 7 pairs": [(with_sensors, name, 7, dense_on_one_side()) for name in TWELVE],
    "32 sensors, 9 pairs": [(with_sensors, name, 9, even(32)) for name in TWELVE],
    "16 sensors, 9 pairs": [(with_sensors, name, 9, even(16)) for name in TWELVE],
    "rig without faults": [(_rig, {}, seed, True) for seed in SEEDS],
    "rig with faults": [(_rig, inversions.FAULTS, seed, True) for seed in SEEDS],
    "rig with faults, no reference": [(_rig, inversions.FAULTS, seed, False) for seed in SEEDS],
}


def _scored(task):
    run, *arguments = task
    result, truth = run(*arguments)
    scores = inversions.scores(result, truth) | {"trusted": result.summary["verdict"] == "trusted"}
    lengths = ("shape_error", "normal_std", "wall_error") if run is _rig else ()
    return scores | {name: scores[name] / PIPE_RADIUS for name in lengths}


def main():
    rows = {}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for title, tasks in STUDIES.items():
            runs = pd.DataFrame(pool.map(_scored, tasks))
            rows[title] = {
                "runs": len(runs),
                "shape": runs["shape_error"].median(),
                "worst shape": runs["shape_error"].max(),
                "alpha": runs["alpha_error"].median(),
                "worst alpha": runs["alpha_error"].max(),
                "covered": runs["normal_coverage"].mean(),
                "least covered": runs["normal_coverage"].min(),
                "alpha covered": runs["alpha_coverage"].mean(),
                "normal_std": runs["normal_std"].median(),
                "worst wall": runs["wall_error"].max(),
                "trusted": runs["trusted"].mean(),
                "solves": runs["solves"].median(),
            }
    print("\nGauss-Newton at noise 0.005 unless stated: medians, with lengths in radii")
    print(pd.DataFrame(rows).T.to_string(float_format="{:.4g}".format))


if __name__ == "__main__":
    main()
