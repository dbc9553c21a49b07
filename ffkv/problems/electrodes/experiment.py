"""Electrode readings, from the data to the report on their fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.schema import overridden
from ffkv.data.electrodes import ElectrodeData
from ffkv.geometry.plane import holes
from ffkv.inverse.point import squares
from ffkv.inverse.state import State
from ffkv.problems.base import FitReport
from ffkv.problems.electrodes import calibration, heights, judgement, reference, wiring
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.electrodes.scaled import Scaled
from ffkv.problems.electrodes.setup import Setup
from ffkv.problems.findings import TRUSTED, Finding
from ffkv.settings import Settings
from ffkv.shapes.hole.series import Series


class ElectrodeExperiment:
    tells_the_size, sees_corners = True, False

    def __init__(self, data: ElectrodeData, settings: Settings) -> None:
        data, self._of_the_height = heights.with_the_shown_height(data)
        self.settings = settings.gauss_newton
        if self._of_the_height and self.settings.alpha_modes is None:  # its detail would take up the guess's error
            self.settings = self.settings.model_copy(update={"alpha_modes": 0})
        self._setup = setup = Setup(data.rig, self.settings)
        self._given = Scaled(setup, data)
        self._usable = self._given.usable
        self.frame, self.outer, self.tally = setup.frame, setup.outer, setup.tally
        self.sensor_gap = float(np.median(np.diff(np.sort(setup.centres))))
        self.shared: dict[str, object] = {"setup": setup, "given": self._given}
        if data.baseline_wall is not None:
            calibration.even_bore(setup, data.baseline_wall)  # a wall that cannot be is refused before any work

    def problem(self) -> tuple[ElectrodeProblem, Series | None]:
        scaled, solid = self._given, self._setup.solid()
        data, findings = wiring.mended(scaled.data, solid)
        scaled = replace(scaled, data=data) if findings else scaled
        findings += self._of_the_height
        if data.reference is not None:
            return reference.calibrated(scaled, solid, findings)
        return replace(calibration.uncalibrated(scaled, scaled.measured), findings=tuple(findings)), None

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        point, problem = state.point, state.point.problem
        scaled: Scaled = problem.scaled
        rig, conductivity = scaled.data.rig, scaled.conductivity(point.nuisance)
        gaps, rows, quiet = -point.residual * scaled.std, scaled.usable.rows, ~scaled.usable.distrusted
        fit = {
            "relative_residual": float(np.linalg.norm(gaps[quiet]) / np.linalg.norm(scaled.measured[quiet])),
            "unexplained": float(np.sqrt(squares(point) / max(squares(solid.point), 1e-300))),
            "correlation": point.correlation,
        } | ({"misfit_ratio": float(np.sqrt(state.misfit))} if scaled.noise.is_known else {})
        if problem.model_errors is not None:
            fit["reference_residual"] = scaled.relative(problem.model_errors[int(problem.fine)] / scaled.std)
        level = 1 if scaled.noise.is_known else np.sqrt(max(state.misfit, scaled.noise.least_misfit))
        readings = {
            "reading": rows + 1,
            "drive": scaled.data.recording.drive[rows] + 1,
            "measured": scaled.measured * scaled.volts,
            "fitted": (scaled.measured - gaps) * scaled.volts,
            "residual": gaps * scaled.volts,
            "std": scaled.std * scaled.volts * level,
            "row": scaled.data.recording.row_numbers()[rows],
        }
        x, y = self.frame.outward(self.outer.at(self._setup.centres)).T
        numbers, fitted = np.arange(len(x)), scaled.calibration(point.nuisance)
        electrodes = {"electrode": numbers + 1, "x": x, "y": y, "width": rig.widths, "dead": np.isin(numbers, rig.dead)}
        electrodes["gain"] = np.exp(fitted.gains)
        electrodes["contact_impedance"] = fitted.contact_lengths * self.frame.radius / conductivity
        summary: dict[str, Any] = {
            "kind": holes.kind(boundary) if len(boundary) else None,
            "conductivity": conductivity,
            "contact_impedance": float(np.median(electrodes["contact_impedance"])),
            "calibrated_on_reference": scaled.data.reference is not None,
            "baseline_wall": scaled.data.baseline_wall,
            "left_out": self._usable.summary | {"used": len(rows)},
            "fit": fit,
            "acquisition": overridden({"repeat_noise": scaled.data.repeat_noise}, dict(scaled.data.acquisition)),
        }
        tables = {"fit": pd.DataFrame(readings), "electrodes": pd.DataFrame(electrodes)}
        if len(faulty := np.setdiff1d(self._usable.rows, rows)):
            summary["left_out"]["faulty"] = len(faulty)
            tables["suspects"] = pd.DataFrame(
                {"row": scaled.data.recording.row_numbers()[faulty], "reading": faulty + 1}
            )
        states = point.linearisation.fields() if solved else None
        if states is not None:
            states = replace(states, fields={name: values * scaled.volts for name, values in states.fields.items()})
        findings = [*(Finding(TRUSTED, text) for text in self._usable.warnings), *judgement.judged(state, solid)]
        return FitReport(tables, summary, findings, list(judgement.assumptions(problem)), states)

    def close(self) -> None:
        self._setup.model.close()
