"""A series of frames. The first is inverted in full, and each later one on the coarse mesh, from the one before."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.data.frames import FrameSeries
from ffkv.geometry.plane import holes, polygons
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal, squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.base import Outcome, Row, Snapshot, restored, snapshot_of
from ffkv.methods.gauss_newton import detail
from ffkv.methods.gauss_newton.answer import curves
from ffkv.methods.gauss_newton.census import Census
from ffkv.methods.gauss_newton.method import GaussNewton
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.significance import shows_a_hole
from ffkv.problems.electrodes import judgement
from ffkv.problems.electrodes.experiment import ElectrodeExperiment
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.findings import DOUBTFUL, TRUSTED, UNEXPLAINED, VERDICTS, named, verdict
from ffkv.problems.search import Fit, HoleTrial
from ffkv.problems.trial import Trial, evaluate
from ffkv.settings import Settings

_COLUMNS = ["frame", "object", "kind", "x", "y", "area", "wall", "relative_residual", "verdict"]
_KINDS = "", "insulator", "intermediate", "conductor"
_TOLERANCE, _STEPS, _MOVES = 6.0, 8, 3
_WORSE = 1.5  # times the last frame's misfit: the holes are then counted again, and then sought afresh
_FURTHEST = 0.6  # radii that an object may go between two frames and stay the same one


@storable
@dataclass(frozen=True, eq=False)
class TrackProgress:
    first: Progress
    last: Fit
    rows: Floats  # of the table, with numbers for its words
    done: int = 1


class TrackMethod:
    """An iteration is a frame. The answer is the first frame's, with the table `track`."""

    def __init__(self, series: FrameSeries, settings: Settings) -> None:
        self._series, self._experiment = series, ElectrodeExperiment(series.first, settings)
        self._single = GaussNewton(self._experiment, settings)
        self.limit = len(series.numbers) - 1
        self._progress: TrackProgress

    @property
    def stop_reason(self) -> str | None:
        if verdict(self._progress.last.point.problem.findings) == UNEXPLAINED:
            return "no frame can be believed"
        return "every frame was inverted" if self._progress.done > self.limit else None

    def start(self) -> Row:
        self._single.start()
        while self._single.stop_reason is None:
            self._single.step()
        first = self._single.progress
        fit = first.best_so_far()
        self._progress = TrackProgress(first, fit, self._entries(0, fit, first.solid, np.empty((0, len(_COLUMNS)))))
        return self._row()

    def step(self) -> Row:
        progress = self._progress
        fit, solid = self._followed(self._problem(progress.done), progress.last)
        rows = np.vstack([progress.rows, self._entries(progress.done, fit, solid, progress.rows)])
        self._progress = replace(progress, last=fit, rows=rows, done=progress.done + 1)
        return self._row()

    def current(self) -> pd.DataFrame:
        return curves(self._progress.last.point.shapes, self._experiment.frame)

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._progress, self._single.shared) | {"solves": np.array(self._experiment.tally.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._experiment.tally.solves = int(snapshot["solves"])
        self._progress = restored(snapshot, self._single.shared)
        self._single.progress = self._progress.first

    def outcome(self) -> Outcome:
        outcome, table = self._single.outcome(), pd.DataFrame(self._progress.rows, columns=_COLUMNS)
        table = table.astype(dict.fromkeys(("frame", "object", "kind", "verdict"), int))
        own = VERDICTS.index(outcome.summary["verdict"])
        poor = table.loc[table["verdict"] > own, "frame"].unique().tolist()
        table["verdict"] = np.array(VERDICTS)[
            np.maximum(table["verdict"], own)
        ]  # the calibration's doubts hold for all
        table["kind"] = np.array(_KINDS)[table["kind"]]
        table.loc[table["verdict"] == UNEXPLAINED, "wall"] = np.nan
        facts = {"frames": self._progress.done, "objects": int(table["object"].max()), "shown": self._series.numbers[0]}
        summary = (
            outcome.summary | {"track": facts} | ({"verdict": DOUBTFUL} if poor and VERDICTS[own] == TRUSTED else {})
        )
        warnings = (
            [f"The fit is poorer in {named('frame', poor)}: see the verdicts in the table track."] if poor else []
        )
        return replace(
            outcome, tables=outcome.tables | {"track": table}, summary=summary, warnings=outcome.warnings + warnings
        )

    def close(self) -> None:
        self._single.close()

    def _problem(self, index: int) -> ElectrodeProblem:
        """The first frame's, with other readings. They get the signs and the gains that it got."""
        first = self._progress.first.state.point.problem
        assert isinstance(first, ElectrodeProblem)
        ours, theirs = self._series.voltages[[0, index]][:, first.scaled.usable.rows]
        factors = np.divide(first.readings, ours, out=np.full(len(ours), 1 / first.scaled.volts), where=ours != 0)
        return replace(first, readings=factors * theirs, fine=False)

    def _followed(self, problem: ElectrodeProblem, last: Fit) -> tuple[Fit, Fit]:
        """The frame's fit, and its fit without a hole."""
        without: HoleTrial | Refusal = evaluate(problem, (), self._progress.first.solid.point.nuisance)
        assert isinstance(without, Trial)
        solid: Fit = optimiser.settle(optimiser.begin(without), _TOLERANCE, 1)
        shapes = last.point.shapes
        if last.point.problem.fine:  # type: ignore[attr-defined]
            shapes = tuple(replace(detail.usual(hole, fine=False), nodes=None) for hole in shapes)
        point = evaluate(problem, shapes, last.point.nuisance, last.point.correlation) if shapes else None
        fit = optimiser.settle(optimiser.begin(point, last), _TOLERANCE, _STEPS) if isinstance(point, Trial) else None

        def is_worse(fit: Fit) -> bool:
            return fit.misfit > _WORSE * max(last.misfit, fit.point.least_misfit)

        for _ in range(_MOVES):
            if not fit or not (len(fit.point.shapes) > 1 or is_worse(fit)):
                break
            if not (moved := Census(self._single.beliefs).improved(fit, fine=False)):
                break
            fit = moved
        if not fit or is_worse(fit) or not shows_a_hole(solid, fit):
            afresh = self._single.strategy.searched(problem)
            fit = fit if fit and shows_a_hole(solid, fit) and fit.misfit < afresh.misfit else afresh
        return replace(fit, end=fit.end or CONVERGED), solid

    def _entries(self, index: int, fit: Fit, solid: Fit, earlier: Floats) -> Floats:
        """A frame without a hole has one row, for object 0."""
        from scipy.optimize import linear_sum_assignment  # slow to import

        frame, outer = self._experiment.frame, self._experiment.frame.outward(self._experiment.outer.outline())
        found = [(holes.facts(curve), curve) for curve in holes.split(curves(fit.point.shapes, frame))]
        places = np.reshape([(facts["x"], facts["y"]) for facts, _ in found], (-1, 2))
        before = earlier[(earlier[:, 0] == self._series.numbers[index - 1]) & (earlier[:, 1] > 0)]
        numbers, gaps = np.zeros(len(found)), cdist(places, before[:, 3:5])
        for ours, theirs in zip(*linear_sum_assignment(gaps), strict=True):
            numbers[ours] = before[theirs, 1] * (gaps[ours, theirs] < _FURTHEST * frame.radius)
        numbers[numbers == 0] = earlier[:, 1].max(initial=0) + 1 + np.arange((numbers == 0).sum())
        objects = [
            [
                number,
                _KINDS.index(holes.kind(curve)),
                *place,
                holes.area(curve),
                polygons.clearance(holes.points(curve), outer),
            ]
            for number, place, (_, curve) in zip(numbers, places, found, strict=True)
        ]
        miss = fit.point.problem.scaled.relative(fit.point.residual)  # type: ignore[attr-defined]
        judged = VERDICTS.index(verdict(judgement.of_the_fit(fit, solid)))
        return np.array(
            [[self._series.numbers[index], *own, miss, judged] for own in objects or [[0, 0, *[np.nan] * 4]]]
        )

    def _row(self) -> Row:
        progress = self._progress
        counts = {"iteration": progress.done - 1, "frame": self._series.numbers[progress.done - 1]}
        fit = {"cost": squares(progress.last.point) / 2, "misfit": progress.last.misfit}
        return counts | fit | {"solves": self._experiment.tally.solves}
