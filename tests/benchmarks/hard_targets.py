"""Made-up targets for the challenge's tank, which carry a real recording's errors.

    python -m tests.benchmarks.hard_targets FOLDER OUT [SEED]

FOLDER holds ref.mat and train1.mat. OUT gets the published data's form, so that `tests.benchmarks.challenge` scores it.
"""

import contextlib
import sys
from pathlib import Path

import numpy as np
import scipy.io
import shapely
from shapely import affinity

import ffkv
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.electrodes import ElectrodeMesh, ElectrodeModel, resistance
from ffkv.models.response import InnerBoundary
from tests.benchmarks import tanks

_DISC = shapely.Point(0, 0).buffer(1)
SHAPES = [
    _DISC,
    shapely.box(-0.85, -0.85, 0.85, 0.85),
    shapely.box(-1.4, -0.45, 1.4, 0.45),
    shapely.Polygon([(-1.1, -0.7), (1.1, -0.7), (0, 1.3)]),
    shapely.box(-1.3, -0.4, 1.3, 0.4) | shapely.box(-0.4, -1.3, 0.4, 1.3),
    shapely.box(-1, -1, 1, 1) - shapely.box(-0.2, -0.2, 2, 2),
    _DISC.buffer(0.2) - shapely.Point(0.9, 0).buffer(0.9),
    affinity.scale(_DISC, 1.3, 0.7),
]


def _objects(random, count):
    found = []
    while len(found) < count:
        size = random.uniform(0.14, 0.34 - 0.03 * count)
        shape = affinity.rotate(SHAPES[random.integers(len(SHAPES))], random.uniform(0, 360))
        shape = affinity.affine_transform(shape, [size, 0, 0, size, *random.uniform(-0.7, 0.7, 2)])
        shape = shapely.orient_polygons(shape.buffer(-0.01).buffer(0.01, quad_segs=2))
        if shape.within(_DISC.buffer(-0.1)) and all(shape.distance(other) > 0.07 for other, _ in found):
            found.append((shape, random.integers(1, 3)))
    return found


def _boundary(shape, kind):
    steps = np.linspace(0, 1, int(shape.length / 0.015), endpoint=False)
    points = shapely.get_coordinates(shapely.line_interpolate_point(shape.exterior, steps, normalized=True))
    return InnerBoundary(points, np.full(len(points), {1: 1e-3, 2: 200.0}[kind]), np.empty(0))


def write(folder, out, seed=0):
    folder, random = Path(folder), np.random.default_rng(int(seed))
    empty = scipy.io.loadmat(folder / "ref.mat")
    real = ffkv.invert(folder / "train1.mat", electrodes="ktc2023", reference=folder / "ref.mat")
    currents, probes, errors = empty["Injref"], empty["Mpat"], np.zeros(empty["Uelref"].size)
    errors[real.tables["fit"]["reading"] - 1] = real.tables["fit"]["residual"]
    outer = OuterBoundary(polygons.circle(np.zeros(2), 1, 1024))
    centres = (np.pi / 2 + 2 * np.pi * np.arange(32) / 32) % (2 * np.pi) * outer.length / (2 * np.pi)
    mesh = ElectrodeMesh(outer, centres, np.full(32, np.pi / 32), 0.025, 6)
    contacts = real.tables["electrodes"]["contact_impedance"].to_numpy() * real.summary["conductivity"] / 0.115
    with contextlib.closing(ElectrodeModel(32)) as model:

        def readings(objects):
            admittance = model.states(mesh, tuple(_boundary(*each) for each in objects), contacts).admittance
            return (probes.T @ resistance(admittance, bool(objects)) @ currents).T.ravel()

        without, scale = readings([]), 1e-3 / real.summary["conductivity"]  # the currents are in mA
        gaps, weak = empty["Uelref"].ravel() / scale - without, 0.3 * np.median(np.abs(without))
        scale *= 1 + gaps * without / (without**2 + weak**2)  # the rig's gains act on the change too
        for level in range(1, 8):
            data, truths = (
                Path(out) / name / f"{stem}{level}" for name, stem in (("data", "level"), ("truth", "level"))
            )
            data.mkdir(parents=True), truths.mkdir(parents=True)
            scipy.io.savemat(data / "ref.mat", {name: empty[name] for name in ("Injref", "Mpat", "Uelref")})
            for number in (1, 2, 3):
                objects = _objects(random, (2, 3, random.choice([1, 2, 4]))[number - 1])
                voltages = (
                    empty["Uelref"].ravel() + scale * (readings(objects) - without) + random.choice([-1, 1]) * errors
                )
                values = {"Inj": currents, "Mpat": probes, "Uel": voltages[:, None]}
                scipy.io.savemat(data / f"data{number}.mat", tanks.withheld(values, level))
                mask = sum(kind * shapely.contains_xy(shape, *tanks.pixels(256, 1)) for shape, kind in objects)
                scipy.io.savemat(truths / f"{number}_true.mat", {"truth": mask})


if __name__ == "__main__":
    write(*sys.argv[1:])
