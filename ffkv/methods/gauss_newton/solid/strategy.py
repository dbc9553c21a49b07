"""The order of work: a ball and then its detail on a coarse mesh, and all the detail on a fine one."""

from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.errors import ComputationError
from ffkv.base.values import storable
from ffkv.geometry.space import sphere
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal, squares
from ffkv.inverse.state import CONVERGED, State
from ffkv.methods.gauss_newton import limit
from ffkv.methods.gauss_newton.significance import HOLE_SIGNIFICANCE
from ffkv.problems.base import is_good
from ffkv.problems.solid.problem import SolidProblem
from ffkv.problems.solid.setup import SolidSetup
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.cavity import Cavity, CavityBeliefs

CavityTrial = Trial[Cavity, SolidProblem]
CavityFit = State[CavityTrial]

_DEGREES = {False: (5, 4), True: (10, 8)}  # of the radius and of α, on the coarse and the fine mesh
_MOST_DEGREE = 16
_STEPS, _BALL_STEPS = {False: 20, True: 15}, 10
_TOLERANCE = {False: 20, True: 8}  # times the settings', since the data determine a hundred unknowns or more
_NEARLY_ALL = 0.1  # of a solid body's squared residual: a ball that leaves less is the right start
_PLAINLY_WORSE = 10  # times the cavity's misfit: no finer mesh brings a solid body's down so far
_SMALL_RADIUS, _SMALL_DEPTH = 0.2, 0.55  # of the room, and of the way out


@storable
@dataclass(frozen=True, eq=False)
class CavityProgress:
    """All that a checkpoint needs."""

    state: CavityFit
    solid: CavityFit  # without a cavity, on the mesh of `state`
    iteration: int = 0
    step: float = 0.0
    stage_steps: int = 0
    finished: bool = False
    rivals: tuple[CavityFit, ...] = ()  # a conductor's other fits


def start(setup: SolidSetup, beliefs: CavityBeliefs, given: Cavity | None, alpha: float) -> CavityProgress:
    solid = _solid(SolidProblem(setup))
    if setup.settings.holes == 0:
        solid = _solid(SolidProblem(setup, fine=True))
        return CavityProgress(solid, solid, finished=True)
    fit = _ball([given], solid) if given else _searched(solid, beliefs, alpha)
    point = _detailed(fit, fine=False) if fit else "no first guess could be meshed"
    if isinstance(point, Refusal):
        raise ComputationError(f"the inversion cannot start: {point}")
    return CavityProgress(optimiser.begin(point), solid)


def advanced(progress: CavityProgress) -> CavityProgress:
    """After one more iteration, or finished without one."""
    while not progress.finished:
        state, fine = progress.state, progress.state.point.problem.fine
        if not state.end:
            state = optimiser.step(state, _TOLERANCE[fine] * state.point.problem.setup.settings.tolerance)
        if state.point is not progress.state.point:
            if not fine and is_good(state) and not state.falling:
                state = replace(state, end=CONVERGED)
            if progress.stage_steps + 1 >= _STEPS[fine] and not state.end:
                state = replace(state, end="the fit did not settle")
            step, counts = (
                progress.state.point.distance(state.point),
                (progress.iteration + 1, progress.stage_steps + 1),
            )
            return replace(progress, state=state, step=step, iteration=counts[0], stage_steps=counts[1])
        progress = _after_fine(replace(progress, state=state)) if fine else _after_coarse(progress, state)
    return progress


def _after_coarse(progress: CavityProgress, state: CavityFit) -> CavityProgress:
    if isinstance(point := _detailed(state, fine=True), Refusal):
        if not (state.point.problem.setup.settings.holes or _shows_a_cavity(progress.solid, state)):
            solid = _solid(replace(state.point.problem, fine=True))
            return replace(progress, state=solid, solid=solid, finished=True)
        return replace(progress, state=replace(state, end=point), finished=True)
    return replace(progress, state=optimiser.begin(point, state), stage_steps=0)


def _after_fine(progress: CavityProgress) -> CavityProgress:
    """A cavity that the coarse mesh does not show clearly is weighed on the fine one."""
    state, solid = progress.state, progress.solid
    is_plain = solid.misfit > _PLAINLY_WORSE * max(state.misfit, 1)
    if not (progress.rivals or state.point.problem.setup.settings.holes or is_plain):
        solid = _solid(state.point.problem)
        if not _shows_a_cavity(solid, state):
            return replace(progress, state=solid, solid=solid, finished=True)
    fits, point = (*progress.rivals, state), state.point
    cavity = limit.ideal_cavity(state)
    if cavity and isinstance(far := evaluate(point.problem, (cavity,), point.nuisance), Trial):
        return replace(progress, state=optimiser.begin(far, state), solid=solid, stage_steps=0, rivals=fits)
    best, *rivals = limit.allowed(fits)
    return replace(progress, state=best, solid=solid, rivals=tuple(rivals), finished=True)


def _shows_a_cavity(solid: CavityFit, fit: CavityFit) -> bool:
    gain = (squares(solid.point) - squares(fit.point)) / fit.noise_variance
    return gain > HOLE_SIGNIFICANCE + 3 * fit.determined


def _solid(problem: SolidProblem) -> CavityFit:
    point: CavityTrial | Refusal = evaluate(problem, (), np.zeros(1))
    if isinstance(point, Refusal):
        raise ComputationError(f"the inversion cannot start: {point}. Does the outer surface cross itself?")
    return replace(optimiser.settle(optimiser.begin(point), 3.0, 3), end=CONVERGED)


def _searched(solid: CavityFit, beliefs: CavityBeliefs, alpha: float) -> CavityFit | None:
    middle, room = beliefs.outer.deepest()
    large = _ball([Cavity.ball(middle, share * room, alpha, beliefs) for share in (0.5, 0.8)], solid)
    if large and (is_good(large) or squares(large.point) < _NEARLY_ALL * squares(solid.point)):
        return large
    ends = beliefs.outer.vertices[
        np.argmax(sphere.unit(beliefs.outer.vertices - middle) @ sphere.geodesic(1)[0].T, axis=0)
    ]
    places = middle + _SMALL_DEPTH * (ends - middle)
    small = _ball([Cavity.ball(place, _SMALL_RADIUS * room, alpha, beliefs) for place in places], solid)
    return min(filter(None, (large, small)), key=lambda fit: squares(fit.point), default=None)


def _ball(guesses: list[Cavity], solid: CavityFit) -> CavityFit | None:
    """The fit that starts from the best of them."""
    trials = (evaluate(solid.point.problem, (guess,), np.zeros(1)) for guess in guesses)
    if not (points := [point for point in trials if isinstance(point, Trial)]):
        return None
    fit = optimiser.begin(min(points, key=squares))
    for _ in range(_BALL_STEPS):
        if (fit := optimiser.step(fit, 1.0 if is_good(fit) else 0.03 * len(fit.point.residual))).end:
            break
    return fit


def _detailed(fit: CavityFit, fine: bool) -> CavityTrial | Refusal:
    (cavity,), setup = fit.point.shapes, fit.point.problem.setup
    asked = setup.settings.modes, 0 if cavity.beliefs.holds_alpha else setup.settings.alpha_modes
    most = (_MOST_DEGREE,) * 2 if fine else _DEGREES[False]
    degrees = (
        usual if own is None else min(own, top) for own, usual, top in zip(asked, _DEGREES[fine], most, strict=True)
    )
    cavity = replace(cavity.with_degrees(*degrees), built=None)
    return evaluate(SolidProblem(setup, fine), (cavity,), fit.point.nuisance)
