"""The textbook script on the nine cases, against the tuned one's bounds:  python -m tests.benchmarks.textbook"""

import tempfile
from pathlib import Path

import pandas as pd

from ffkv.geometry.plane import accuracy
from ffkv.methods.paper.native.script import native_files
from ffkv.runs.jobs import paper_job
from tests.support import scripts
from tests.support.specimens import PAPER


def main():
    rows = {}
    for name in PAPER:
        job = paper_job(name)
        with tempfile.TemporaryDirectory() as folder:
            files = native_files(job.data, job.settings, "textbook")
            history, boundary = scripts.results(scripts.write(Path(folder), files))
        rows[name] = {
            "shape_error": accuracy.shape_error(boundary, job.truth),
            "alpha_error": accuracy.alpha_error(boundary, job.truth),
            "fall": history["cost"].iloc[0] / history["cost"].iloc[-1],
        }
    runs = pd.DataFrame(rows).T
    print("\nThe textbook script, 500 iterations on exact data")
    print(pd.concat([runs, runs.agg(["median", "max", "min"])]).to_string(float_format="{:.4g}".format))
    assert runs["shape_error"].median() <= 0.045 and runs["shape_error"].max() <= 0.10
    assert runs["alpha_error"].median() <= 0.04 and runs["alpha_error"].max() <= 0.09
    assert runs["fall"].min() >= 10_000


if __name__ == "__main__":
    main()
