"""Voltage and flux pairs, from the data to the report on their fit."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.data.identifiability import has_positive_combination, identifiability_warnings
from ffkv.data.measurements import Measurements
from ffkv.geometry.plane.fourier import waves
from ffkv.geometry.plane.frame import Frame
from ffkv.inverse.state import State
from ffkv.models.flux import FluxModel
from ffkv.problems.base import POOR_FIT, FitReport, Tally
from ffkv.problems.flux.noise import steadied
from ffkv.problems.flux.pairs import SEEN, Pairs
from ffkv.problems.flux.problem import FluxProblem
from ffkv.settings import Settings


class FluxExperiment:
    def __init__(self, data: Measurements, settings: Settings) -> None:
        self.frame = Frame.around(data.points)
        self.outer = steadied(self.frame.inward(data.points))
        self.tally, self.tells_the_size = Tally(), has_positive_combination(data.f)
        self._pairs, self._model = Pairs(data, self.frame, self.outer, settings.gauss_newton), FluxModel()
        self._warnings = identifiability_warnings(data.f, settings.hold)
        self.shared = {"pairs": self._pairs, "model": self._model, "tally": self.tally}

    def problem(self) -> FluxProblem:
        return FluxProblem(self._pairs, self._model, self.tally)

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        pairs, point = self._pairs, state.point
        ratio, warnings = float(np.sqrt(state.misfit)), list(self._warnings)
        # Few sensors give only a rough upper bound on the noise.
        fit: dict[str, Any] = {"misfit_ratio": ratio} if pairs.noise.is_known else {}
        if ratio > POOR_FIT * (1 if pairs.noise.is_known else 2) and state.end:
            warnings.append(
                f"The fit is far worse than the noise explains: its misfit is {ratio:.3g} times the noise. There may "
                "be several holes, a faulty sensor, or fluxes not in voltage per length of the file's own units."
            )
        if not solved:
            return FitReport({}, {"fit": fit}, warnings, None)
        observation = point.problem.observation
        series = observation.linearise(point.shapes, point.nuisance)
        shown = pairs.window[:, 0] > SEEN  # at a corner the flux has no value to compare
        units = pairs.flux_units / pairs.window[shown]
        fitted = waves(pairs.sensors.angles[shown], observation.modes) @ series.values.T * units
        noise = pairs.g_std[shown] * units * np.sqrt(np.clip(state.misfit, pairs.noise.least_misfit, 1))
        std = np.hypot(noise, point.problem.whitening.mesh_std * units)
        measured = pairs.data.g[shown]
        table = pd.DataFrame(
            {
                "pair": np.repeat(np.arange(pairs.data.pairs) + 1, len(measured)),
                "arc": np.tile(self.outer.arcs[shown] * self.frame.radius, pairs.data.pairs),
                "measured": measured.T.ravel(),
                "fitted": fitted.T.ravel(),
                "residual": (measured - fitted).T.ravel(),
                "std": std.T.ravel(),
            }
        )
        fit |= {
            "relative_residual": float(np.linalg.norm(measured - fitted) / (np.linalg.norm(measured) + 1e-300)),
            "noise_std": np.sqrt(np.mean(noise**2, axis=0)).tolist(),
        }
        mesh = series.fields()
        fields = {name: values * volts for (name, values), volts in zip(mesh.fields.items(), pairs.volts, strict=True)}
        return FitReport({"fit": table}, {"fit": fit}, warnings, replace(mesh, fields=fields))

    def close(self) -> None:
        self._model.close()
