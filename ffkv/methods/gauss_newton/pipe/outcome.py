"""A fitted wall as the user's result, in the layout's and the readings' units."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base import units
from ffkv.base.arrays import Floats
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.space import pitting
from ffkv.geometry.space.shell import Shell, clock
from ffkv.inverse import optimiser
from ffkv.methods.base import Outcome
from ffkv.methods.gauss_newton import verdicts
from ffkv.methods.gauss_newton.pipe import births, judgement
from ffkv.methods.gauss_newton.pipe.answer import WallMap
from ffkv.methods.gauss_newton.pipe.births import Fit
from ffkv.methods.gauss_newton.pipe.strategy import PipeProgress
from ffkv.problems.findings import UNEXPLAINED, verdict
from ffkv.problems.pins.calibration import relative_residual
from ffkv.problems.pins.noise import usual_size

_HALF_DEPTH_WIDTH = 2.355  # of a Gaussian, in deviations
_LEAST_PIT = 0.02  # of the wall
_CLAIMS = "min_wall", "loss", "even_loss", "voltage_rule", "smallest_pit", "pit_count"
PIT_COLUMNS = ["depth", "share", "thickness", "low", "high", "length", "width"]


def concluded(progress: PipeProgress, solved: bool) -> Outcome:
    """Without `solved` the worker was lost, and no derivative can be had."""
    fit, rival = (
        each and (optimiser.linearised(each) if solved else each) for each in (progress.state, progress.rival)
    )
    assert fit is not None
    (wall,), problem, covariance = fit.point.shapes, fit.point.problem, optimiser.covariance(fit)
    shell, wall_map = problem.setup.data.rig.shell, WallMap.of(fit, covariance, rival)
    unseen, smallest = births.unseen_depth(fit) if solved else 0.0, _HALF_DEPTH_WIDTH * births.smallest_size(wall)
    low = max(min(float(wall_map.low.min()), float(np.median(wall_map.thickness)) - unseen), 0.0)
    findings = list(problem.findings)
    for more in (judgement.faults(progress, wall_map), judgement.doubts(progress, wall_map, low, solved)):
        findings += more if verdict(findings) != UNEXPLAINED else ()
    shown = wall_map.times(shell.wall)
    summary = _summary(fit, shown, low * shell.wall) | {
        "smallest_pit": {"depth": unseen * shell.wall, "width": smallest * shell.wall} if solved else None,
        "assumptions": list(judgement.assumptions(progress, smallest)),
    }
    tables = {"wall": _wall_table(shell, shown), "pits": _pits(fit, shown), "pins": _pins(fit)}
    summary["pit_count"] = len(tables["pits"])
    if len(faulty := np.delete(problem.setup.rows, problem.kept)):
        tables["suspects"] = pd.DataFrame({"reading": np.unique(faulty)})
    tables |= {"fit": _readings(fit)} | verdicts.unknowns(fit, covariance)
    mesh = _mesh(fit) if solved else None
    boundary = bore(shell, shown.s, shown.z, shown.thickness).assign(normal_std=shown.std.ravel(), alpha_std=0.0)
    outcome = Outcome(boundary, tables, summary, [], mesh, covariance)
    if verdict(findings) == UNEXPLAINED:
        outcome = verdicts.withdrawn(outcome, _CLAIMS, ("wall", "pits"))
    return verdicts.judged(outcome, findings)


def _summary(fit: Fit, shown: WallMap, low: float) -> dict[str, Any]:
    (wall,), problem = fit.point.shapes, fit.point.problem
    setup, shell, at = problem.setup, problem.setup.data.rig.shell, shown.thinnest
    least = {"thickness": shown.thickness[at], "std": shown.std[at], "low": low, "high": shown.high[at]}
    gain, has_baseline = float(np.exp(fit.point.nuisance[0])), setup.baseline is not None
    ends = {"depth": "thickness", "low": "high", "high": "low"}
    return {
        "body": {"kind": "pipe" if shell.radius else "plate", "wall": shell.wall, "length": shell.length}
        | ({"outer_diameter": 2 * shell.radius} if shell.radius else {"width": shell.width})
        | {"electrodes": len(setup.places), "all_round": setup.patch.is_closed},
        "hole_found": True,
        "min_wall": least | _place(shell, shown, at),
        "loss": {key: shell.wall - least[end] for key, end in ends.items()} if has_baseline else None,
        "even_loss": wall.heights[0] * shell.wall,
        "voltage_rule": _voltage_rule(fit),
        "baseline_wall": shell.wall if has_baseline else None,
        "conductivity": 1 / (problem.scale * gain * shell.wall),
        "conductivity_change": 1 / gain - 1 if has_baseline else None,
        "fit": {
            "relative_residual": relative_residual(fit),
            "misfit_ratio": np.sqrt(fit.misfit) if problem.noise.is_known else None,
        },
        "left_out": setup.left_out | {"faulty": len(setup.rows) - len(problem.kept), "used": len(problem.kept)},
    }


def _place(shell: Shell, shown: WallMap, at: tuple[int, int]) -> dict[str, Any]:
    first, second = float(shell.shown(shown.s)[at[0]]), float(shown.z[at[1]])
    return dict(zip(shell.names, (first, second), strict=True)) | ({"clock": clock(first)} if shell.radius else {})


def _voltage_rule(fit: Fit) -> float | None:
    """The thinnest wall if it went as 1/voltage, for the pairs along the flow of the widest drive."""
    problem = fit.point.problem
    setup, shell = problem.setup, problem.setup.body.shell
    sources, sinks = setup.places[setup.currents.argmax(axis=0)], setup.places[setup.currents.argmin(axis=0)]
    rows = problem.kept[setup.drive[problem.kept] == np.diag(shell.distances(sources, sinks)).argmax()]
    if not len(rows):
        return None
    rows = rows[np.abs(problem.as_new[rows]) >= usual_size(problem.as_new[rows]) / 2]
    rise = np.max(problem.measured[rows] / problem.as_new[rows]) / np.exp(fit.point.nuisance[0])
    return float(setup.data.rig.shell.wall / rise) if rise > 0 else None


def _wall_table(shell: Shell, shown: WallMap) -> pd.DataFrame:
    places = np.meshgrid(shell.shown(shown.s), shown.z, indexing="ij")
    columns = dict(zip(shell.names, places, strict=True))
    columns |= {name: getattr(shown, name) for name in ("thickness", "std", "low", "high")}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def bore(shell: Shell, s: Floats, z: Floats, thickness: Floats) -> pd.DataFrame:
    points = shell.points(s[:, None], z, thickness).reshape(-1, 3)
    return pd.DataFrame(points, columns=["x", "y", "z"]).assign(alpha=0.0)


def _pits(fit: Fit, shown: WallMap) -> pd.DataFrame:
    setup = fit.point.problem.setup
    shell = setup.data.rig.shell
    rows: list[dict[str, Any]] = []
    sound = shell.wall * (1 - fit.point.shapes[0].heights[0])
    period = shell.period if setup.patch.is_closed else None
    for at, width, length in pitting.hollows(
        shown.s, shown.z, sound - shown.thickness, period, _LEAST_PIT * shell.wall
    ):
        depth = shell.wall - shown.thickness[at]
        values = depth, depth / shell.wall, shown.thickness[at], shown.low[at], shown.high[at], length, width
        rows.append({"pit": len(rows) + 1} | _place(shell, shown, at) | dict(zip(PIT_COLUMNS, values, strict=True)))
    return pd.DataFrame(rows, columns=["pit", *_place(shell, shown, (0, 0)), *PIT_COLUMNS])


def _pins(fit: Fit) -> pd.DataFrame:
    rig = fit.point.problem.setup.data.rig
    places = dict(zip(rig.shell.names, (rig.shell.shown(rig.pins[:, 0]), rig.pins[:, 1]), strict=True))
    return pd.DataFrame({"electrode": np.arange(len(rig.pins)) + 1} | places)


def _readings(fit: Fit) -> pd.DataFrame:
    problem = fit.point.problem
    setup, kept, scale = problem.setup, problem.kept, _voltage_scale(fit)
    measured, std = problem.measured[kept], 1 / problem.weights[kept]
    columns = {
        "as_new": np.exp(fit.point.nuisance[0]) * problem.as_new[kept],
        "measured": measured,
        "fitted": measured + fit.point.residual * std,
        "residual": -fit.point.residual * std,
        "std": std * np.sqrt(fit.noise_variance / fit.point.correlation),
    }
    table = pd.DataFrame({"reading": setup.rows[kept]} | {name: scale * values for name, values in columns.items()})
    return table.sort_values("reading", kind="stable", ignore_index=True)


def _voltage_scale(fit: Fit) -> float:
    problem = fit.point.problem
    return problem.scale / float(units.VOLTAGES.get(problem.setup.data.voltage_unit, 1))


def _mesh(fit: Fit) -> MeshFields:
    setup, flat = fit.point.problem.setup, fit.point.linearisation.fields()
    shell = setup.data.rig.shell
    s, z, height = shell.wall * flat.points.T
    thickness: Floats = -np.tile(height[: len(height) // (setup.body.grid.layers + 1)], setup.body.grid.layers + 1)
    potential = (flat.fields["u1"] - np.median(flat.fields["u1"])) * _voltage_scale(fit) * np.exp(fit.point.nuisance[0])
    return replace(flat, points=shell.points(s, z, -height), fields={"thickness": thickness, "u1": potential})
