"""The order of work.

Search for a start, fit on a coarse mesh, leave out faulty data, count the holes, retry a poor fit, and finish on a fine
mesh.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal, squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.gauss_newton import detail, focus, limit
from ffkv.methods.gauss_newton.census import Census
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.significance import shows_a_hole
from ffkv.problems import search
from ffkv.problems.base import Experiment, PlaneProblem, is_good
from ffkv.problems.findings import UNEXPLAINED, verdict
from ffkv.problems.search import Fit, HoleTrial
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import Series

NOTHING_FITS = "nothing that was tried fits"
_MOVES = 16
_SCREENINGS = 3  # one fault can hide another, but a fourth is more likely a wrong model
_SOLID_TOLERANCE, _SOLID_STEPS = 3.0, 10  # it is only compared with, by a far larger margin
_STAGE_STEPS = {False: 25, True: 40}  # on the coarse and the fine mesh; a sound fit takes under half
_CIRCLING_STEPS = 25  # after so many, the curve and its prior only chase each other, so the prior is held
_TUNING_STEPS = 3  # that the prior's variances need to come from their first values
_USUAL_UNKNOWNS = 30  # that the data determine; with more, the same χ² is a smaller move of each
_COARSE_TOLERANCE = 6  # times the settings', since that mesh only prepares the fine one
_NEARLY_ALL = 0.03  # of a solid body's squared residual: an ellipse that leaves less is the right start
_PATTERNED, _IDLE_STEP = 2.0, 0.005  # a correlation that noise does not reach; radii, half a tank's usual band
_SAME_MISFIT = 0.1  # relative: two attempts that end this near have found the same minimum


class Strategy:
    def __init__(self, experiment: Experiment, beliefs: Beliefs, given: tuple[Series, ...]) -> None:
        self._experiment, self._beliefs, self._given = experiment, beliefs, given
        self._census = Census(beliefs)

    def start(self, given: tuple[Series, ...] = ()) -> Progress:
        problem, earlier = self._experiment.problem()
        progress = self._start_on(
            problem, given or self._given or ((earlier,) if earlier else ()), certain=earlier is not None
        )
        may_have_moved = earlier is not None and not self._beliefs.hold_boundary
        return replace(progress, other_guesses=tuple(search.GUESSES)) if may_have_moved else progress

    def searched(self, problem: PlaneProblem) -> Fit:
        """The fit on the coarse mesh alone, of data whose faults are known."""
        progress = self._start_on(problem, (), certain=False, screenings=_SCREENINGS)
        while not (progress.finished or progress.fine):
            fit, progress = progress.best_so_far(), self.advanced(progress)
        return fit if progress.fine else progress.state

    def _start_on(
        self,
        problem: PlaneProblem,
        given: tuple[Series, ...],
        certain: bool,
        screenings: int = 0,
        nuisance: Floats | None = None,
    ) -> Progress:
        certain = certain or self._beliefs.hold_boundary
        without_hole: HoleTrial = _usable(evaluate(problem, (), problem.nuisance_prior().mean))
        solid = optimiser.settle(optimiser.begin(without_hole), _SOLID_TOLERANCE, _SOLID_STEPS)
        solid = replace(solid, end=solid.end or CONVERGED)
        is_seen = certain or bool(screenings and len(given) > 1)  # no one fault makes several holes
        fits = {} if is_seen else self._first_fits(solid)
        ranked = sorted(fits, key=lambda guess: squares(fits[guess].point))
        others = (*ranked, *(guess for guess in search.GUESSES if fits and guess not in fits))
        is_seen = is_seen or any(shows_a_hole(solid, fit) for fit in fits.values())
        wanted = self._beliefs.settings.holes
        if wanted == 0 or (not wanted and not is_seen and problem.leaves_only_noise(solid)):
            rivals = tuple(fits[guess] for guess in ranked[:1])
            progress = Progress(solid, (), solid, (), screenings=screenings, rivals=rivals)
            return (not is_seen and self._screened(progress, solid)) or replace(progress, finished=True)
        if given:
            nuisance = (without_hole if certain else solid.point).nuisance if nuisance is None else nuisance
            holes = tuple(detail.usual(Hole(series, self._beliefs), fine=False) for series in given)
            first = evaluate(problem, holes, nuisance)
        elif ranked:
            is_hopeless = verdict(problem.findings) == UNEXPLAINED
            first, others = (
                _freed(fits[ranked[0]] if is_hopeless else self._census.sketched(fits[ranked[0]])),
                others[1:],
            )
        else:
            first = "no first guess could be meshed"
        state = optimiser.begin(_usable(first))
        if verdict(problem.findings) == UNEXPLAINED:  # no fit can then be believed
            return Progress(replace(state, end=NOTHING_FITS), state.point.shapes, solid, (), finished=True)
        return Progress(state, state.point.shapes, solid, others, certain=certain, screenings=screenings)

    def advanced(self, progress: Progress) -> Progress:
        """After one more iteration, or finished without one."""
        while not progress.finished:  # each turn moves the hole, or ends one of a bounded number of stages
            state = progress.state
            if not state.end:
                tolerance = self._beliefs.settings.tolerance * (1 if progress.fine else _COARSE_TOLERANCE)
                tolerance *= max(1, state.determined / _USUAL_UNKNOWNS)
                state = optimiser.step(state, tolerance, hold_hyper=progress.stage_steps >= _CIRCLING_STEPS)
            if state.point is not progress.state.point:
                if not progress.fine and _is_ready_for_the_fine_mesh(state, progress.stage_steps):
                    state = replace(state, end=CONVERGED)
                if progress.fine and _only_circles(state, progress):
                    state = replace(state, end=state.end or CONVERGED)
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
            seen = [fit for fit in fits.values() if shows_a_hole(solid, fit)]
            is_enough = guess not in search.CHEAP_GUESSES or any(map(is_good, seen))
            is_found = any(squares(fit.point) < _NEARLY_ALL * squares(solid.point) for fit in seen)
            if is_found or (solid.point.problem.noise.is_known and seen and is_enough):
                break
            if fit := search.fitted_ellipse(guess, solid, self._beliefs):
                fits[guess] = fit
        return fits

    def _screened(self, progress: Progress, fit: Fit) -> Progress | None:
        """A new start without the data that `fit` shows to be faulty, since they may have led it astray."""
        if progress.screenings >= _SCREENINGS or (problem := fit.point.problem.screened(fit)) is None:
            return None
        given, certain = _series(progress.first) if progress.certain else self._given, progress.certain
        nuisance = None
        if fit.point.shapes and problem.findings == fit.point.problem.findings:  # only the noise was misjudged
            prior = problem.nuisance_prior()
            given, certain, nuisance = (
                _series(fit.point.shapes),
                True,
                np.where(prior.free, fit.point.nuisance, prior.mean),
            )
        elif len(fit.point.shapes) > 1:  # the census will end any that stood in for a fault
            given = _series(fit.point.shapes)
        again = self._start_on(problem, given, certain, progress.screenings + 1, nuisance)
        first, attempt = progress.first if certain else again.first, progress.attempt + bool(progress.iteration)
        others = progress.other_guesses if progress.certain or len(given) > 1 else again.other_guesses
        return replace(again, other_guesses=others, first=first, iteration=progress.iteration, attempt=attempt)

    def _after_coarse(self, progress: Progress) -> Progress:
        best = progress.best_so_far()
        is_seen = self._must_have_a_hole(progress) or shows_a_hole(progress.solid, best)
        if again := self._screened(progress, best if is_seen else progress.solid):
            return again
        # Of several objects alike, none may show alone above the misfit that the others leave.
        if (is_seen or best.point.problem.is_poor(progress.solid)) and (moved := self._regrouped(progress, is_seen)):
            return moved
        for index, guess in enumerate(progress.other_guesses if _needs_another_attempt(progress) else ()):
            fit = search.fitted_ellipse(guess, progress.solid, self._beliefs)
            if fit and isinstance(first := _freed(self._census.sketched(fit)), Trial):
                others = progress.other_guesses[index + 1 :]
                return progress.at_stage(
                    optimiser.begin(first), best=best, other_guesses=others, attempt=progress.attempt + 1
                )
        progress = replace(progress, best=None)
        if not is_seen:
            return replace(progress, state=progress.solid, rivals=(best,), finished=True)
        holes = _unmeshed(detail.usual(hole, fine=True) for hole in best.point.shapes)
        point = evaluate(best.point.problem.refined(best), holes, best.point.nuisance, best.point.correlation)
        if isinstance(point, Refusal):
            return replace(progress, state=replace(best, end=point), finished=True)
        return progress.at_stage(optimiser.begin(point, best), fine=True)

    def _must_have_a_hole(self, progress: Progress) -> bool:
        return progress.certain or bool(self._beliefs.settings.holes)

    def _regrouped(self, progress: Progress, is_seen: bool = True) -> Progress | None:
        if progress.moves >= _MOVES:
            return None
        is_first = not (progress.moves or progress.fine) and progress.attempt <= progress.screenings + 1
        fit = self._census.afresh(progress.state, progress.solid) if is_first else None
        fit = fit or (self._census.improved(progress.state, progress.fine) if is_seen else None)
        return progress.at_stage(fit, moves=progress.moves + 1) if fit else None

    def _after_fine(self, progress: Progress) -> Progress:
        if progress.best is not None:
            progress = replace(progress, state=focus.better(progress.best, progress.state), best=None)
        state, point = progress.state, progress.state.point
        is_settled = point.problem.noise.is_known or self._must_have_a_hole(progress) or progress.rivals
        if not (is_settled or shows_a_hole(progress.solid, state)):
            # It explained no more than the coarse mesh's error.
            return replace(progress, state=progress.solid, rivals=(state,), fine=False, finished=True)
        resolved, problem = optimiser.posterior(state).resolved, point.problem.refined(state)
        holes = _unmeshed(map(detail.as_needed, point.shapes, (resolved[place] for place in point.places)))
        is_longer = [hole.series.lengths for hole in holes] != [hole.series.lengths for hole in point.shapes]
        if not progress.rivals:
            is_finer = is_longer or problem is not point.problem
            if is_finer and isinstance(finer := evaluate(problem, holes, point.nuisance, point.correlation), Trial):
                return progress.at_stage(optimiser.begin(finer, state))
            if again := self._screened(progress, state) or self._regrouped(progress):
                return again
            holes = () if progress.focused else focus.next_start(state, self._experiment.sensor_gap)
            if holes and isinstance(slowed := evaluate(point.problem, holes, point.nuisance, point.correlation), Trial):
                return progress.at_stage(optimiser.begin(slowed, state), best=state, focused=True)
        fits = (*progress.rivals, state)
        holes = limit.next_start(fits)
        if holes and isinstance(far := evaluate(point.problem, holes, point.nuisance, point.correlation), Trial):
            return progress.at_stage(limit.begun(far, fits), rivals=fits)
        best, *rivals = limit.allowed(fits)
        is_counted = best is fits[0] and progress.moves < _MOVES
        if not is_counted and (fewer := self._census.pruned(fits[0], best)):
            return progress.at_stage(fewer, rivals=(), moves=_MOVES)  # or the same hole would be born again
        return replace(progress, state=best, rivals=tuple(rivals), finished=True)


def _is_ready_for_the_fine_mesh(fit: Fit, steps: int) -> bool:
    return not fit.falling and (is_good(fit) or (steps >= _TUNING_STEPS and fit.point.problem.leaves_only_noise(fit)))


def _only_circles(fit: Fit, before: Progress) -> bool:
    """Several holes and a rig's systematic errors chase each other by steps that are far inside the bands."""
    is_systematic = len(fit.point.shapes) > 1 and fit.point.correlation > _PATTERNED
    return is_systematic and before.stage_steps >= _TUNING_STEPS and before.state.point.distance(fit.point) < _IDLE_STEP


def _needs_another_attempt(progress: Progress) -> bool:
    earlier, best = progress.best, progress.best_so_far()
    if earlier is not None and abs(progress.state.misfit - earlier.misfit) < _SAME_MISFIT * earlier.misfit:
        return False
    if len(best.point.shapes) > 1 and squares(best.point) < _NEARLY_ALL * squares(progress.solid.point):
        return False  # no single guess would catch up with them
    return best.point.problem.is_poor(best)


def _freed(fit: Fit) -> HoleTrial | Refusal:
    """An ellipse's fit, as the start of a longer series."""
    holes = tuple(detail.usual(hole, fine=False) for hole in fit.point.shapes)
    return evaluate(fit.point.problem, holes, fit.point.nuisance, fit.point.correlation)


def _series(holes: Iterable[Hole]) -> tuple[Series, ...]:
    return tuple(hole.series for hole in holes)


def _unmeshed(holes: Iterable[Hole]) -> tuple[Hole, ...]:
    return tuple(replace(hole, nodes=None) for hole in holes)


def _usable(point: HoleTrial | Refusal) -> HoleTrial:
    if isinstance(point, Refusal):
        raise ComputationError(f"the inversion cannot start: {point}")
    return point
