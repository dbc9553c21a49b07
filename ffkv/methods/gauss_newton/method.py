"""The Gauss-Newton method, as a run sees it. It minimises

    Φ(x) = ‖(F(x) − d) / s‖² / σ² + Σᵢ (xᵢ − mᵢ)² / vᵢ(h) + ‖p(x)‖²

over the shapes' and the instrument's unknowns x. F is the observation, d the data and s their noise, which the misfit
scales by σ. The prior has the means m and the variances v, whose hyperparameters h the evidence chooses. The penalty p
keeps a curve from forming a cusp. `inverse/` takes the steps, and `strategy.py` orders the work.
"""

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError, WorkerLostError
from ffkv.inverse.point import squares
from ffkv.methods.base import Outcome, Row, Snapshot, restored, snapshot_of
from ffkv.methods.gauss_newton import detail, migration
from ffkv.methods.gauss_newton.answer import curves
from ffkv.methods.gauss_newton.outcome import Conclusion
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.strategy import NOTHING_FITS, Strategy
from ffkv.problems.base import Experiment
from ffkv.problems.findings import UNEXPLAINED
from ffkv.settings import Settings
from ffkv.shapes.hole.beliefs import ALPHA_LEVEL, IDEAL_ALPHAS, SHAPE_LEVEL, Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series
from ffkv.shapes.start import has_curve, start_alpha, start_curves

_ITERATION_LIMIT = 200  # more than all stages and attempts together usually take


class GaussNewton:
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._experiment, self._settings = experiment, settings
        self._given = self._given_start()
        is_believed = len(self._given) == 1 and has_curve(settings.starts[0])
        is_believed &= settings.hold is None and not experiment.tells_the_size
        self._is_unexplained = False
        self.beliefs = beliefs = Beliefs(
            experiment.settings,
            hold_boundary=settings.hold == "boundary",
            known_alpha=self._known_alpha if settings.hold == "alpha" else None,
            believed_radius=self._given[0].radius if is_believed else None,
            sees_corners=experiment.sees_corners,
        )
        self.strategy, self.shared = (
            Strategy(experiment, beliefs, self._given),
            experiment.shared | {"beliefs": beliefs},
        )
        for series in self._given:
            if fault := Hole(series, beliefs).fault(experiment.outer.outline()):
                raise InputError(f"the {'known boundary' if beliefs.hold_boundary else 'start'} is unusable: {fault}")
        self.progress: Progress

    @property
    def limit(self) -> int:
        return _ITERATION_LIMIT if self._settings.iterations is None else self._settings.iterations

    @property
    def stop_reason(self) -> str | None:
        if not self.progress.state.point.shapes:
            is_asked = self._settings.gauss_newton.holes == 0
            return (
                NOTHING_FITS if self._is_unexplained else "no hole was sought" if is_asked else "the data show no hole"
            )
        if self.progress.finished:
            return self.progress.state.end
        return "reached the iteration limit" if self.progress.iteration >= self.limit else None

    def start(self) -> Row:
        self.progress = self.strategy.start()
        return self._row()

    def step(self) -> Row | None:
        self.progress = self.strategy.advanced(self.progress)
        return None if self.progress.finished else self._row()

    def current(self) -> pd.DataFrame:
        return curves(self.progress.state.point.shapes, self._experiment.frame)

    def snapshot(self) -> Snapshot:
        return snapshot_of(self.progress, self.shared) | {"solves": np.array(self._experiment.tally.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._experiment.tally.solves = int(snapshot["solves"])
        if migration.is_format_1(snapshot):
            self.progress = migration.continued(snapshot, self.strategy)
        else:
            self.progress = restored(snapshot, self.shared)

    def outcome(self) -> Outcome:
        try:
            found = Conclusion(self._experiment, self.beliefs, self.progress, solved=True).outcome()
        except WorkerLostError:  # the answer can do without a worker, and must not be lost with one
            found = Conclusion(self._experiment, self.beliefs, self.progress, solved=False).outcome()
        self._is_unexplained = found.summary["verdict"] == UNEXPLAINED
        return found

    def close(self) -> None:
        self._experiment.close()

    def _known_alpha(self, points: Floats) -> Floats:
        frame, formula = self._experiment.frame, self._settings.starts[0].alpha
        x, y = frame.outward(points).T
        alpha = np.ones(len(x)) if formula is None else formula(x=x, y=y) * frame.radius
        return np.where(alpha >= 0, np.clip(alpha, *IDEAL_ALPHAS), alpha)

    def _given_start(self) -> tuple[Series, ...]:
        starts, hold, frame = self._settings.starts, self._settings.hold, self._experiment.frame
        points = start_curves(starts, frame, self._experiment.outer.outline(), len(GRID))
        alphas = [start_alpha(start, frame, each, hold == "alpha") for start, each in zip(starts, points, strict=True)]
        if not has_curve(starts[0]) and (starts[0].alpha is None or hold == "alpha"):
            return ()
        modes, alpha_modes = detail.COARSE_MODES
        modes = detail.HELD_MODES if hold == "boundary" else modes
        return tuple(
            Series.through(each, np.clip(alpha, *IDEAL_ALPHAS), modes, alpha_modes)
            for each, alpha in zip(points, alphas, strict=True)
        )

    def _row(self) -> Row:
        progress, state = self.progress, self.progress.state
        weights = np.exp(-state.hyper[[SHAPE_LEVEL, ALPHA_LEVEL]]) if state.point.shapes else (0.0, 0.0)
        return {
            "iteration": progress.iteration,
            "cost": squares(state.point) / 2,
            "misfit": state.misfit,
            "damping": state.damping,
            "shape_weight": float(weights[0]),
            "alpha_weight": float(weights[1]),
            "step": progress.step * self._experiment.frame.radius,
            "attempt": progress.attempt,
            "fine_mesh": int(progress.fine),
            "solves": self._experiment.tally.solves,
        }
