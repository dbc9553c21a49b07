"""A fitted wall as the user's result, in the layout's and the readings' units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ffkv.base import units
from ffkv.base.arrays import Floats
from ffkv.bodies.base import Answer
from ffkv.bodies.shell import births, blind, checks
from ffkv.bodies.shell.answer import WallMap
from ffkv.bodies.shell.claims import Claims, times
from ffkv.bodies.shell.pins.noise import usual_size
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.tables import described, pins, places
from ffkv.geometry.mesh import MeshFields
from ffkv.inverse.fit import CONVERGED, Fit
from ffkv.inverse.verdict import UNEXPLAINED, verdict


def answer(fit: Fit, wall_map: WallMap, has_even_loss: bool, solved: bool) -> Answer:
    term, in_full = fit.point.term(PinTerm), is_in_full(fit, solved)
    setup, gain, misfit = term.setup, _gain(fit), checks.misfit(fit)
    rig, shell, has_baseline = setup.data.rig, setup.data.rig.shell, setup.baseline is not None
    of_the_map = Claims(rig, wall_map, has_baseline)
    summary = {
        "body": described(setup),
        "remarks": dict(rig.remarks),
        "hole_found": True,
        "baseline_wall": shell.wall if has_baseline else None,
        "conductivity": 1 / (term.scale * gain * shell.wall),
        "conductivity_change": 1 / gain - 1 if has_baseline else None,
        "fit": {"relative_residual": misfit.share, "misfit_ratio": misfit.ratio or None},
        "left_out": setup.left_out | {"faulty": len(setup.rows) - len(term.kept), "used": len(term.kept)},
        "assumptions": list(checks.assumptions(setup, has_even_loss)),
    }
    claims = of_the_map.summary() | {
        "even_loss": fit.blocks["even"].vector[0] * shell.wall,
        "voltage_rule": _voltage_rule(fit),
        "smallest_pit": _smallest_pit(fit) if in_full else None,
        "hidden_groove": wall_map.hidden.groove.max() * shell.wall if in_full else None,
    }
    faulty = np.unique(np.delete(setup.rows, term.kept))
    tables = {"pins": pins(rig), "fit": _readings(fit)} | _ultrasound(setup)
    is_astray = fit.end == CONVERGED and solved and not checks.has_converged(fit)
    return Answer(
        replace(fit, end="the wall kept moving") if is_astray else fit,
        of_the_map.boundary(),
        summary,
        tables | ({"suspects": pd.DataFrame({"reading": faulty})} if len(faulty) else {}),
        claims,
        of_the_map.tables,
        [misfit],
        [],
        list(checks.faults(fit, wall_map)),
        lambda: checks.doubts(fit, wall_map, of_the_map.least),
        _mesh(fit) if solved else None,
    )


def is_in_full(fit: Fit, solved: bool) -> bool:
    """Whether the answer can have what takes further solves and samples."""
    return solved and verdict(fit.faults) != UNEXPLAINED


def _gain(fit: Fit) -> float:
    return float(np.exp(fit.blocks["log_gain"].vector[0]))


def _smallest_pit(fit: Fit) -> dict[str, float]:
    setup = fit.point.term(PinTerm).setup
    depth = blind.visible_from(blind.small_pits(fit).information).max()
    return times({"depth": min(depth, 1), "width": births.smallest_width(setup.region)}, setup.data.rig.shell.wall)


def _voltage_rule(fit: Fit) -> float | None:
    """The thinnest wall if it went as 1/voltage, for the pairs along the flow of the widest drive."""
    term = fit.point.term(PinTerm)
    setup, shell = term.setup, term.setup.region.shell
    sources, sinks = setup.places[setup.currents.argmax(axis=0)], setup.places[setup.currents.argmin(axis=0)]
    rows = term.kept[setup.drive[term.kept] == np.diag(shell.distances(sources, sinks)).argmax()]
    if not len(rows):
        return None
    rows = rows[np.abs(term.as_new[rows]) >= usual_size(term.as_new[rows]) / 2]
    rise = np.max(term.measured[rows] / term.as_new[rows]) / _gain(fit)
    return float(setup.data.rig.shell.wall / rise) if rise > 0 else None


def _ultrasound(setup: PinSetup) -> dict[str, pd.DataFrame]:
    if (readings := setup.data.ultrasound) is None:
        return {}
    table = places(setup.data.rig.shell, *readings.places.T)
    return {"ultrasound": table.assign(thickness=readings.thickness, std=readings.std)}


def _readings(fit: Fit) -> pd.DataFrame:
    term = fit.point.term(PinTerm)
    setup, kept, scale = term.setup, term.kept, _voltage_scale(fit)
    measured, std = term.measured[kept], 1 / term.weights[kept]
    columns = {
        "as_new": _gain(fit) * term.as_new[kept],
        "measured": measured,
        "fitted": measured + fit.point.residuals[term.name] * std,
        "residual": -fit.point.residuals[term.name] * std,
        "std": std * np.sqrt(fit.variance(term) / term.noise.correlation),
    }
    table = pd.DataFrame({"reading": setup.rows[kept]} | {name: scale * values for name, values in columns.items()})
    return table.sort_values("reading", kind="stable", ignore_index=True)


def _voltage_scale(fit: Fit) -> float:
    term = fit.point.term(PinTerm)
    return term.scale / float(units.VOLTAGES.get(term.setup.data.voltage_unit, 1))


def _mesh(fit: Fit) -> MeshFields:
    setup, flat = fit.point.term(PinTerm).setup, fit.point.term(PinTerm).observation.fields()
    shell = setup.data.rig.shell
    s, z, height = shell.wall * flat.points.T
    thickness: Floats = -np.tile(height[: len(height) // (setup.region.grid.layers + 1)], setup.region.grid.layers + 1)
    potential = (flat.fields["u1"] - np.median(flat.fields["u1"])) * _voltage_scale(fit) * _gain(fit)
    return replace(flat, points=shell.points(s, z, -height), fields={"thickness": thickness, "u1": potential})
