"""The Gauss-Newton method, as a run sees it."""

import contextlib
from typing import Any

import numpy as np
import pandas as pd

from ffkv.arrays import Floats
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.measurements import Measurements
from ffkv.errors import InputError, WorkerLostError
from ffkv.methods.base import Outcome, Row, Snapshot
from ffkv.methods.gauss_newton.answer import BOUNDARY_COLUMNS, Answer
from ffkv.methods.gauss_newton.electrode_problem import ElectrodeProblem
from ffkv.methods.gauss_newton.flux_problem import FluxProblem
from ffkv.methods.gauss_newton.hole import GRID, Hole
from ffkv.methods.gauss_newton.optimiser import Optimiser
from ffkv.methods.gauss_newton.problem import Problem
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.state import CONVERGED, State
from ffkv.methods.gauss_newton.strategy import Strategy
from ffkv.methods.gauss_newton.unknowns import ALPHA_LEVEL, SHAPE_LEVEL, Unknowns
from ffkv.methods.identifiability import has_positive_combination
from ffkv.methods.start import has_curve, start_alpha, start_curve
from ffkv.settings import Settings

_DEFAULT_ITERATIONS = 200
_HELD_MODES = 128


class GaussNewton:
    def __init__(self, data: Measurements | ElectrodeData, settings: Settings) -> None:
        self._settings = settings
        self._problem: Problem = (
            FluxProblem(data, settings) if isinstance(data, Measurements) else ElectrodeProblem(data, settings)
        )
        known_alpha = self._known_alpha if settings.hold == "alpha" else None
        self._given = self._given_start()
        unidentified = isinstance(data, Measurements) and settings.hold is None and not has_positive_combination(data.f)
        radius = self._given.radius if self._given and has_curve(settings.start) and unidentified else None
        self._unknowns = Unknowns(settings.gauss_newton, settings.hold == "boundary", known_alpha, radius)
        self._optimiser = Optimiser(self._problem, self._unknowns)
        self._strategy = Strategy(self._optimiser)
        if self._given and (fault := self._optimiser.fault(self._given)):
            raise InputError(f"the {'known boundary' if settings.hold == 'boundary' else 'start'} is unusable: {fault}")
        self._progress: Progress

    @property
    def limit(self) -> int:
        return _DEFAULT_ITERATIONS if self._settings.iterations is None else self._settings.iterations

    @property
    def stop_reason(self) -> str | None:
        if self._progress.state.point.hole is None:
            return "the data show no hole"
        if self._progress.finished:
            return self._progress.state.end
        return "reached the iteration limit" if self._progress.iteration >= self.limit else None

    def start(self) -> Row:
        self._progress = self._strategy.start(self._given)
        return self._row()

    def step(self) -> Row | None:
        self._progress = self._strategy.advanced(self._progress)
        return None if self._progress.finished else self._row()

    def snapshot(self) -> Snapshot:
        return self._progress.snapshot() | self._problem.snapshot() | {"solves": np.array(self._optimiser.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._progress = Progress.restored(snapshot)
        self._optimiser.solves = int(snapshot["solves"])
        self._problem.restore(snapshot)
        self._optimiser.refine(self._progress.fine)

    def outcome(self) -> Outcome:
        problem, frame = self._problem, self._problem.frame
        state, mesh = self._progress.best_so_far(), None
        with contextlib.suppress(WorkerLostError):  # the answer can do without a worker, and must not be lost with one
            state = self._optimiser.linearised(state)
            self._optimiser.load(state.point)
            mesh = problem.fields()
        hole, first = state.point.hole, self._progress.first.hole
        boundary = pd.DataFrame(np.empty((0, len(BOUNDARY_COLUMNS))), columns=BOUNDARY_COLUMNS)
        tables = {"outer": pd.DataFrame(frame.outward(problem.outer.outline()), columns=["x", "y"])}
        summary: dict[str, Any] = {"hole_found": hole is not None, "min_wall": None}
        if hole is not None and first is not None:
            answer = Answer.of(hole, self._unknowns, self._optimiser.posterior(state), problem.mesh_error)
            boundary = answer.boundary(frame)
            tables["wall"], summary["min_wall"] = answer.wall(frame, problem.outer)
            start = np.column_stack([frame.outward(first.outline), self._unknowns.alpha(first, GRID) / frame.radius])
            tables["start"] = pd.DataFrame(start[::4], columns=BOUNDARY_COLUMNS[:3])
        report = problem.report(state, self._progress.solid, boundary, solved=mesh is not None)
        warnings = [*report.warnings, *self._doubts(state)]
        return Outcome(boundary, tables | report.tables, summary | report.summary, warnings, mesh)

    def close(self) -> None:
        self._problem.close()

    def _known_alpha(self, points: Floats) -> Floats:
        frame, formula = self._problem.frame, self._settings.start.alpha
        x, y = frame.outward(points).T
        return np.ones(len(x)) if formula is None else formula(x=x, y=y) * frame.radius

    def _given_start(self) -> Hole | None:
        start, hold, frame = self._settings.start, self._settings.hold, self._problem.frame
        points = start_curve(start, frame, self._problem.outer.outline(), len(GRID))
        alpha = start_alpha(start, frame, points)
        if not has_curve(start) and (start.alpha is None or hold == "alpha"):
            return None
        return Hole.through(points, alpha, _HELD_MODES if hold == "boundary" else 14, alpha_modes=10)

    def _row(self) -> Row:
        progress, state = self._progress, self._progress.state
        weights = (0.0, 0.0) if state.point.hole is None else np.exp(-state.hyper[[SHAPE_LEVEL, ALPHA_LEVEL]])
        return {
            "iteration": progress.iteration,
            "cost": state.point.squares / 2,
            "misfit": state.misfit,
            "damping": state.damping,
            "shape_weight": float(weights[0]),
            "alpha_weight": float(weights[1]),
            "step": state.step * self._problem.frame.radius,
            "attempt": progress.attempt,
            "fine_mesh": int(progress.fine),
            "solves": self._optimiser.solves,
        }

    def _doubts(self, state: State) -> list[str]:
        if state.point.hole is None or (state.end == CONVERGED and self._progress.fine):
            return []
        reason = state.end if self._progress.finished else "it was stopped early"
        return [f"The fit did not converge ({reason}), so the answer and its error bars may be wrong."]
