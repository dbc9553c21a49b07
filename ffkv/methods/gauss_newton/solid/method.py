"""The Gauss-Newton method on a solid, as a run sees it. The objective is that of `gauss_newton/method.py`."""

import numpy as np
import pandas as pd

from ffkv.base.errors import InputError, WorkerLostError
from ffkv.data.solid import SolidData
from ffkv.geometry.space import cavities
from ffkv.inverse.point import squares
from ffkv.methods.base import Outcome, Row, Snapshot, restored, snapshot_of
from ffkv.methods.gauss_newton.solid import answer, strategy
from ffkv.methods.gauss_newton.solid.outcome import concluded
from ffkv.problems.solid.setup import SolidSetup
from ffkv.settings import Settings
from ffkv.shapes.cavity import Cavity, CavityBeliefs
from ffkv.shapes.hole.beliefs import IDEAL_ALPHAS
from ffkv.shapes.start import has_curve, start_ball

_ITERATION_LIMIT = 60  # more than all stages together take


class SolidMethod:
    def __init__(self, data: SolidData, settings: Settings) -> None:
        if (settings.gauss_newton.holes or 0) > 1:
            raise InputError("in a solid, ffkv seeks one cavity at most")
        self._setup = setup = SolidSetup(data, settings.gauss_newton)
        self._beliefs = CavityBeliefs(setup.outside.fine, settings.gauss_newton, settings.hold == "alpha")
        centre, radius, alpha = start_ball(settings, setup.frame, setup.outside.fine)
        self._alpha = float(np.clip(alpha, *IDEAL_ALPHAS))
        self._given = Cavity.ball(centre, radius, self._alpha, self._beliefs) if has_curve(settings.starts[0]) else None
        self._shared: dict[str, object] = {"setup": setup, "beliefs": self._beliefs}
        self.limit = _ITERATION_LIMIT if settings.iterations is None else settings.iterations
        self._progress: strategy.CavityProgress

    @property
    def stop_reason(self) -> str | None:
        if self._progress.finished:
            return self._progress.state.end if self._progress.state.point.shapes else "the fit has no cavity"
        return "reached the iteration limit" if self._progress.iteration >= self.limit else None

    def start(self) -> Row:
        self._progress = strategy.start(self._setup, self._beliefs, self._given, self._alpha)
        return self._row()

    def step(self) -> Row | None:
        self._progress = strategy.advanced(self._progress)
        return None if self._progress.finished else self._row()

    def current(self) -> pd.DataFrame:
        tables = (answer.plain_table(cavity, self._setup.frame) for cavity in self._progress.state.point.shapes)
        return next(tables, cavities.table(np.empty((0, 3)), alpha=np.empty(0)))

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._progress, self._shared) | {"solves": np.array(self._setup.tally.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._setup.tally.solves = int(snapshot["solves"])
        self._progress = restored(snapshot, self._shared)

    def outcome(self) -> Outcome:
        try:
            return concluded(self._progress, self._beliefs, solved=True)
        except WorkerLostError:  # the answer can do without a worker, and must not be lost with one
            return concluded(self._progress, self._beliefs, solved=False)

    def close(self) -> None:
        self._setup.model.close()

    def _row(self) -> Row:
        progress, state = self._progress, self._progress.state
        return {
            "iteration": progress.iteration,
            "cost": squares(state.point) / 2,
            "misfit": state.misfit,
            "damping": state.damping,
            "step": progress.step * self._setup.frame.radius,
            "fine_mesh": int(state.point.problem.fine),
            "solves": self._setup.tally.solves,
        }
