"""The order of work: search for a start, fit on a coarse mesh, retry a poor fit, and finish on a fine mesh."""

from dataclasses import replace

import numpy as np

from ffkv.errors import ComputationError
from ffkv.methods.gauss_newton import search
from ffkv.methods.gauss_newton.hole import Hole
from ffkv.methods.gauss_newton.optimiser import Optimiser
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.state import CONVERGED, Point, State

_STAGE_STEPS = {False: 25, True: 40}  # on the coarse and on the fine mesh
_MODES = {False: (14, 10), True: (26, 18)}  # of the curve and of α, likewise
_MOST_MODES = 64
_HOLE_SIGNIFICANCE = 35.0  # in χ²: far above an ellipse's six unknowns, since it may be placed anywhere
_GOOD_MISFIT, _POOR_COARSE_MISFIT = 2.0, 4.0


class Strategy:
    def __init__(self, optimiser: Optimiser) -> None:
        self._optimiser, self._problem = optimiser, optimiser.problem
        self._settings, self._hold_boundary = optimiser.unknowns.settings, optimiser.unknowns.hold_boundary

    def start(self, given: Hole | None) -> Progress:
        optimiser = self._optimiser
        self._problem.calibrate(optimiser)
        without_hole = _usable(optimiser.evaluate(None, self._problem.extras_prior().mean))
        solid = optimiser.settle(optimiser.begin(without_hole), 3.0, 10)
        fits = {} if self._hold_boundary else self._first_fits(solid)
        kinds = sorted(fits, key=lambda kind: search.promise(fits[kind]))
        others = (*kinds, *(kind for kind in range(len(search.KINDS)) if fits and kind not in fits))
        seen = self._hold_boundary or any(self._shows_a_hole(solid, fit) for fit in fits.values())
        if not seen and self._is_good(solid):
            return Progress(solid, solid.point, solid, (), finished=True)
        if given is not None:
            first = optimiser.evaluate(self._with_modes(given, fine=False), solid.point.extras)
        else:
            first, others = self._freed(fits[kinds[0]]) if kinds else "no first guess could be meshed", others[1:]
        state = optimiser.begin(_usable(first))
        return Progress(state, state.point, solid, others)

    def advanced(self, progress: Progress) -> Progress:
        """After one more iteration, or finished without one."""
        while not progress.finished:  # each turn moves the hole, or ends one of a bounded number of stages
            state = progress.state
            if not state.end:
                state = self._optimiser.step(state, self._settings.tolerance * (1 if progress.fine else 6))
            if state.point is not progress.state.point:
                if not progress.fine and not state.falling and self._is_good(state):
                    state = replace(state, end=CONVERGED)
                if progress.stage_steps + 1 >= _STAGE_STEPS[progress.fine] and not state.end:
                    state = replace(state, end="the fit did not settle")
                return progress.moved_to(state)
            progress = replace(progress, state=state)
            progress = self._after_fine(progress) if progress.fine else self._after_coarse(progress)
        return progress

    def _is_good(self, state: State) -> bool:
        return state.misfit < _GOOD_MISFIT * self._problem.least_misfit

    def _shows_a_hole(self, solid: State, fit: State) -> bool:
        needed = _HOLE_SIGNIFICANCE + 3 * max(0.0, fit.determined - solid.determined - 6)
        needed *= 1 if self._problem.noise_is_known else 2  # the fit itself has then said how small the noise is
        variance = self._optimiser.noise_variance(fit)
        # A speck can gain by no more than the tidier mesh around it, so its size must matter to the data too.
        return solid.point.squares - fit.point.squares > needed * variance and fit.size_effect > 10 * variance

    def _fitted_kind(self, kind: int, solid: State) -> State | None:
        guesses = search.guesses(search.KINDS[kind], self._problem.polygon)
        return search.fitted_ellipse(self._optimiser, guesses, solid.point.extras)

    def _first_fits(self, solid: State) -> dict[int, State]:
        """Fits of the kinds of start. The last are spared where a poor fit would later show the need for them."""
        fits: dict[int, State] = {}
        for kind in range(len(search.KINDS)):
            seen = [fit for fit in fits.values() if self._shows_a_hole(solid, fit)]
            if self._problem.noise_is_known and seen and (kind >= 2 or any(map(self._is_good, seen))):
                break
            if fit := self._fitted_kind(kind, solid):
                fits[kind] = fit
        return fits

    def _with_modes(self, hole: Hole | None, fine: bool) -> Hole:
        assert hole is not None
        modes, alpha_modes = (
            usual if asked is None else asked if fine else min(asked, usual)
            for asked, usual in zip((self._settings.modes, self._settings.alpha_modes), _MODES[fine], strict=True)
        )
        return hole.with_modes(hole.modes if self._hold_boundary else modes, alpha_modes)

    def _freed(self, fit: State) -> Point | str:
        """An ellipse's fit, as the start of a longer series."""
        return self._optimiser.evaluate(self._with_modes(fit.point.hole, fine=False), fit.point.extras, fit.point)

    def _after_coarse(self, progress: Progress) -> Progress:
        confirmed = (
            progress.best is not None and abs(progress.state.misfit - progress.best.misfit) < 0.1 * progress.best.misfit
        )
        best = progress.best_so_far()
        # Where only the misfit tells the noise, it cannot also tell a poor fit.
        poor = best.misfit > _POOR_COARSE_MISFIT if self._problem.noise_is_known else best.end != CONVERGED
        for index, kind in enumerate(progress.other_kinds if poor and not confirmed else ()):
            if (fit := self._fitted_kind(kind, progress.solid)) and isinstance(first := self._freed(fit), Point):
                changes = {
                    "best": best,
                    "other_kinds": progress.other_kinds[index + 1 :],
                    "attempt": progress.attempt + 1,
                }
                return progress.at_stage(self._optimiser.begin(first), **changes)
        progress = replace(progress, best=None)
        if not (self._hold_boundary or self._shows_a_hole(progress.solid, best)):
            return replace(progress, state=progress.solid, finished=True)
        self._optimiser.refine(True)
        point = self._optimiser.evaluate(self._with_modes(best.point.hole, fine=True), best.point.extras)
        if isinstance(point, Point):
            return progress.at_stage(self._optimiser.begin(point, best), fine=True)
        self._optimiser.refine(False)
        return replace(progress, state=replace(best, end=point), finished=True)

    def _after_fine(self, progress: Progress) -> Progress:
        """Goes on with longer series if the data still determine their last terms, as under a thin wall."""
        state, hole = progress.state, progress.state.point.hole
        assert hole is not None
        if not (self._problem.noise_is_known or self._hold_boundary or self._shows_a_hole(progress.solid, state)):
            self._optimiser.refine(False)  # it explained no more than the coarse mesh's error
            return replace(progress, state=progress.solid, fine=False, finished=True)
        sizes = np.cumsum([len(hole.shape), len(hole.shape), len(hole.log_alpha)])
        real, imaginary, alpha, _ = np.split(self._optimiser.posterior(state).resolved, sizes)
        modes, alpha_modes = hole.modes, hole.alpha_modes
        if self._settings.modes is None and (real + imaginary)[-6:].mean() > 0.2:
            modes = min(2 * modes, _MOST_MODES)
        if self._settings.alpha_modes is None and alpha[-6:].mean() > 0.1:
            alpha_modes = min(2 * alpha_modes, _MOST_MODES)
        if (modes, alpha_modes) != (hole.modes, hole.alpha_modes):
            point = self._optimiser.evaluate(hole.with_modes(modes, alpha_modes), state.point.extras)
            if isinstance(point, Point):
                return progress.at_stage(self._optimiser.begin(point, state))
        return replace(progress, finished=True)


def _usable(point: Point | str) -> Point:
    if isinstance(point, str):
        raise ComputationError(f"the inversion cannot start: {point}")
    return point
