"""Electrode readings, from the data to the report on their fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.data.electrodes import ElectrodeData
from ffkv.geometry.plane import polygons
from ffkv.inverse.point import squares
from ffkv.inverse.state import State
from ffkv.problems.base import POOR_FIT, FitReport
from ffkv.problems.electrodes.calibration import calibrated_problem
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.electrodes.setup import Setup
from ffkv.settings import Settings
from ffkv.shapes.hole.beliefs import CLEAR_KIND, SYSTEMATIC


class ElectrodeExperiment:
    tells_the_size = True

    def __init__(self, data: ElectrodeData, settings: Settings) -> None:
        self._setup = Setup(data, settings.gauss_newton)
        self.frame, self.outer, self.tally = self._setup.frame, self._setup.outer, self._setup.tally
        self.shared: dict[str, object] = {"setup": self._setup}

    def problem(self) -> ElectrodeProblem:
        return calibrated_problem(self._setup)

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        setup, point = self._setup, state.point
        rig, calibration = setup.rig, setup.calibration(point.nuisance)
        conductivity = float(np.exp(calibration.conductivity[0]) * setup.amperes / setup.volts)
        gaps, rows, trusted = -point.residual * setup.std, setup.usable.rows, ~setup.usable.distrusted
        fit = {
            "relative_residual": float(np.linalg.norm(gaps[trusted]) / np.linalg.norm(setup.measured[trusted])),
            "unexplained": float(np.sqrt(squares(point) / max(squares(solid.point), 1e-300))),
            "correlation": point.correlation,
        } | ({"misfit_ratio": float(np.sqrt(state.misfit))} if setup.noise.is_known else {})
        level = 1 if setup.noise.is_known else np.sqrt(max(state.misfit, setup.noise.least_misfit))
        readings = {
            "reading": rows + 1,
            "drive": setup.data.recording.drive[rows] + 1,
            "measured": setup.measured * setup.volts,
            "fitted": (setup.measured - gaps) * setup.volts,
            "residual": gaps * setup.volts,
            "std": setup.std * setup.volts * level,
        }
        x, y = self.frame.outward(self.outer.at(setup.centres)).T
        numbers = np.arange(len(x))
        electrodes = {"electrode": numbers + 1, "x": x, "y": y, "width": rig.widths, "dead": np.isin(numbers, rig.dead)}
        electrodes["gain"] = np.exp(calibration.gains)
        electrodes["contact_impedance"] = calibration.contact_lengths * self.frame.radius / conductivity
        summary: dict[str, Any] = {
            "kind": _kind(boundary),
            "conductivity": conductivity,
            "contact_impedance": float(np.median(electrodes["contact_impedance"])),
            "calibrated_on_reference": setup.reference is not None,
            "left_out": setup.usable.summary,
            "fit": fit,
        }
        tables = {"fit": pd.DataFrame(readings), "electrodes": pd.DataFrame(electrodes)}
        states = point.linearisation.fields() if solved else None
        if states is not None:
            states = replace(states, fields={name: values * setup.volts for name, values in states.fields.items()})
        return FitReport(tables, summary, [*setup.usable.warnings, *self._fit_warnings(state, fit)], states)

    def close(self) -> None:
        self._setup.model.close()

    def _fit_warnings(self, state: State[Any], fit: dict[str, float]) -> list[str]:
        setup, point = self._setup, state.point
        if point.shapes and not state.end:
            return []  # a fit that was cut short says nothing of the data
        if setup.noise.is_known:
            poor = fit["misfit_ratio"] > POOR_FIT
        elif setup.reference is not None:  # whose own misfit shows what the rig's errors can explain
            usual = max(np.mean((point.problem.model_errors[0] / setup.std) ** 2), setup.noise.least_misfit)
            poor = state.misfit > 2 * usual and setup.togetherness(point.residual) > 2.5
        else:
            poor = fit["unexplained"] > 0.15 and fit["relative_residual"] > 0.015
        if not poor and setup.reference is None and point.correlation > SYSTEMATIC:
            return [
                "The rig has systematic errors, which can pass for part of a hole. Record the body without a hole, "
                "and give that as the reference."
            ]
        if not poor:
            return []
        return [
            f"One hole cannot explain the data: the fit misses the readings by {fit['relative_residual']:.1%}, far "
            "more than their noise. There may be several holes, a faulty electrode, or a wrong layout."
        ]


def _kind(boundary: pd.DataFrame) -> str | None:
    """A circular hole with αr = 1 is invisible to a uniform field; below that it insulates."""
    if boundary.empty:
        return None
    points = boundary[["x", "y"]].to_numpy()
    mean = np.average(np.log(boundary["alpha"]), weights=polygons.edge_lengths(points))
    contrast = mean + np.log(polygons.signed_area(points) / np.pi) / 2
    return "insulator" if contrast < -CLEAR_KIND else "conductor" if contrast > CLEAR_KIND else "intermediate"
