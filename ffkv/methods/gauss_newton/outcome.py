"""A run's progress as the user's result: the answer, its verdict, and what it takes for granted."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import holes, polygons
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.base import Outcome
from ffkv.methods.gauss_newton import count, limit, unseen, verdicts
from ffkv.methods.gauss_newton.answer import BOUNDARY_COLUMNS, Answer, curves, wall
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.problems.base import Experiment
from ffkv.problems.findings import UNEXPLAINED, Finding, verdict
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import Beliefs

_CLAIMS = "min_wall", "smallest_hole", "alpha_bound", "loss", "kind"  # none of which an unexplained result makes
_OWN_CLAIMS = "kind", "significance", "min_wall", "alpha_bound"  # likewise, of each hole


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
            if not fit.point.shapes and rivals and self.beliefs.settings.holes != 0:
                result, _ = self._described(rivals[0], ())  # or programs would read that there is no hole
            unsure = [entry | dict.fromkeys(_OWN_CLAIMS) for entry in result.summary["holes"]]
            result = replace(result, summary=result.summary | {"holes": unsure})
            result = verdicts.withdrawn(result, _CLAIMS, ("wall", "hiding"))
            findings += count.as_a_cause(fit, self.beliefs)
        return verdicts.judged(result, findings)

    def _described(self, fit: Fit, rivals: tuple[Fit, ...]) -> tuple[Outcome, list[Finding]]:
        settled, fit = fit, optimiser.linearised(fit) if self.solved else fit
        frame, point, covariance = self.experiment.frame, fit.point, optimiser.covariance(fit)
        boundary, tables, summary = self._holes(fit, covariance, rivals) if point.shapes else self._solid(fit)
        tables |= {"hiding": count.hiding_places(settled, frame)} if self.solved else {}
        report = self.experiment.report(fit, self.progress.solid, boundary, self.solved)
        if (earlier := report.summary.get("baseline_wall")) and (least := summary["min_wall"]):
            tables["wall"] = tables["wall"].assign(loss=earlier - tables["wall"]["thickness"])
            ends = {"depth": "thickness", "low": "high", "high": "low"}
            summary["loss"] = {key: earlier - least[end] for key, end in ends.items()}
        tables = {"outer": pd.DataFrame(frame.outward(self.experiment.outer.outline()), columns=["x", "y"])} | tables
        tables |= verdicts.unknowns(fit, covariance, _by_size(fit))
        summary["assumptions"] = [*report.assumptions, *self._assumptions(fit)]
        summary["cost"] = squares(point) / 2  # the history may end in an attempt that lost
        summary["frame"] = {"origin": frame.origin, "radius": frame.radius}
        mesh = report.states and replace(report.states, points=frame.outward(report.states.points))
        findings = list(point.problem.findings)
        of_count = count.doubts(settled, self.progress.solid, self.progress.rivals, self.beliefs, frame)
        for more in (report.findings, self._doubts(fit, summary), of_count if self.solved else ()):
            findings += more if verdict(findings) != UNEXPLAINED else ()  # what follows from that says nothing more
        return Outcome(boundary, tables | report.tables, summary | report.summary, [], mesh, covariance), findings

    def _solid(self, fit: Fit) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, Any]]:
        smallest = unseen.smallest_hole(fit, self.beliefs) * self.experiment.frame.radius if self.solved else None
        summary = {"hole_found": False, "min_wall": None, "smallest_hole": smallest, "alpha_bound": None}
        boundary = pd.DataFrame(np.empty((0, len(BOUNDARY_COLUMNS))), columns=BOUNDARY_COLUMNS)
        return boundary, {"holes": holes.numbered([boundary])}, summary | {"holes": []}

    def _holes(
        self, fit: Fit, covariance: Floats, rivals: tuple[Fit, ...]
    ) -> tuple[pd.DataFrame, dict[str, pd.DataFrame], dict[str, Any]]:
        frame, outer, gap = self.experiment.frame, self.experiment.outer, self.experiment.sensor_gap * self.solved
        order, covariances = _by_size(fit), [covariance, *(optimiser.covariance(each) for each in rivals)]
        fits = list(zip((fit, *rivals), covariances, strict=True))
        answers: list[Answer] = []
        entries: list[dict[str, Any]] = []
        is_weighed = self.solved or len(order) == 1
        seen = count.significances(fit, self.progress.solid) if is_weighed else [None] * len(order)
        for at in order:
            answer, *others = (Answer.of(each, at, its, gap) for each, its in fits)
            walls = [wall([each], frame, outer) for each in (answer, *others)]
            answers.append(functools.reduce(Answer.allowing, others, answer))
            entries.append({
                "significance": seen[at],
                "min_wall": functools.reduce(verdicts.spanning, (least for _, least in walls)),
                "alpha_bound": limit.alpha_bound((fit, *rivals), at, frame.radius),
            })  # fmt: skip
        boundaries = [answer.boundary(frame) for answer in answers]
        entries = [holes.facts(boundary) | entry for boundary, entry in zip(boundaries, entries, strict=True)]
        tables = {"wall": wall(answers, frame, outer)[0] if rivals or len(order) > 1 else walls[0][0]}
        tables |= {"start": curves(self.progress.first, frame, every=4)} if self.progress.first else {}
        least = _thinnest([entry["min_wall"] for entry in entries])
        summary = {"hole_found": True, "min_wall": least, "smallest_hole": None}
        summary |= {"alpha_bound": entries[0]["alpha_bound"], "holes": entries}
        return boundaries[0], tables | {"holes": holes.numbered(boundaries)}, summary

    def _doubts(self, fit: Fit, summary: dict[str, Any]) -> Iterator[Finding]:
        is_done = not fit.point.shapes or (fit.end == CONVERGED and self.progress.fine)
        why = "" if is_done else fit.end if self.progress.finished else "it was stopped early"
        yield from verdicts.of_an_answer(why, self.solved, summary, count.BLIND * self.experiment.frame.radius)
        for number, entry in enumerate(summary["holes"], 1):
            if bound := entry["alpha_bound"]:
                yield verdicts.of_a_bound(bound, f"Hole {number}'s α" if len(summary["holes"]) > 1 else "α")

    def _assumptions(self, fit: Fit) -> Iterator[str]:
        share, gap = self.beliefs.settings.size_tolerance, self.experiment.sensor_gap * self.experiment.frame.radius
        size = f"its size is right to {100 * share:.3g}%" if share else "so is its size (see --size-tolerance)"
        yield f"The outside's shape is exact, and {size}."
        yield (
            f"No pit or crack is far narrower than the wall over it, or than the sensors' spacing of {gap:.2g}. Such "
            "a one can be deeper than the interval allows."
        )
        if self.beliefs.hold_boundary or self.beliefs.known_alpha:
            yield f"{'α' if self.beliefs.known_alpha else 'The inner boundary'} is as given."
        if fit.point.problem.holes_float and len(fit.point.shapes) > 1:
            yield "Clear insulators and conductors are likelier than larger, weaker holes that fit about as well."
        if self.beliefs.settings.holes is not None:
            yield f"The number of holes is {self.beliefs.settings.holes}, as given."


def _by_size(fit: Fit) -> list[int]:
    areas = [polygons.signed_area(hole.series.outline) for hole in fit.point.shapes]
    return sorted(range(len(areas)), key=lambda at: -areas[at])


def _thinnest(walls: list[dict[str, float]]) -> dict[str, float]:
    """A less certain hole may turn out to be the nearest."""
    ends = {end: min(least[end] for least in walls) for end in ("low", "high")}
    return min(walls, key=lambda least: least["thickness"]) | ends
