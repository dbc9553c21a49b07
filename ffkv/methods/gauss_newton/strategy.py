"""The order of work: search for a start, fit on a coarse mesh, retry a poor fit, and finish on a fine mesh."""

from collections.abc import Iterable
from dataclasses import replace

from ffkv.base.errors import ComputationError
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal, squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.gauss_newton import detail, search
from ffkv.methods.gauss_newton.progress import Fit, Progress
from ffkv.problems.base import Experiment
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import Series

_SOLID_TOLERANCE, _SOLID_STEPS = 3.0, 10
_STAGE_STEPS = {False: 25, True: 40}  # on the coarse and on the fine mesh
_COARSE_TOLERANCE = 6  # times the settings', since that mesh only prepares the fine one
_GOOD_MISFIT, _POOR_COARSE_MISFIT = 2.0, 4.0
_SAME_MISFIT = 0.1  # relative: two attempts that end this near have found the same minimum
_HOLE_SIGNIFICANCE = 35.0  # in χ²: far above an ellipse's unknowns, since it may be placed anywhere
_ELLIPSE_UNKNOWNS, _PER_UNKNOWN = 6, 3  # each further one must earn this much more
_SIZE_SIGNIFICANCE = 10  # a speck can gain by no more than the tidier mesh around it, so its size must matter too


class Strategy:
    def __init__(self, experiment: Experiment, beliefs: Beliefs) -> None:
        self._experiment, self._beliefs, self._held = experiment, beliefs, beliefs.hold_boundary

    def start(self, given: Series | None) -> Progress:
        problem = self._experiment.problem()
        without_hole: Trial[Hole] = _usable(evaluate(problem, (), problem.nuisance_prior(1).mean))
        solid = optimiser.settle(optimiser.begin(without_hole), _SOLID_TOLERANCE, _SOLID_STEPS)
        fits = {} if self._held else self._first_fits(solid)
        ranked = sorted(fits, key=lambda guess: search.promise(fits[guess]))
        others = (*ranked, *(guess for guess in search.GUESSES if fits and guess not in fits))
        if not (self._held or any(_shows_a_hole(solid, fit) for fit in fits.values())) and _is_good(solid):
            return Progress(solid, (), solid, (), finished=True)
        if given is not None:
            first = evaluate(problem, (detail.usual(Hole(given, self._beliefs), fine=False),), solid.point.nuisance)
        else:
            first, others = _freed(fits[ranked[0]]) if ranked else "no first guess could be meshed", others[1:]
        state = _begun(_usable(first))
        return Progress(state, state.point.shapes, solid, others)

    def advanced(self, progress: Progress) -> Progress:
        """After one more iteration, or finished without one."""
        while not progress.finished:  # each turn moves the hole, or ends one of a bounded number of stages
            state = progress.state
            if not state.end:
                tolerance = self._beliefs.settings.tolerance * (1 if progress.fine else _COARSE_TOLERANCE)
                state = optimiser.step(state, tolerance)
            if state.point is not progress.state.point:
                if not progress.fine and not state.falling and _is_good(state):
                    state = replace(state, end=CONVERGED)
                if progress.stage_steps + 1 >= _STAGE_STEPS[progress.fine] and not state.end:
                    state = replace(state, end="the fit did not settle")
                return progress.moved_to(state)
            progress = replace(progress, state=state)
            progress = self._after_fine(progress) if progress.fine else self._after_coarse(progress)
        return progress

    def _first_fits(self, solid: Fit) -> dict[str, Fit]:
        """Fits of the first guesses. The last are spared where a poor fit would later show the need for them."""
        fits: dict[str, Fit] = {}
        for guess in search.GUESSES:
            seen = [fit for fit in fits.values() if _shows_a_hole(solid, fit)]
            is_enough = guess not in search.CHEAP_GUESSES or any(map(_is_good, seen))
            if solid.point.problem.noise.is_known and seen and is_enough:
                break
            if fit := search.fitted_ellipse(guess, solid, self._beliefs):
                fits[guess] = fit
        return fits

    def _after_coarse(self, progress: Progress) -> Progress:
        best = progress.best_so_far()
        for index, guess in enumerate(progress.other_guesses if _needs_another_attempt(progress) else ()):
            fit = search.fitted_ellipse(guess, progress.solid, self._beliefs)
            if fit and isinstance(first := _freed(fit), Trial):
                others = progress.other_guesses[index + 1 :]
                return progress.at_stage(_begun(first), best=best, other_guesses=others, attempt=progress.attempt + 1)
        progress = replace(progress, best=None)
        if not (self._held or _shows_a_hole(progress.solid, best)):
            return replace(progress, state=progress.solid, finished=True)
        holes = _unmeshed(detail.usual(hole, fine=True) for hole in best.point.shapes)
        point = evaluate(best.point.problem.refined(), holes, best.point.nuisance)
        if isinstance(point, Refusal):
            return replace(progress, state=replace(best, end=point), finished=True)
        return progress.at_stage(_begun(point, best), fine=True)

    def _after_fine(self, progress: Progress) -> Progress:
        state, point = progress.state, progress.state.point
        if not (point.problem.noise.is_known or self._held or _shows_a_hole(progress.solid, state)):
            # It explained no more than the coarse mesh's error.
            return replace(progress, state=progress.solid, fine=False, finished=True)
        resolved = optimiser.posterior(state).resolved
        holes = _unmeshed(map(detail.as_needed, point.shapes, (resolved[place] for place in point.places)))
        is_longer = [hole.series.lengths for hole in holes] != [hole.series.lengths for hole in point.shapes]
        if is_longer and isinstance(longer := evaluate(point.problem, holes, point.nuisance), Trial):
            return progress.at_stage(_begun(longer, state))
        return replace(progress, finished=True)


