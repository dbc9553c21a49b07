"""Seeded random pipes and plates, with pits of many forms, as cases; and an inversion's score on one."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import ffkv
from ffkv.cases.case import build_case
from ffkv.geometry.space import maps
from ffkv.runs import jobs, kinds

RECORDED = Path(__file__).parents[1] / "pipes"
VOLTAGE = "voltage [uV]"
# Small enough for many tests. Its feed is electrodes 31 and 32.
SMALL = {
    "unit": "mm",
    "pipe": {"outer_diameter": 60, "wall": 6, "length": 240},
    "electrodes": {"grid": {"counts": [6, 5], "steps": [36, 18]}, "feed": [[90, -90], [90, 90]]},
}
FORMS = "gaussian", "flat", "cone", "dish", "square", "slanted", "cluster", "broad", "lopsided", "ringed"
RIGS = [
    (
        {"pipe": {"outer_diameter": 114.3, "wall": 8.6, "length": 500}},
        [16, 7],
        [22.5, 22],
        [0, -66],
        [[0, -200], [0, 200]],
    ),
    ({"pipe": {"outer_diameter": 219.1, "wall": 10}}, [10, 8], [12, 23], [216, -80.5], [[270, -240], [270, 240]]),
    (
        {"pipe": {"outer_diameter": 88.9, "wall": 5.5, "length": 400}},
        [12, 8],
        [30, 20],
        [15, -70],
        [[90, -160], [90, 160]],
    ),
    ({"plate": {"wall": 12}}, [9, 9], [25, 25], [-100, -100], [[0, -260], [0, 260]]),
]


def case(seed, drives=17):
    """The rig and the form take turns; all else is random."""
    random, (body, counts, steps, first, feed) = np.random.default_rng([11, seed]), RIGS[seed % len(RIGS)]
    (shape,) = body.values()
    radius, wall = shape.get("outer_diameter", 0) / 2, shape["wall"]
    at = np.add(first, np.multiply(steps, random.uniform(1.5, np.subtract(counts, 2.5))))
    across = (
        f"({radius}*atan2(sin((angle-({at[0]}))*pi/180), cos((angle-({at[0]}))*pi/180)))"
        if radius
        else f"(x-({at[0]}))"
    )
    form = FORMS[(seed + seed // 20) % len(FORMS)]
    profile = _profile(form, across, f"(z-({at[1]}))", random.uniform(0.42, 0.8) * steps[1], random)
    pins = {"grid": {"counts": counts, "steps": steps, "first": first}, "feed": feed, "current": 50, "drives": drives}
    faults = {"misplacement": 0.3, "drift": random.choice([-1, 1]) * random.uniform(0.02, 0.03)}
    truth = {"loss": f"{random.uniform(0.15, 0.6) * wall}*({profile})"}
    values = {
        "title": form,
        "unit": "mm",
        "electrodes": pins | faults,
        "truth": truth,
        "noise": {"level": 0.002, "seed": seed},
    }
    return build_case(body | values, None, "a random pipe")


def small_case(*pits, loss=None, **electrodes):
    """Each pit is its angle, z, depth, and deviations round and along."""
    pins = SMALL["electrodes"] | {"current": 50, "misplacement": 0.2, "drift": 0.02} | electrodes
    pits = [{"at": at, "depth": depth, "around": around, "along": along} for *at, depth, around, along in pits]
    truth = {"pits": pits} | ({"loss": loss} if loss else {})
    return build_case(SMALL | {"electrodes": pins, "truth": truth, "noise": {"level": 0.002}}, None, "a small pipe")


def _profile(form, s, z, size, random):
    """Its greatest value is about 1."""
    stretch, turn = np.exp(random.normal(0, 0.2)), random.uniform(0, np.pi)
    u, v = f"({s}/{size * stretch})", f"({z}/{size / stretch})"
    q = f"(({u}^2+{v}^2)/2)"
    along, normal = f"({u}*({np.cos(turn)})+{v}*({np.sin(turn)}))", f"({v}*({np.cos(turn)})-{u}*({np.sin(turn)}))"
    return {
        "gaussian": f"exp(-{q})",
        "flat": f"exp(-min({q}/1.5, 9)^3)",
        "cone": f"max(0, 1-sqrt({q}+0.005)/1.9)",
        "dish": f"max(0, 1-{q}/2)",
        "square": f"exp(-min(({u}/1.7)^6+({v}/1.7)^6, 50))",
        "slanted": f"exp(-({along}^2/9+{normal}^2*1.3)/2)",
        "cluster": f"max(exp(-{q}*1.5), 0.7*exp(-(({along}-2.4)^2+{normal}^2)*0.75))",
        "broad": f"0.7*exp(-{q}/7)",
        "lopsided": f"exp(-({normal}^2+({along}*(1+0.5*tanh(2*{along})))^2)/2)",
        "ringed": f"0.45*exp(-{q}/8)+0.55*exp(-{q}*1.4)",
    }[form]


def written(specimen, folder):
    """The layout, and the readings and their baseline as tables."""
    data = jobs.case_data(specimen)
    for path, text in kinds.simulated_files(data, Path(folder, "pipe.csv")).items():
        path.write_text(text)
    return Path(folder, "pipe.layout.toml"), *(_table(Path(folder, name)) for name in ("pipe.csv", "pipe.baseline.csv"))


def _table(path):
    return pd.read_csv(path) if path.exists() else None


def feed_alone(table):
    return table[table["sink"] == table["sink"].max()]


def score(result, specimen):
    """In shares of the wall."""
    truth, least, wall = specimen.truth_table(), result.summary["min_wall"], result.summary["body"]["wall"]
    row = {"form": specimen.title, "verdict": result.summary["verdict"], "seconds": result.summary["seconds"]}
    if least is None:
        return row | {"covered": False}
    thinnest = truth["thickness"].min()
    return row | {
        "loss": 1 - thinnest / wall,
        "error": (least["thickness"] - thinnest) / wall,
        "map": maps.errors(result.tables["wall"], truth, wall)["map_error"],
        "width": (least["high"] - least["low"]) / wall,
        "covered": least["low"] <= thinnest <= least["high"],
        "rule": ((result.summary["voltage_rule"] or np.nan) - thinnest) / wall,
    }


def scored(seed):
    """From the feed alone, and with drives between pins."""
    specimen = case(seed)
    with tempfile.TemporaryDirectory() as folder:
        layout, later, baseline = written(specimen, folder)
        pairs = {"feed": (feed_alone(later), feed_alone(baseline)), "pins": (later, baseline)}
        return [
            {"seed": seed, "drives": name} | score(ffkv.invert(data, electrodes=layout, baseline=earlier), specimen)
            for name, (data, earlier) in pairs.items()
        ]
