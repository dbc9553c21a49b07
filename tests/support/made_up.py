"""Results that no method computed, for testing what is drawn and written from them."""

import numpy as np
import pandas as pd

from ffkv.geometry.plane import polygons
from ffkv.results.result import Result

AWKWARD = '=1+1 "a" <script>x</script> $\\frac$ 5% a_b & #1 [é] {ř} ~^| 管'


def _pitted(count, depth):
    t = 2 * np.pi * np.arange(count) / count
    radius = 0.7 + depth * np.exp(-((t - 2) ** 2) / 0.05)
    return pd.DataFrame({"x": radius * np.cos(t), "y": radius * np.sin(t), "alpha": 1 + depth * np.sin(2 * t)})


def _circle(radius, count):
    return pd.DataFrame(polygons.circle(np.zeros(2), radius, count), columns=["x", "y"])


def _summary(method, iterations, **more):
    return {
        "name": "pipe", "title": "A pipe", "method": method, "engine": "python", "stop_reason": "converged",
        "warnings": [], "iterations": iterations, "initial_cost": 1.0, "cost": 1e-5, "solves": 40, "seconds": 1.5,
        "length_unit": "", "voltage_unit": "", "settings": {"method": method, "paper": {"mu": 0.5}},
        "source": {"file": "pipe.csv"}, "versions": {"ffkv": "0.1.0"},
    } | more  # fmt: skip


def _history(iterations, *columns):
    count = np.arange(iterations + 1)
    falling = {name: (count > 0) / (1.0 + count) ** (k / 2) for k, name in enumerate(columns)}
    return pd.DataFrame({"iteration": count, "cost": 1 / (1.0 + count) ** 3, **falling})


def paper_result(iterations=500, **summary):
    history = _history(iterations, "shape_gradient_norm", "alpha_gradient_norm", "tau", "shape_step", "alpha_step")
    tables = {"outer": _circle(1, 150), "start": _circle(0.5, 150).assign(alpha=1.0), "truth": _pitted(1024, 0.2)}
    return Result(_pitted(150, 0.15), history, _summary("paper", iterations, **summary), tables)


def _fit(rows, fitted):
    noise = np.random.default_rng(0).normal(0, 0.02, len(rows))
    return rows.assign(measured=fitted + noise, fitted=fitted, residual=noise, std=0.02)


def gauss_newton_result(pairs=3, sensors=300, hole=True, electrodes=False, **summary):
    arcs, pair = np.tile(2 * np.pi * np.arange(sensors) / sensors, pairs), np.repeat(np.arange(pairs) + 1, sensors)
    tables = {"outer": _circle(1, 400), "fit": _fit(pd.DataFrame({"pair": pair, "arc": arcs}), np.cos(pair * arcs))}
    boundary, least = _pitted(160, 0.18).assign(normal_std=0.01, alpha_std=0.02), None
    if electrodes:
        number, reading = np.arange(1, 33), np.arange(2356)
        tables["electrodes"] = _circle(1, 32).assign(electrode=number, width=0.1, dead=np.isin(number, [4, 21]))
        tables["fit"] = _fit(pd.DataFrame({"reading": reading, "drive": reading // 31}), np.sin(reading) ** 9)
        summary |= {"kind": "insulator", "left_out": {"dead_electrodes": [4, 21], "missing_readings": 0}}
    if hole:
        wall = _circle(1, 400).assign(arc=2 * np.pi * np.arange(400) / 400, std=0.01)
        wall["thickness"], _ = polygons.project(wall[["x", "y"]].to_numpy(), boundary[["x", "y"]].to_numpy())
        tables |= {"wall": wall, "start": _circle(0.5, 160).assign(alpha=1.0), "truth": _pitted(1024, 0.2)}
        x, y = np.cos(2), np.sin(2)
        least = {"thickness": 0.12, "std": 0.01, "low": 0.1, "high": 0.14, "x": 0.88 * x, "y": 0.88 * y}
        least |= {"outer_x": x, "outer_y": y}
    summary |= {"hole_found": hole, "min_wall": least, "fit": {"misfit_ratio": 1.02, "relative_residual": 0.004}}
    history = _history(15, "misfit", "damping", "shape_weight", "alpha_weight")
    return Result(boundary if hole else boundary[:0], history, _summary("gauss-newton", 15, **summary), tables)
