"""Overlaps on water-tank recordings:  python -m tests.benchmarks.recordings FOLDER [--figure FILE.png]

FOLDER holds, for each recording, NAME.mat and NAME.truth.mat; and KTC2023's ref.mat, or KIT4's datamat_1_0.mat.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import scipy.io

import ffkv
from tests.benchmarks import tanks
from tests.benchmarks.paper_speed import FFKV, whole_process

RIGS = {"ref.mat": ("ktc2023", 0.115), "datamat_1_0.mat": ("kit4", 0.14)}


def measure(folder, figure=None):
    """Prints a line for each recording, and returns the median seconds of those with several objects."""
    folder, panels, overlaps, seconds = Path(folder).resolve(), [], [], []
    reference = next((name for name in RIGS if (folder / name).exists()), None)
    if reference is None or not any(folder.glob("*.truth.mat")):
        raise SystemExit(f"{folder} needs NAME.truth.mat, and {' or '.join(RIGS)}")
    layout, radius = RIGS[reference]
    print("\nWater-tank recordings, default settings, whole process")
    for truth in sorted(folder.glob("*.truth.mat")):
        name, mask = truth.name.removesuffix(".truth.mat"), scipy.io.loadmat(truth)["truth"]
        with tempfile.TemporaryDirectory() as out:
            files = [folder / f"{name}.mat", "--electrodes", layout, "--reference", folder / reference]
            usage = whole_process([*FFKV, "invert", *files, "--out", out])
            result = ffkv.load(out)
        summary, count = result.summary, tanks.objects(mask)
        overlaps.append(tanks.overlap(tanks.painted(result, len(mask), radius), mask))
        panels.append((f"{name}: {overlaps[-1]:.2f}", result.tables["holes"], mask, radius))
        seconds += [usage.seconds] * (count > 1)
        print(
            f"  {name:12} overlap {overlaps[-1]:.3f}   {len(summary['holes'])} of {count}   "
            f"covered {tanks.covered(result, mask, radius):.0%}   residual {summary['fit']['relative_residual']:.2%}   "
            f"{summary['verdict']} {usage.seconds:6.1f} s {usage.megabytes:5.0f} MB",
            flush=True,
        )
    print(f"  median overlap {statistics.median(overlaps):.3f}")
    if figure:
        tanks.draw(panels, figure, columns=4)
    return statistics.median(seconds or [float("nan")])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--figure", help="draw the recovered curves over the true shapes")
    measure(**vars(parser.parse_args()))
