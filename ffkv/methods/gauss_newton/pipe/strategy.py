"""The order of the work. Each round moves the tangent plane to the fit, which costs a solve, and fits on it.

First pits are added to an even loss, while the evidence rises. Then the waviness is freed. An even
loss that the data do not insist on is finally taken for a change of the conductivity, and that fit is kept as a rival.
"""

from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.values import storable
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.methods.gauss_newton.pipe import births
from ffkv.methods.gauss_newton.pipe.births import Fit
from ffkv.problems.findings import UNEXPLAINED, Finding, verdict
from ffkv.problems.pins import screening
from ffkv.problems.pins.calibration import first_problem
from ffkv.problems.pins.problem import FREE_GAIN, PinProblem
from ffkv.problems.pins.setup import PinSetup
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.wall.wall import Wall

PITS, DETAIL, HELD, FINISHED = range(4)
MILL_TOLERANCE = 0.125  # of a new pipe's wall; taken as two deviations
_ANY_EVEN_LOSS = 0.3  # its deviation, where the conductivity is known
_INSISTS = 3.0  # deviations
_RESTS = {PITS: 0.03, DETAIL: 0.01, HELD: 0.01}  # of the nodal values: a move that needs no new tangent plane
_WITHIN_THE_BANDS, _UNSEEN = 0.15, 4.0  # nor does one this large, if it changes the readings by less χ² than that
_MOST_ROUNDS = {PITS: 14, DETAIL: 6, HELD: 3}
_MOST_DEATHS = {PITS: 2, DETAIL: 1}  # after which no pit is born, or one at the margin would come and go for ever
_CLEAR_GAIN = 0.75  # of the misfit: a birth that leaves less is no error of the tangent plane, so another may follow
_GROWN = 0.5  # of the squared residual: what one patch of thicker wall must explain
_MORE_THAN_A_PIT = 1.3
_EXCHANGED = Finding(
    UNEXPLAINED,
    "The wall seems to have grown since the baseline. The two recordings may be exchanged; a conducting deposit or a "
    "new weld does it too.",
)


@storable
@dataclass(frozen=True, eq=False)
class PipeProgress:
    state: Fit
    stage: int = PITS
    rounds: int = 0  # of this stage
    iteration: int = 0
    step: float = 0.0
    rival: Fit | None = None  # with an even loss, where `state` has none
    rests: bool = False
    deaths: int = 0  # rounds of this stage in which a pit went


def start(setup: PinSetup) -> PipeProgress:
    problem, rise = first_problem(setup)
    fit = _first_fit(problem, rise)
    return PipeProgress(fit, FINISHED if verdict(problem.findings) == UNEXPLAINED else PITS)


def advanced(progress: PipeProgress) -> PipeProgress:
    before = progress.state
    fit = births.refitted(before, before.point.shapes[0], before.point.problem.touching(before))
    if not progress.iteration and _has_grown(fit):
        problem = replace(fit.point.problem, findings=(*fit.point.problem.findings, _EXCHANGED))
        return replace(
            progress, state=replace(fit, point=replace(fit.point, problem=problem)), stage=FINISHED, iteration=1
        )
    is_late = progress.rounds + 1 >= _MOST_ROUNDS[progress.stage]
    after = replace(progress, state=fit, rounds=progress.rounds + 1, iteration=progress.iteration + 1)
    if not is_late and (_rests(fit, progress.stage) or not fit.point.shapes[0].pits) and progress.stage != HELD:
        fewer = _with_fewer_pits(fit)
        changed = _with_more_pits(fit) if fewer is fit and progress.deaths < _MOST_DEATHS[progress.stage] else fewer
        after = replace(after, state=changed, deaths=progress.deaths + (fewer is not fit))
    if is_late or (after.state is fit and _rests(fit, progress.stage)):
        after = _next_stage(after)
    step = before.point.distance(after.state.point)
    return replace(after, step=step, rests=_rests(after.state, DETAIL))


def even_loss(fit: Fit) -> tuple[float, float]:
    """And its deviation."""
    posterior = optimiser.posterior(optimiser.linearised(fit))
    deviation = posterior.deviations[0] * np.sqrt(posterior.scaled_covariance[0, 0])
    return float(fit.point.shapes[0].heights[0]), float(deviation)


def _first_fit(problem: PinProblem, rise: float) -> Fit:
    deviation = MILL_TOLERANCE / 2 if problem.gain_deviation == FREE_GAIN else _ANY_EVEN_LOSS
    wall = replace(Wall.nominal(problem.setup.body), even_deviation=deviation).with_even_loss(1 - 1 / rise)
    point = evaluate(problem, (wall,), np.zeros(len(problem.nuisance_names)))
    assert isinstance(point, Trial), point
    return optimiser.begin(point)


def _has_grown(fit: Fit) -> bool:
    """Whether the main change since the baseline is the opposite of a pit."""
    if fit.point.problem.setup.baseline is None:
        return False
    gains = births.Sketches.of(fit, fit.noise_variance, births.COMPACT).gains
    return bool(
        -gains.min()
        > max(_MORE_THAN_A_PIT * gains.max(), _GROWN * squares(fit.point) / fit.noise_variance, births.SEEN)
    )


def _rests(fit: Fit, stage: int) -> bool:
    problem = fit.point.problem
    move = np.abs(fit.point.shapes[0].mesh - problem.observation.wall).max()
    return bool(move < _RESTS[stage] or (move < _WITHIN_THE_BANDS and problem.effect_since_touching(fit) < _UNSEEN))


def _with_fewer_pits(fit: Fit) -> Fit:
    while fewer := births.with_death(fit):
        fit = fewer
    return fit


def _with_more_pits(fit: Fit) -> Fit:
    """Or with fewer data, where a faulty pin or reading explains more than a further pit."""
    changed = fit
    while True:
        more = births.with_birth(changed)
        if mended := _without_a_fault(changed, more):
            changed = mended
            continue
        if more is None:
            return changed
        is_clear = more.misfit < _CLEAR_GAIN * changed.misfit
        if is_clear or _rests(changed, PITS) or changed is fit:
            changed = more
        if not (is_clear or _rests(more, PITS)):
            return changed


def _without_a_fault(fit: Fit, rival: Fit | None) -> Fit | None:
    point = fit.point
    if screening.has_lost_many(point.problem):
        return None
    freedom = point.jacobian[:, point.prior.free] * point.prior.deviations(fit.hyper)
    problem = screening.without_the_worst(fit, freedom, squares(point) - squares(rival.point) if rival else 0)
    return births.refitted(fit, point.shapes[0], problem) if problem else None


def _next_stage(progress: PipeProgress) -> PipeProgress:
    fit, (wall,) = progress.state, progress.state.point.shapes
    progress = replace(progress, rounds=0, deaths=0)
    if progress.stage == PITS:
        fit = births.refitted(fit, wall.in_detail())
        progress = replace(progress, state=fit, stage=DETAIL)
        return progress if not _rests(fit, DETAIL) or wall.pits else _next_stage(progress)
    if progress.stage == DETAIL:
        loss, deviation = even_loss(fit)
        if loss < _INSISTS * deviation and (
            fit.point.problem.setup.baseline is not None or loss > -_INSISTS * deviation
        ):
            problem = replace(fit.point.problem, gain_deviation=FREE_GAIN)
            held = births.refitted(fit, replace(wall, even_deviation=0.0).with_even_loss(0), problem)
            return replace(progress, state=held, rival=fit, stage=FINISHED if _rests(held, HELD) else HELD)
    return replace(progress, stage=FINISHED)
