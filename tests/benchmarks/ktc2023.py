"""Overlaps on the water-tank recordings:  python -m tests.benchmarks.ktc2023 FOLDER [--figure FILE.png]

FOLDER holds ref.mat and, for each recording, NAME.mat and NAME.truth.mat.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
import scipy.ndimage
import shapely
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle

import ffkv
from ffkv.results.figures import COLOURS
from tests.benchmarks.paper_speed import FFKV, whole_process

RADIUS = 0.115
KINDS = {1: "insulator", 2: "conductor"}


def _pixels(mask):
    centres = RADIUS * ((np.arange(len(mask)) + 0.5) * 2 / len(mask) - 1)
    return np.meshgrid(centres, centres[::-1])


def overlap(boundary, mask):
    if boundary.empty:
        return 0.0
    inside = shapely.contains_xy(shapely.Polygon(boundary[["x", "y"]]), *_pixels(mask))
    return (inside & (mask > 0)).sum() / (inside | (mask > 0)).sum()


def covered(boundary, mask):
    """The share of the curve's points within two deviations, and half a pixel, of the mask's edge."""
    if boundary.empty:
        return 0.0
    (x, y), half = (axis[mask > 0] for axis in _pixels(mask)), RADIUS / len(mask)
    edge = shapely.union_all(shapely.box(x - half, y - half, x + 1.001 * half, y + 1.001 * half)).boundary
    return np.mean(shapely.distance(shapely.points(boundary[["x", "y"]]), edge) <= 2 * boundary["normal_std"] + half)


def measure(folder, figure=None):
    """Prints a line for each recording, and returns the median seconds."""
    folder, runs, seconds = Path(folder).resolve(), {}, []
    print("\nWater-tank recordings, default settings, whole process")
    for truth in sorted(folder.glob("*.truth.mat")):
        name, mask = truth.name.removesuffix(".truth.mat"), scipy.io.loadmat(truth)["truth"]
        if scipy.ndimage.label(mask > 0)[1] > 1:
            continue  # ffkv finds one object
        with tempfile.TemporaryDirectory() as out:
            files = [folder / f"{name}.mat", "--electrodes", "ktc2023", "--reference", folder / "ref.mat"]
            usage = whole_process([*FFKV, "invert", *files, "--out", out])
            result = ffkv.load(out)
        runs[name] = result, mask, overlap(result.boundary, mask)
        seconds.append(usage.seconds)
        residual = result.summary["fit"]["relative_residual"]
        print(
            f"  {name:10} overlap {runs[name][2]:.3f}   {result.summary['kind']} (truly {KINDS[mask.max()]})   "
            f"covered {covered(result.boundary, mask):.0%}   residual {residual:.2%}   {result.summary['verdict']} "
            f"{usage.seconds:6.1f} s {usage.megabytes:5.0f} MB"
        )
    if not runs:
        raise SystemExit(f"{folder} has no NAME.truth.mat")
    print(f"  median overlap {statistics.median(run[2] for run in runs.values()):.3f} (must reach 0.88, aim 0.90)")
    if figure:
        _draw(runs, figure)
    return statistics.median(seconds)


def _draw(runs, file):
    figure = Figure(figsize=(2.3 * len(runs), 2.75), layout="constrained")
    for axes, (name, (result, mask, share)) in zip(
        figure.subplots(1, len(runs), squeeze=False)[0], runs.items(), strict=True
    ):
        axes.imshow(mask > 0, extent=(-RADIUS, RADIUS, -RADIUS, RADIUS), cmap=ListedColormap(["white", "0.8"]))
        axes.add_patch(Circle((0, 0), RADIUS, fill=False, clip_on=False))
        axes.fill(result.boundary["x"], result.boundary["y"], fill=False, color=COLOURS[0], linewidth=1.6)
        axes.set_title(f"{name}\n{result.summary['kind']}, overlap {share:.2f}", fontsize=10)
        axes.set_axis_off()
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder")
    parser.add_argument("--figure", help="draw the recovered curves over the true shapes")
    measure(**vars(parser.parse_args()))
