"""Electrode readings, from the data to the report on their fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.schema import overridden
from ffkv.bodies.inclusions.base import FitReport, inclusions, response_of
from ffkv.bodies.inclusions.conclusion import significance
from ffkv.bodies.plane.electrodes import calibration, checks, heights, reference, wiring
from ffkv.bodies.plane.electrodes.instrument import Calibration
from ffkv.bodies.plane.electrodes.scaled import Scaled
from ffkv.bodies.plane.electrodes.setup import Setup
from ffkv.bodies.plane.electrodes.term import ElectrodeTerm
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.data.electrodes import ElectrodeData
from ffkv.inverse.fit import Fit
from ffkv.inverse.verdict import TRUSTED, Finding
from ffkv.settings import Settings


class ElectrodeExperiment:
    tells_the_size = True

    def __init__(self, data: ElectrodeData, settings: Settings) -> None:
        stated, (data, self._of_the_height) = data, heights.with_the_shown_height(data)
        self._doubts_the_stated_height = data is stated and bool(self._of_the_height)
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

    def term(self) -> tuple[ElectrodeTerm, Hole | None]:
        scaled, ideal = self._given, self._setup.homogeneous()
        data, findings = wiring.mended(scaled.data, ideal)
        scaled = replace(scaled, data=data) if findings else scaled
        findings += self._of_the_height
        if data.reference is not None:
            return reference.calibrated(scaled, ideal, findings, self._doubts_the_stated_height)
        return replace(calibration.uncalibrated(scaled, scaled.measured, {}), findings=tuple(findings)), None

    def report(self, fit: Fit, solved: bool) -> FitReport:
        term, fitted = fit.point.term(ElectrodeTerm), Calibration.of(fit.blocks)
        scaled, residual, misfit = term.scaled, fit.point.residuals[term.name], fit.misfit(term)
        rig, conductivity = scaled.data.rig, scaled.conductivity(fitted)
        gaps, rows, quiet = -residual * scaled.std, scaled.usable.rows, ~scaled.usable.distrusted
        if states := response_of(fit).fields() if solved else None:  # first, while the worker holds them
            states = replace(states, fields={name: values * scaled.volts for name, values in states.fields.items()})
        signal = significance(fit, *inclusions(fit)) * fit.variance(term) if solved and inclusions(fit) else 0.0
        facts = {
            "relative_residual": float(np.linalg.norm(gaps[quiet]) / np.linalg.norm(scaled.measured[quiet])),
            "unexplained": float(np.sqrt(residual @ residual / (residual @ residual + signal + 1e-300))),
            "correlation": term.correlation,
        } | ({"misfit_ratio": float(np.sqrt(misfit))} if term.noise.is_known else {})
        if term.model_errors is not None:
            facts["reference_residual"] = scaled.relative(term.model_errors[int(term.fine)] / scaled.std)
        level = 1 if term.noise.is_known else np.sqrt(max(misfit, term.noise.least))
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
        numbers = np.arange(len(x))
        electrodes = {"electrode": numbers + 1, "x": x, "y": y, "width": rig.widths, "dead": np.isin(numbers, rig.dead)}
        electrodes["gain"] = np.exp(fitted.gains)
        electrodes["contact_impedance"] = fitted.contact_lengths * self.frame.radius / conductivity
        summary: dict[str, Any] = {
            "kind": None,
            "conductivity": conductivity,
            "contact_impedance": float(np.median(electrodes["contact_impedance"])),
            "calibrated_on_reference": scaled.data.reference is not None,
            "baseline_wall": scaled.data.baseline_wall,
            "left_out": self._usable.summary | {"used": len(rows)},
            "fit": facts,
            "acquisition": overridden({"repeat_noise": scaled.data.repeat_noise}, dict(scaled.data.acquisition)),
        }
        tables = {"fit": pd.DataFrame(readings), "electrodes": pd.DataFrame(electrodes)}
        if len(faulty := np.setdiff1d(self._usable.rows, rows)):
            summary["left_out"]["faulty"] = len(faulty)
            tables["suspects"] = pd.DataFrame(
                {"row": scaled.data.recording.row_numbers()[faulty], "reading": faulty + 1}
            )
        notes = [Finding(TRUSTED, text) for text in self._usable.warnings]
        misfits, faults = [checks.misfit(fit, facts["unexplained"])], list(checks.faults(fit))
        return FitReport(tables, summary, list(checks.assumptions(term)), misfits, notes, faults, states)

    def close(self) -> None:
        self._setup.model.close()
