"""The Gauss-Newton method: search for a start, fit on a coarse mesh, finish on a fine one, and retry a poor fit."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.arrays import Floats
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.measurements import Measurements
from ffkv.errors import ComputationError, WorkerLostError
from ffkv.methods.base import Outcome, Row, Snapshot
from ffkv.methods.gauss_newton import search
from ffkv.methods.gauss_newton.answer import BOUNDARY_COLUMNS, Answer
from ffkv.methods.gauss_newton.flux_problem import FluxProblem
from ffkv.methods.gauss_newton.hole import GRID, Hole
from ffkv.methods.gauss_newton.optimiser import Optimiser, Point, State
from ffkv.methods.gauss_newton.problem import Problem
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.unknowns import Unknowns
from ffkv.methods.start import has_curve, start_alpha, start_curve
from ffkv.settings import Settings

_DEFAULT_ITERATIONS = 200
_STAGE_STEPS = {False: 25, True: 40}  # on the coarse and on the fine mesh
_COARSE_MODES, _COARSE_ALPHA_MODES = 14, 10
_FINE_MODES, _FINE_ALPHA_MODES, _MOST_MODES = 26, 18, 64
_HELD_MODES = 128
_HOLE_SIGNIFICANCE = 35.0  # in χ²: noise alone seldom lets an ellipse, placed anywhere, gain 25
_GOOD_MISFIT, _POOR_COARSE_MISFIT = 2.0, 4.0
NO_HOLE_REASON = "the data show no hole"


class GaussNewton:
    def __init__(self, data: Measurements | ElectrodeData, settings: Settings) -> None:
        self._settings, self._options = settings, settings.gauss_newton
        self._modes = self._options.modes or _FINE_MODES
        self._alpha_modes = _FINE_ALPHA_MODES if self._options.alpha_modes is None else self._options.alpha_modes
        self._problem: Problem
        if isinstance(data, Measurements):
            self._problem = FluxProblem(data, settings)
        else:
            from ffkv.methods.gauss_newton.electrode_problem import ElectrodeProblem

            self._problem = ElectrodeProblem(data, settings)
        known_alpha = self._known_alpha if settings.hold == "alpha" else None
        self._unknowns = Unknowns(self._options, settings.hold == "boundary", known_alpha)
        self._optimiser = Optimiser(self._problem, self._unknowns)
        self._given = self._given_start()
        self._progress: Progress

    @property
    def limit(self) -> int:
        return _DEFAULT_ITERATIONS if self._settings.iterations is None else self._settings.iterations

    @property
    def stop_reason(self) -> str | None:
        if self._progress.state.point.hole is None:
            return NO_HOLE_REASON
        if self._progress.finished:
            return self._progress.state.end
        return "reached the iteration limit" if self._progress.iteration >= self.limit else None

    def start(self) -> Row:
        optimiser = self._optimiser
        self._problem.calibrate(optimiser)
        solid = optimiser.settle(optimiser.begin(self._solved(None, self._problem.extras_prior.mean)), 1.0, 8)
        fits = self._first_fits(solid)
        kinds = sorted(fits, key=lambda kind: search.promise(fits[kind]))
        best = fits[kinds[0]]
        untried = [kind for kind in range(len(search.KINDS)) if kind not in fits]
        others = () if self._unknowns.hold_boundary else (*kinds[1:], *untried)
        if self._shows_a_hole(solid, best) or solid.misfit > _GOOD_MISFIT * self._problem.least_misfit:
            state = self._freed(best.point) if self._given is None else self._freed(self._given_point(solid))
        else:
            state = solid
        self._progress = Progress(state, state.point, solid, others)
        return self._row()

    def step(self) -> Row | None:
        progress = self._progress
        while not progress.finished:  # each turn moves the hole, or ends one of a bounded number of stages
            state = progress.state
            if not state.end:
                state = self._optimiser.step(state, self._options.tolerance * (1 if progress.fine else 6))
                if state.point is not progress.state.point:
                    if not progress.fine and not state.falling and state.misfit < _GOOD_MISFIT * self._problem.least_misfit:
                        state = replace(state, end="converged")
                    if progress.stage_steps + 1 >= _STAGE_STEPS[progress.fine] and not state.end:
                        state = replace(state, end="the fit did not settle")
                    self._progress = progress.moved_to(state)
                    return self._row()
            self._progress = progress = self._next_stage(replace(progress, state=state))
        return None

    def snapshot(self) -> Snapshot:
        return self._progress.snapshot() | self._problem.snapshot() | {"solves": np.array(self._optimiser.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._progress = Progress.restored(snapshot)
        self._optimiser.solves = int(snapshot["solves"])
        self._problem.restore(snapshot)
        self._optimiser.refine(self._progress.fine)

    def outcome(self) -> Outcome:
        problem, progress, frame = self._problem, self._progress, self._problem.frame
        state = progress.best_so_far()
        hole = state.point.hole
        boundary = pd.DataFrame(np.empty((0, len(BOUNDARY_COLUMNS))), columns=BOUNDARY_COLUMNS)
        tables = {"outer": pd.DataFrame(frame.outward(problem.outer.outline()), columns=["x", "y"])}
        summary: dict[str, Any] = {"hole_found": hole is not None, "min_wall": None}
        if hole is not None and (first := progress.first.hole) is not None:
            posterior = self._optimiser.posterior(state, self._optimiser.noise_variance(state))
            answer = Answer.of(hole, self._unknowns, posterior, mesh_error=0.04 * problem.spacing**2)
            boundary = answer.boundary(frame)
            tables["wall"], summary["min_wall"] = answer.wall(frame, problem.outer)
            start = np.column_stack([frame.outward(first.outline), self._unknowns.alpha(first, GRID) / frame.radius])
            tables["start"] = pd.DataFrame(start[::4], columns=BOUNDARY_COLUMNS[:3])
        mesh = None
        with contextlib.suppress(WorkerLostError):  # the answer above needs no worker, and must not be lost with one
            self._optimiser.load(state.point)
            mesh = problem.fields()
        report = problem.report(state.misfit, boundary, solved=mesh is not None)
        return Outcome(boundary, tables | report.tables, summary | report.summary, [*report.warnings, *self._doubts(state)], mesh)

    def close(self) -> None:
        self._problem.close()

    def _known_alpha(self, points: Floats) -> Floats:
        frame, formula = self._problem.frame, self._settings.start.alpha
        x, y = frame.outward(points).T
        return np.ones(len(x)) if formula is None else formula(x=x, y=y) * frame.radius

    def _given_start(self) -> Hole | None:
        start, frame = self._settings.start, self._problem.frame
        points = start_curve(start, frame, self._problem.outer.outline(), len(GRID))
        alpha = start_alpha(start, frame, points)
        if not has_curve(start) and start.alpha is None:
            return None
        modes = _HELD_MODES if self._unknowns.hold_boundary else min(_COARSE_MODES, self._modes)
        return Hole.through(points, alpha, modes, min(_COARSE_ALPHA_MODES, self._alpha_modes))

    def _given_point(self, solid: State) -> Point:
        return self._solved(self._given, solid.point.extras)

    def _solved(self, hole: Hole | None, extras: Floats) -> Point:
        point = self._optimiser.evaluate(hole, extras)
        if isinstance(point, str):
            raise ComputationError(f"the inversion cannot start: {point}")
        return point

    def _fitted_kind(self, kind: int, extras: Floats) -> State | None:
        return search.fitted_ellipse(self._optimiser, search.guesses(search.KINDS[kind], self._problem.polygon), extras)

    def _first_fits(self, solid: State) -> dict[int, State]:
        """Fits of the kinds of start. The last ones are spared where a later poor fit would show the need for them."""
        if self._unknowns.hold_boundary:
            return {0: solid}
        fits: dict[int, State] = {}
        for kind in range(len(search.KINDS)):
            if kind >= 2 and self._problem.least_misfit == 1 and any(self._shows_a_hole(solid, fit) for fit in fits.values()):
                break
            if fit := self._fitted_kind(kind, solid.point.extras):
                fits[kind] = fit
        return fits or {0: solid}

    def _shows_a_hole(self, solid: State, fit: State) -> bool:
        needed = _HOLE_SIGNIFICANCE + 3 * max(0.0, fit.determined - solid.determined - 6)
        gain = (solid.point.squares - fit.point.squares) / self._optimiser.noise_variance(fit)
        return self._unknowns.hold_boundary or gain > needed

    def _with_modes(self, hole: Hole | None, fine: bool) -> Hole:
        assert hole is not None
        modes, alpha_modes = self._modes, self._alpha_modes
        if not fine:
            modes, alpha_modes = min(modes, _COARSE_MODES), min(alpha_modes, _COARSE_ALPHA_MODES)
        return hole.with_modes(hole.modes if self._unknowns.hold_boundary else modes, alpha_modes)

    def _with_more_modes(self, state: State) -> Hole | None:
        """The hole with longer series, if the data still determine their last terms, as under a thin wall."""
        hole = state.point.hole
        assert hole is not None
        resolved = self._optimiser.posterior(state, self._optimiser.noise_variance(state)).resolved
        real, imaginary, alpha, _ = np.split(resolved, np.cumsum([len(hole.shape), len(hole.shape), len(hole.log_alpha)]))
        modes, alpha_modes = hole.modes, hole.alpha_modes
        if self._options.modes is None and (real + imaginary)[-6:].mean() > 0.2:
            modes = min(2 * modes, _MOST_MODES)
        if self._options.alpha_modes is None and alpha[-6:].mean() > 0.1:
            alpha_modes = min(2 * alpha_modes, _MOST_MODES)
        return hole.with_modes(modes, alpha_modes) if (modes, alpha_modes) != (hole.modes, hole.alpha_modes) else None

    def _freed(self, point: Point) -> State:
        return self._optimiser.begin(replace(point, hole=self._with_modes(point.hole, fine=False)))

    def _next_stage(self, progress: Progress) -> Progress:
        state = progress.state
        if progress.fine:
            richer = self._with_more_modes(state)
            point = None if richer is None else self._optimiser.evaluate(richer, state.point.extras)
            if isinstance(point, Point):
                return progress.at_stage(self._optimiser.begin(point, state))
            return replace(progress, finished=True)
        confirmed = progress.best is not None and abs(state.misfit / progress.best.misfit - 1) < 0.1
        progress = replace(progress, best=progress.best_so_far())
        return (None if confirmed else self._another_attempt(progress)) or self._on_fine_mesh(progress)

    def _another_attempt(self, progress: Progress) -> Progress | None:
        best = progress.best_so_far()
        # Where only the misfit tells the noise, it cannot also tell a poor fit.
        poor = best.misfit > _POOR_COARSE_MISFIT if self._problem.least_misfit == 1 else best.end != "converged"
        for index, kind in enumerate(progress.other_kinds if poor else ()):
            if fit := self._fitted_kind(kind, progress.solid.point.extras):
                left = progress.other_kinds[index + 1 :]
                return progress.at_stage(self._freed(fit.point), other_kinds=left, attempt=progress.attempt + 1)
        return None

    def _on_fine_mesh(self, progress: Progress) -> Progress:
        best, optimiser = progress.best_so_far(), self._optimiser
        progress = replace(progress, best=None)
        if not self._shows_a_hole(progress.solid, best):
            return replace(progress, state=progress.solid, finished=True)
        optimiser.refine(True)
        point = optimiser.evaluate(self._with_modes(best.point.hole, fine=True), best.point.extras)
        if isinstance(point, Point):
            return progress.at_stage(optimiser.begin(point, best), fine=True)
        optimiser.refine(False)
        return replace(progress, state=replace(best, end=point), finished=True)

    def _row(self) -> Row:
        progress, state = self._progress, self._progress.state
        weights = np.exp(-state.hyper[[0, 3]]) if state.point.hole is not None else (0.0, 0.0)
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
        if state.point.hole is None or state.end == "converged":
            return []
        reason = state.end or "it was stopped early"
        return [f"The fit did not converge ({reason}), so the answer and its error bars may be wrong."]
