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
from ffkv.methods.gauss_newton.outcome import Conclusion
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.strategy import NOTHING_FITS, Strategy
from ffkv.problems.base import Experiment
from ffkv.problems.findings import UNEXPLAINED
from ffkv.settings import Settings
from ffkv.shapes.hole.beliefs import ALPHA_LEVEL, IDEAL_ALPHAS, SHAPE_LEVEL, Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series
from ffkv.shapes.start import has_curve, start_alpha, start_curve

_ITERATION_LIMIT = 200  # more than all stages and attempts together usually take


class GaussNewton:
    def __init__(self, experiment: Experiment, settings: Settings) -> None:
        self._experiment, self._settings = experiment, settings
        self._given = self._given_start()
        is_believed = has_curve(settings.start) and settings.hold is None and not experiment.tells_the_size
        self._is_unexplained = False
        self._beliefs = beliefs = Beliefs(
            settings.gauss_newton,
            hold_boundary=settings.hold == "boundary",
            known_alpha=self._known_alpha if settings.hold == "alpha" else None,
            believed_radius=self._given.radius if self._given and is_believed else None,
        )
        self._strategy, self._shared = (
            Strategy(experiment, beliefs, self._given),
            experiment.shared | {"beliefs": beliefs},
        )
        if self._given and (fault := Hole(self._given, beliefs).fault(experiment.outer.outline())):
            raise InputError(f"the {'known boundary' if settings.hold == 'boundary' else 'start'} is unusable: {fault}")
        self._progress: Progress

    @property
    def limit(self) -> int:
        return _ITERATION_LIMIT if self._settings.iterations is None else self._settings.iterations

    @property
    def stop_reason(self) -> str | None:
        if not self._progress.state.point.shapes:
            return NOTHING_FITS if self._is_unexplained else "the data show no hole"
        if self._progress.finished:
            return self._progress.state.end
        return "reached the iteration limit" if self._progress.iteration >= self.limit else None

    def start(self) -> Row:
        self._progress = self._strategy.start()
        return self._row()

    def step(self) -> Row | None:
        self._progress = self._strategy.advanced(self._progress)
        return None if self._progress.finished else self._row()

    def current(self) -> pd.DataFrame:
        frame, holes = self._experiment.frame, self._progress.state.point.shapes
        rows = [
            np.column_stack([frame.outward(hole.series.outline), hole.alpha(GRID) / frame.radius]) for hole in holes
        ]
        return pd.DataFrame(rows[0] if rows else np.empty((0, 3)), columns=["x", "y", "alpha"])

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._progress, self._shared) | {"solves": np.array(self._experiment.tally.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._experiment.tally.solves = int(snapshot["solves"])
        if migration.is_format_1(snapshot):
            self._progress = migration.continued(snapshot, self._strategy)
        else:
            self._progress = restored(snapshot, self._shared)

    def outcome(self) -> Outcome:
        try:
            found = Conclusion(self._experiment, self._beliefs, self._progress, solved=True).outcome()
        except WorkerLostError:  # the answer can do without a worker, and must not be lost with one
            found = Conclusion(self._experiment, self._beliefs, self._progress, solved=False).outcome()
        self._is_unexplained = found.summary["verdict"] == UNEXPLAINED
        return found

    def close(self) -> None:
        self._experiment.close()

    def _known_alpha(self, points: Floats) -> Floats:
        frame, formula = self._experiment.frame, self._settings.start.alpha
        x, y = frame.outward(points).T
        alpha = np.ones(len(x)) if formula is None else formula(x=x, y=y) * frame.radius
        return np.where(alpha >= 0, np.clip(alpha, *IDEAL_ALPHAS), alpha)

    def _given_start(self) -> Series | None:
        start, hold, frame = self._settings.start, self._settings.hold, self._experiment.frame
        points = start_curve(start, frame, self._experiment.outer.outline(), len(GRID))
        alpha = np.clip(start_alpha(start, frame, points, may_vanish=hold == "alpha"), *IDEAL_ALPHAS)
        if not has_curve(start) and (start.alpha is None or hold == "alpha"):
            return None
        modes, alpha_modes = detail.COARSE_MODES
        return Series.through(points, alpha, detail.HELD_MODES if hold == "boundary" else modes, alpha_modes)

    def _row(self) -> Row:
        progress, state = self._progress, self._progress.state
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