def _is_good(fit: Fit) -> bool:
    return fit.misfit < _GOOD_MISFIT * fit.point.least_misfit


def _shows_a_hole(solid: Fit, fit: Fit) -> bool:
    needed = _HOLE_SIGNIFICANCE + _PER_UNKNOWN * max(0.0, fit.determined - solid.determined - _ELLIPSE_UNKNOWNS)
    needed *= 1 if fit.point.problem.noise.is_known else 2  # the fit itself has then said how small the noise is
    gain, variance = squares(solid.point) - squares(fit.point), fit.noise_variance
    return gain > needed * variance and search.size_effect(fit) > _SIZE_SIGNIFICANCE * variance


def _needs_another_attempt(progress: Progress) -> bool:
    earlier, best = progress.best, progress.best_so_far()
    if earlier is not None and abs(progress.state.misfit - earlier.misfit) < _SAME_MISFIT * earlier.misfit:
        return False
    # Where only the misfit tells the noise, it cannot also tell a poor fit.
    return best.misfit > _POOR_COARSE_MISFIT if best.point.problem.noise.is_known else best.end != CONVERGED


def _freed(fit: Fit) -> Trial[Hole] | Refusal:
    """An ellipse's fit, as the start of a longer series."""
    holes = tuple(detail.usual(hole, fine=False) for hole in fit.point.shapes)
    return evaluate(fit.point.problem, holes, fit.point.nuisance)


def _begun(point: Trial[Hole], earlier: Fit | None = None) -> Fit:
    return optimiser.begin(point, earlier, eager=any(hole.series.modes > 1 for hole in point.shapes))


def _unmeshed(holes: Iterable[Hole]) -> tuple[Hole, ...]:
    return tuple(replace(hole, nodes=None) for hole in holes)


def _usable(point: Trial[Hole] | Refusal) -> Trial[Hole]:
    if isinstance(point, Refusal):
        raise ComputationError(f"the inversion cannot start: {point}")
    return point
