"""The score on the Kuopio Tomography Challenge 2023:  python -m tests.benchmarks.challenge FOLDER [--figure FILE.png]

Somewhere in FOLDER are levelL/dataN.mat with levelL/ref.mat, and the true shapes as level_L/N_true.mat.
Each level's electrodes are withheld here, whether or not the files still have them.
"""

import argparse
import multiprocessing
import re
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import scipy.io

import ffkv
from tests.benchmarks import tanks

RADIUS = 0.115


def _by_target(folder, name):
    found = {}
    for path in sorted(Path(folder).rglob("*.mat"), key=lambda path: len(str(path))):
        level, number = re.fullmatch(r"level_?(\d)", path.parent.name, re.IGNORECASE), re.fullmatch(name, path.stem)
        if level and number:
            found.setdefault((int(level[1]), int(number[1] or number[2])), path)
    return found


def _scored(level, number, data, truth):
    values = {name: value for name, value in scipy.io.loadmat(data).items() if not name.startswith("_")}
    reference = next(path for folder in data.parents if (path := folder / "ref.mat").exists())
    with tempfile.TemporaryDirectory() as folder:
        scipy.io.savemat(Path(folder, "data.mat"), tanks.withheld(values, level))
        result = ffkv.invert(Path(folder, "data.mat"), electrodes="ktc2023", reference=reference)
    mask = scipy.io.loadmat(truth)["truth"]
    score = tanks.score(tanks.painted(result, len(mask), RADIUS), mask)
    is_counted = len(result.summary["holes"]) == tanks.objects(mask)
    return score, is_counted, (f"level {level}, {number}: {score:.2f}", result.tables["holes"], mask, RADIUS)


def main(folder, figure=None):
    data, truths = _by_target(folder, r"data(\d+)()"), _by_target(folder, r"(\d+)_true|true(\d+)")
    if not (targets := sorted(data.keys() & truths.keys())):
        raise SystemExit(f"{folder} has no levelL/dataN.mat with a level_L/N_true.mat")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {target: pool.submit(_scored, *target, data[target], truths[target]) for target in targets}
        runs = {target: run.result() for target, run in runs.items()}
    for level in sorted({level for level, _ in runs}):
        own = [run[0] for target, run in runs.items() if target[0] == level]
        print(f"level {level}: {sum(own):.2f}   ({', '.join(f'{score:.3f}' for score in own)})")
    scores, counted, panels = zip(*runs.values(), strict=True)
    print(f"sum: {sum(scores):.2f} of {len(runs)}, with the count right in {sum(counted)}")
    if figure:
        tanks.draw(panels, figure, columns=6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--figure", help="draw the recovered curves over the true shapes")
    main(**vars(parser.parse_args()))
