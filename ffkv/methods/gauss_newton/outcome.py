"""A run's progress as the user's result: the answer, its verdict, and what it takes for granted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.base import Outcome
from ffkv.methods.gauss_newton import limit, unseen, verdicts
from ffkv.methods.gauss_newton.answer import BOUNDARY_COLUMNS, Answer
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.problems.base import Experiment
from ffkv.problems.findings import DOUBTFUL, TRUSTED, UNEXPLAINED, Finding, verdict
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.series import GRID

_BLIND = 0.25  # radii: "no hole" says little if one this large could hide
_CLAIMS = "min_wall", "smallest_hole", "alpha_bound", "loss", "kind"  # none of which an unexplained result makes


@dataclass(frozen=True)
class Conclusion:
    experiment: Experiment
    beliefs: Beliefs
    progress: Progress
    solved: bool  # otherwise the worker was lost, and nothing more can be computed

    def outcome(self) -> Outcome:
        fit, rivals = self.progress.best_so_far(), self.progress.rivals
        if rivals and not self.progress.finished:  # cut short on the way to an ideal conductor
            fit, rivals = replace(rivals[0], end=""), ()
        result, findings = self._described(fit, rivals if fit.point.shapes else ())
        if verdict(findings) == UNEXPLAINED:
            if not fit.point.shapes and rivals:  # or programs would read that there is no hole
                result, _ = self._described(rivals[0], ())
            result = verdicts.withdrawn(result, _CLAIMS, ("wall",))
        return verdicts.judged(result, findings)

    def _described(self, fit: Fit, rivals: tuple[Fit, ...]) -> tuple[Outcome, list[Finding]]:
        fit = optimiser.linearised(fit) if self.solved else fit
        frame, point, covariance = self.experiment.frame, fit.point, optimiser.posterior(fit).covariance()
        boundary, tables, summary = self._hole(fit, covariance, rivals) if point.shapes else self._solid(fit)
        report = self.experiment.report(fit, self.progress.solid, boundary, self.solved)
        if (earlier := report.summary.get("baseline_wall")) and (least := summary["min_wall"]):
            tables["wall"] = tables["wall"].assign(loss=earlier - tables["wall"]["thickness"])
            ends = {"depth": "thickness", "low": "high", "high": "low"}
            summary["loss"] = {key: earlier - least[end] for key, end in ends.items()}
        tables = {"outer": pd.DataFrame(frame.outward(self.experiment.outer.outline()), columns=["x", "y"])} | tables
        tables |= verdicts.unknowns(fit, covariance)
        summary["assumptions"] = [*report.assumptions, *self._assumptions()]
        summary["cost"] = squares(point) / 2  # the history may end in an attempt that lost
        summary["frame"] = {"origin": frame.origin, "radius": frame.radius}
        mesh = report.states and replace(report.states, points=frame.outward(report.states.points))
        findings = list(point.problem.findings)
        for more in (report.findings, self._doubts(fit, summary)):
            findings += more if verdict(findings) != UNEXPLAINED else ()  # what follows from that says nothing more
        return Outcome(boundary, tables | report.tables, summary | report.summary, [], mesh, covariance), findings

    def _solid(self, fit: Fit) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, Any]]:
        smallest = unseen.smallest_hole(fit, self.beliefs) * self.experiment.frame.radius if self.solved else None
        summary = {"hole_found": False, "min_wall": None, "smallest_hole": smallest, "alpha_bound": None}
        return pd.DataFrame(np.empty((0, len(BOUNDARY_COLUMNS))), columns=BOUNDARY_COLUMNS), {}, summary

    def _hole(
        self, fit: Fit, covariance: Floats, rivals: tuple[Fit, ...]
    ) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, Any]]:
        frame, outer, gap = self.experiment.frame, self.experiment.outer, self.experiment.sensor_gap * self.solved
        answer = Answer.of(fit, covariance, gap)
        wall, least = answer.wall(frame, outer)
        for rival in rivals:
            other = Answer.of(rival, optimiser.posterior(rival).covariance(), gap)
            answer, least = answer.allowing(other), _spanning(least, other.wall(frame, outer)[1])
            wall, _ = answer.wall(frame, outer)
        tables = {"wall": wall}
        for first in self.progress.first:
            start = np.column_stack([frame.outward(first.series.outline), first.alpha(GRID) / frame.radius])
            tables["start"] = pd.DataFrame(start[::4], columns=BOUNDARY_COLUMNS[:3])
        bound = limit.alpha_bound((fit, *rivals), frame.radius)
        summary = {"hole_found": True, "min_wall": least, "smallest_hole": None, "alpha_bound": bound}
        return answer.boundary(frame), tables, summary

    def _doubts(self, fit: Fit, summary: dict[str, Any]) -> Iterator[Finding]:
        if fit.point.shapes and not (fit.end == CONVERGED and self.progress.fine):
            why = fit.end if self.progress.finished else "it was stopped early"
            yield Finding(DOUBTFUL, f"The fit did not converge ({why}), so the answer and its error bars may be wrong.")
        elif not self.solved:
            yield Finding(DOUBTFUL, "FreeFem++ was lost before the answer could be checked.")
        elif summary["min_wall"] and summary["min_wall"]["low"] == 0:
            yield Finding(DOUBTFUL, "The data cannot rule out that no wall is left. Use more sensors, or less noise.")
        elif (smallest := summary["smallest_hole"] or 0) > _BLIND * self.experiment.frame.radius:
            yield Finding(DOUBTFUL, f"These data are weak: they would miss a hole of radius {smallest:.2g}.")
        if bound := summary["alpha_bound"]:
            has = f"α has only {'a lower' if bound['side'] == 'lower' else 'an upper'} bound, {bound['value']:.2g}"
            yield Finding(TRUSTED, f"{has}, so its values are no measurement. The wall's interval allows for that.")

    def _assumptions(self) -> Iterator[str]:
        share, gap = self.beliefs.settings.size_tolerance, self.experiment.sensor_gap * self.experiment.frame.radius
        size = f"its size is right to {100 * share:.3g}%" if share else "so is its size (see --size-tolerance)"
        yield f"The outside's shape is exact, and {size}."
        yield (
            f"No pit or crack is far narrower than the wall over it, or than the sensors' spacing of {gap:.2g}. Such "
            "a one can be deeper than the interval allows."
        )
        if self.beliefs.hold_boundary or self.beliefs.known_alpha:
            yield f"{'α' if self.beliefs.known_alpha else 'The inner boundary'} is as given."


def _spanning(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
    low, high = min(ours["low"], theirs["low"]), max(ours["high"], theirs["high"])
    return ours | {"low": low, "high": high, "std": max(ours["thickness"] - low, high - ours["thickness"]) / 2}
