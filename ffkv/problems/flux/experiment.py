"""Voltage and flux pairs, from the data to the report on their fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.data.identifiability import has_positive_combination, identifiability_warnings
from ffkv.data.measurements import Measurements
from ffkv.inverse import optimiser
from ffkv.inverse.state import State
from ffkv.problems import base
from ffkv.problems.base import FitReport
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding, of_a_gain
from ffkv.problems.flux import comparison, faults
from ffkv.problems.flux.pairs import Pairs
from ffkv.problems.flux.problem import AMBIENT, FluxProblem
from ffkv.problems.flux.setup import Setup
from ffkv.settings import Settings

_CAUSES = (
    "There may be a body that is not uniform, faulty sensors, columns that are mixed up, or fluxes not in voltage per "
    "length of the file's own units. Look at the residuals: one pair that stands out points to its columns."
)
_PATTERN = 0.25  # the likeness of neighbouring residuals, beyond chance, that noise does not have
_CHANCE = 3  # deviations
_BLIND = 0.15  # of the outer boundary: about the longest stretch that its two ends still see under


class FluxExperiment:
    sees_corners = True

    def __init__(self, data: Measurements, settings: Settings) -> None:
        self._setup = setup = Setup(data, settings.gauss_newton)
        self.frame, self.outer, self.tally = setup.frame, setup.outer, setup.tally
        self.tells_the_size, self.sensor_gap = has_positive_combination(data.inputs), _sensor_gap(setup)
        self.shared: dict[str, object] = {"setup": setup}
        self._hold, self.settings = settings.hold, settings.gauss_newton

    def problem(self) -> tuple[FluxProblem, None]:
        problem = FluxProblem(self._setup)
        if len(stuck := np.union1d(faults.stuck(problem.pairs.data.g), faults.stuck(problem.pairs.data.f))):
            problem = (
                problem.without(stuck, "that are the same for every input, as a dead or stuck sensor's are") or problem
            )
        pairs = problem.pairs
        is_smooth = not (len(self.outer.corners) or pairs.has_open_voltages)
        if is_smooth and len(wrong := faults.wrong_voltages(pairs.sensors, pairs.f, pairs.f_modes)):
            problem = problem.without(wrong, "of a voltage far off those beside it") or problem
        return problem, None

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        problem: FluxProblem = state.point.problem
        pairs, point = problem.pairs, state.point
        # Few sensors give only a rough upper bound on the noise.
        fit: dict[str, Any] = {"misfit_ratio": float(np.sqrt(state.misfit))} if pairs.noise.is_known else {}
        fit["gain"] = float(np.exp(point.nuisance[0]))
        inputs = replace(pairs.data, heat=self._setup.data.heat).inputs
        findings = [Finding(DOUBTFUL, text) for text in identifiability_warnings(inputs, self._hold)]
        summary = {"fit": fit} | self._heat(state)
        findings += self._blind_side(pairs)
        if not solved:
            return FitReport({}, summary, findings, self._assumptions(), None)
        series, mixture = problem.observation.mixed(point.shapes, point.nuisance)
        scale = np.sqrt(np.clip(state.misfit, pairs.noise.least_misfit, 1))
        fluxes = comparison.of_fluxes(problem, series.values, scale)
        compared = {"fit": fluxes}
        if pairs.has_open_voltages:
            compared["voltage_fit"] = comparison.of_voltages(problem, mixture, point.nuisance, scale)
        fit["relative_residual"] = max(each.relative_residual for each in compared.values())
        fit["noise_std"] = np.sqrt(np.nanmean(fluxes.noise**2, axis=0)).tolist()
        if state.end:  # a fit that was cut short says nothing of the data
            findings += self._judged(state, max(compared.values(), key=lambda each: each.scaled_residual), fit["gain"])
        mesh = series.fields()
        fields = {name: values * volts for (name, values), volts in zip(mesh.fields.items(), pairs.volts, strict=True)}
        tables = {name: each.table(self.frame.radius) for name, each in compared.items()}
        tables |= {"suspects": self._suspects(problem)} if problem.left_out else {}
        return FitReport(tables, summary, findings, self._assumptions(), replace(mesh, fields=fields))

    def close(self) -> None:
        self._setup.model.close()

    def _judged(self, state: State[Any], compared: comparison.Comparison, gain: float) -> Iterator[Finding]:
        residual, relative, what = compared.in_deviations, compared.scaled_residual, compared.name
        ratio, is_known = np.sqrt(state.misfit), state.point.problem.noise.is_known
        count = np.count_nonzero(~np.isnan(compared.measured))
        likeness = np.sum(residual * np.roll(residual, 1, axis=0)) / max(float(np.sum(residual**2)), count / 2)
        if ratio > base.POOR_FIT * (1 if is_known else 2):
            why = f"The fit is far worse than the noise explains: its misfit is {ratio:.3g} times the noise."
            yield Finding(UNEXPLAINED, f"{why} {_CAUSES}")
        elif relative > base.POOR_RESIDUAL:
            yield Finding(UNEXPLAINED, f"The fit misses the {what} by {relative:.0%}. {_CAUSES}")
        elif not is_known and likeness > _PATTERN + _CHANCE / np.sqrt(count):
            yield Finding(
                UNEXPLAINED, f"The fit misses the {what} by {relative:.2%}, in a pattern that no noise has. {_CAUSES}"
            )
        elif is_known and ratio > base.DOUBTFUL_FIT:
            yield Finding(
                DOUBTFUL if state.point.shapes else UNEXPLAINED,
                f"The misfit is {ratio:.2f} times the noise, so the model lacks something. {_CAUSES}",
            )
        elif relative > base.DOUBTFUL_RESIDUAL:
            yield Finding(DOUBTFUL, f"The fit misses the {what} by {relative:.0%}. So much noise can hide a fault.")
        if abs(np.log(gain)) > base.OFF_TOLERANCE * self._setup.settings.conductivity_tolerance:
            yield of_a_gain(gain)

    def _heat(self, state: State[Any]) -> dict[str, Any]:
        """What the fit makes of the conductivity and the ambient temperature, each with its deviation."""
        if (heat := self._setup.data.heat) is None:
            return {}
        point, stds = state.point, np.sqrt(np.abs(np.diag(optimiser.covariance(state))))
        conductivity = heat.conductivity * np.exp(point.nuisance[0])
        found = {"conductivity": conductivity, "conductivity_std": conductivity * stds[point.names.index("gain")]}
        if heat.is_fitted:
            at, swing = point.names.index(AMBIENT), self._setup.swing
            found |= {"ambient": heat.ambient + swing * point.vector[at], "ambient_std": swing * stds[at]}
        return {"heat": found}

    def _blind_side(self, pairs: Pairs) -> Iterator[Finding]:
        read = pairs.arcs[(pairs.has_f & pairs.has_g).any(axis=1)]
        gaps = np.diff(read, append=read[0] + self.outer.length)
        if len(read) < len(pairs.arcs) and (share := gaps.max() / self.outer.length) > _BLIND:
            yield Finding(
                DOUBTFUL,
                f"No point has both its voltage and its flux on {share:.0%} of the outer boundary. The wall there is "
                "mostly a smooth continuation, and a pit in it can be missed or deeper than the interval allows.",
            )

    def _assumptions(self) -> list[str]:
        percent = f"{self._setup.settings.conductivity_tolerance * 100:.3g}%"
        if heat := self._setup.data.heat:
            return [
                "The body is a slice: it and the heating are the same all along its height, and have become steady.",
                f"The conductivity is uniform, and within {percent} of {heat.conductivity:g} W/(m K).",
                f"The hole has one ambient temperature in all pairs{'' if heat.is_fitted else f', {heat.ambient:g}'}.",
            ]
        return [
            "The body is a slice: it and the applied voltages are the same all along its height.",
            f"The conductivity is uniform, and within {percent} of the one by which the fluxes were divided.",
            "The hole is earthed, and the voltages are taken against it.",
        ]

    def _suspects(self, problem: FluxProblem) -> pd.DataFrame:
        out, setup = list(problem.left_out), self._setup
        x, y = setup.data.points[out].T
        return pd.DataFrame({"row": setup.rows[out], "arc": self.outer.arcs[out] * self.frame.radius, "x": x, "y": y})


def _sensor_gap(setup: Setup) -> float:
    """The mean distance between sensors. Of those that read both values, a stretch without any does not count."""
    read = setup.outer.arcs[~np.isnan(setup.data.f + setup.data.g).all(axis=1)]
    return setup.outer.length / len(read) if len(read) == len(setup.rows) else float(np.median(np.diff(read)))
