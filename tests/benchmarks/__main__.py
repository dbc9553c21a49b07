"""Every benchmark. The timings need a quiet machine."""

import argparse

from tests.benchmarks import (
    accuracy,
    adaptation,
    costs,
    coverage,
    holes,
    instruments,
    invert_speed,
    logs,
    paper_speed,
    partial,
    pipes,
    pipework,
    recordings,
    sections,
    solids,
    textbook,
)

PARTS = {
    "paper": paper_speed.main,
    "invert": invert_speed.main,
    "accuracy": accuracy.main,
    "coverage": coverage.main,
    "holes": holes.main,
    "sections": sections.main,
    "adaptation": adaptation.main,
    "costs": costs.main,
    "solids": solids.main,
    "solid-speed": solids.speed,
    "instruments": instruments.main,
    "pipes": pipes.main,
    "pipework": pipework.main,
    "pipe-speed": pipes.speed,
    "logs": logs.main,
    "log-speed": logs.speed,
    "textbook": textbook.main,
    "partial": partial.main,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="make bench ARGS=…", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=PARTS, default=list(PARTS), help="just these parts")
    parser.add_argument("--recordings", metavar="FOLDER", help="the water-tank recordings, with their true shapes")
    options = parser.parse_args()
    for part in options.only:
        PARTS[part]()
    if options.recordings:
        share = recordings.measure(options.recordings) / paper_speed.baseline_seconds()
        print(f"  the median one with several objects takes {share:.2f} of the baseline's time (at most 0.06)")
    else:
        print("\nFor the water-tank recordings too: make bench ARGS='--recordings FOLDER'")
