"""Voltage and flux pairs, from the data to the report on their fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.data.identifiability import has_positive_combination, identifiability_warnings
from ffkv.data.measurements import Measurements
from ffkv.inverse.state import State
from ffkv.problems import base
from ffkv.problems.base import FitReport
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding
from ffkv.problems.flux import faults
from ffkv.problems.flux.pairs import SEEN
from ffkv.problems.flux.problem import FluxProblem
from ffkv.problems.flux.setup import Setup
from ffkv.settings import Settings

_CAUSES = (
    "There may be several holes, faulty sensors, columns that are mixed up, or fluxes not in voltage per length of "
    "the file's own units. Look at the residuals: one pair that stands out points to its columns."
)
_PATTERN = 0.25  # the likeness of neighbouring residuals, beyond chance, that noise does not have
_CHANCE = 3  # deviations


class FluxExperiment:
    def __init__(self, data: Measurements, settings: Settings) -> None:
        self._setup = setup = Setup(data, settings.gauss_newton)
        self.frame, self.outer, self.tally = setup.frame, setup.outer, setup.tally
        self.tells_the_size, self.sensor_gap = has_positive_combination(data.f), setup.outer.length / len(data.f)
        self.shared: dict[str, object] = {"setup": setup}
        self._hold = settings.hold

    def problem(self) -> tuple[FluxProblem, None]:
        problem = FluxProblem(self._setup)
        if len(stuck := np.union1d(faults.stuck(problem.pairs.data.g), faults.stuck(problem.pairs.data.f))):
            problem = (
                problem.without(stuck, "that are the same for every input, as a dead or stuck sensor's are") or problem
            )
        pairs = problem.pairs
        if not len(self.outer.corners) and len(wrong := faults.wrong_voltages(pairs.sensors, pairs.f, pairs.f_modes)):
            problem = problem.without(wrong, "of a voltage far off those beside it") or problem
        return problem, None

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        problem: FluxProblem = state.point.problem
        pairs, point = problem.pairs, state.point
        # Few sensors give only a rough upper bound on the noise.
        fit: dict[str, Any] = {"misfit_ratio": float(np.sqrt(state.misfit))} if pairs.noise.is_known else {}
        fit["gain"] = float(np.exp(point.nuisance[0]))
        findings = [Finding(DOUBTFUL, text) for text in identifiability_warnings(pairs.data.f, self._hold)]
        if not solved:
            return FitReport({}, {"fit": fit}, findings, self._assumptions(), None)
        series = problem.observation.linearise(point.shapes, point.nuisance)
        shown = pairs.window[:, 0] > SEEN  # at a corner the flux has no value to compare
        units = pairs.flux_units / pairs.window[shown]
        fitted, measured = problem.basis[shown] @ series.values.T * units, pairs.data.g[shown]
        noise = pairs.g_std[shown] * units * np.sqrt(np.clip(state.misfit, pairs.noise.least_misfit, 1))
        std = np.hypot(noise, problem.whitening.mesh_std * units)
        table = pd.DataFrame(
            {
                "pair": np.repeat(np.arange(pairs.data.pairs) + 1, len(measured)),
                "arc": np.tile(pairs.arcs[shown] * self.frame.radius, pairs.data.pairs),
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
        if state.end:  # a fit that was cut short says nothing of the data
            missed, size = (float(np.sum((each / units) ** 2)) for each in (measured - fitted, measured))
            scaled = np.sqrt(missed / max(size, len(units)))  # a constant voltage may drive no flux at all
            findings += self._judged(state, (measured - fitted) / std, float(scaled), fit["gain"])
        mesh = series.fields()
        fields = {name: values * volts for (name, values), volts in zip(mesh.fields.items(), pairs.volts, strict=True)}
        tables = {"fit": table} | ({"suspects": self._suspects(problem)} if problem.left_out else {})
        return FitReport(tables, {"fit": fit}, findings, self._assumptions(), replace(mesh, fields=fields))

    def close(self) -> None:
        self._setup.model.close()

    def _judged(self, state: State[Any], residual: Floats, relative: float, gain: float) -> Iterator[Finding]:
        ratio, is_known = np.sqrt(state.misfit), state.point.problem.noise.is_known
        likeness = np.sum(residual * np.roll(residual, 1, axis=0)) / max(float(np.sum(residual**2)), residual.size / 2)
        if ratio > base.POOR_FIT * (1 if is_known else 2):
            why = f"The fit is far worse than the noise explains: its misfit is {ratio:.3g} times the noise."
            yield Finding(UNEXPLAINED, f"{why} {_CAUSES}")
        elif relative > base.POOR_RESIDUAL:
            yield Finding(UNEXPLAINED, f"The fit misses the fluxes by {relative:.0%}. {_CAUSES}")
        elif not is_known and likeness > _PATTERN + _CHANCE / np.sqrt(residual.size):
            yield Finding(
                UNEXPLAINED, f"The fit misses the fluxes by {relative:.2%}, in a pattern that no noise has. {_CAUSES}"
            )
        elif is_known and ratio > base.DOUBTFUL_FIT:
            yield Finding(
                DOUBTFUL if state.point.shapes else UNEXPLAINED,
                f"The misfit is {ratio:.2f} times the noise, so the model lacks something. {_CAUSES}",
            )
        elif relative > base.DOUBTFUL_RESIDUAL:
            yield Finding(DOUBTFUL, f"The fit misses the fluxes by {relative:.0%}. So much noise can hide a fault.")
        if abs(np.log(gain)) > base.OFF_TOLERANCE * self._setup.settings.conductivity_tolerance:
            yield Finding(
                DOUBTFUL,
                f"The fluxes are {gain:.3g} times what fits, which is past the conductivity's tolerance. Check the "
                "conductivity by which they were divided and their unit, or state --conductivity-tolerance.",
            )

    def _assumptions(self) -> list[str]:
        percent = f"{self._setup.settings.conductivity_tolerance * 100:.3g}%"
        return [
            "The body is a slice: it and the applied voltages are the same all along its height.",
            f"The conductivity is uniform, and within {percent} of the one by which the fluxes were divided.",
            "The hole is earthed, and the voltages are taken against it.",
        ]

    def _suspects(self, problem: FluxProblem) -> pd.DataFrame:
        out, setup = list(problem.left_out), self._setup
        x, y = setup.data.points[out].T
        return pd.DataFrame({"row": setup.rows[out], "arc": self.outer.arcs[out] * self.frame.radius, "x": x, "y": y})
