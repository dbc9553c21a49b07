"""The order of the work, for every body.

In each stage: fit; refine the model if the fit needs it; try the most promising moves, and take the one that raises the
evidence most; and go on to the next stage when none does.
"""

import logging
from dataclasses import dataclass, replace

from ffkv.base.values import storable
from ffkv.bodies.base import Body, Stage
from ffkv.inverse import optimiser, selection
from ffkv.inverse.fit import CONVERGED, Fit
from ffkv.inverse.terms import Refusal
from ffkv.inverse.verdict import UNEXPLAINED, verdict

_STEPS = 25  # that a sound fit never needs. The coarse stage then ends; later the prior is held for as many more
_COARSE_TOLERANCE = 6  # times the settings', since that stage only prepares the fine one
_USUAL_UNKNOWNS = 30  # that the data determine; with more, the same χ² is a smaller change of each
_MOST_MOVES, _MOST_REFINEMENTS = 32, 9  # in a run, and in a row

_log = logging.getLogger("ffkv")


@storable("progress")
@dataclass(frozen=True, eq=False)
class Progress:
    """All that a checkpoint needs."""

    fit: Fit
    first: Fit
    stage: Stage
    rivals: tuple[Fit, ...] = ()
    iteration: int = 0
    distance: float = 0.0  # of the last iteration
    steps: int = 0  # iterations since the fit was begun
    refinements: int = 0
    moves: int = 0
    restarts: tuple[str, ...] = ()  # that have been tried

    def begun(self, fit: Fit, stage: Stage, refinements: int = 0) -> "Progress":
        is_hopeless = verdict(fit.faults) == UNEXPLAINED  # no fit of such data could be believed
        return replace(self, fit=fit, stage=Stage.FINISHED if is_hopeless else stage, steps=0, refinements=refinements)


def start(body: Body) -> Progress:
    fit = body.start()
    return Progress(fit, fit, Stage.SKETCH).begun(fit, Stage.COARSE if fit.point.has_detail else Stage.SKETCH)


def advanced(body: Body, progress: Progress, until: Stage = Stage.FINISHED) -> Progress:
    """The progress after one more iteration; or without one, once the stage `until` has been reached."""
    while progress.stage < until:
        fit, stage = progress.fit, progress.stage
        if not fit.end:
            if (progress := _iterated(body, progress)).fit.point is not fit.point:
                break
        elif progress.refinements < _MOST_REFINEMENTS and (finer := body.refined(fit, stage)):
            progress = progress.begun(finer, stage, progress.refinements + 1)
        elif stage == Stage.LIMITS or (progress := _moved(body, progress)).fit is fit:
            progress = replace(progress, stage=until) if stage + 1 == until < Stage.FINISHED else _next(body, progress)
    return progress


def _iterated(body: Body, progress: Progress) -> Progress:
    before, is_coarse, steps = progress.fit, progress.stage < Stage.FINE, progress.steps + 1
    tolerance = body.settings.tolerance * (_COARSE_TOLERANCE if is_coarse else 1)
    tolerance *= max(1, sum(before.determined.values()) / _USUAL_UNKNOWNS)
    # After so many steps, a curve and its prior only chase each other.
    fit = optimiser.settle(before, tolerance, body.steps_per_iteration, hold_hyper=steps > _STEPS)
    if fit.point is before.point:
        return replace(progress, fit=fit)
    if body.is_close_enough(fit, progress.stage, steps):
        fit = replace(fit, end=CONVERGED)
    elif not fit.end and steps >= _STEPS * (1 if is_coarse else 2):
        fit = replace(fit, end="the fit did not settle")
    distance = body.distance(before, fit)
    return replace(progress, fit=fit, distance=distance, iteration=progress.iteration + 1, steps=steps)


def _moved(body: Body, progress: Progress) -> Progress:
    """The progress after the best move, or with the same fit if no move raises the evidence."""
    offered = body.moves(progress.fit, progress.stage) if progress.moves < _MOST_MOVES else ()
    moves = [move for move in offered if move.name not in progress.restarts]
    fit, tried = selection.best(progress.fit, moves, body.structure_prior)
    progress = replace(progress, restarts=(*progress.restarts, *(move.name for move in tried if move.is_a_restart)))
    if fit is None:
        return progress
    fit = replace(fit, end="") if progress.stage == Stage.FINE else fit  # a rival is fitted only roughly
    return replace(progress, moves=progress.moves + 1).begun(fit, progress.stage)


def _next(body: Body, progress: Progress) -> Progress:
    _log.debug("%s ends at iteration %d: %s", Stage(progress.stage).name, progress.iteration, progress.fit.end)
    if progress.stage < Stage.FINE:
        if isinstance(fit := body.entered(progress.fit, stage := Stage(progress.stage + 1)), Refusal):
            return progress.begun(replace(progress.fit, end=fit), Stage.FINISHED)
        return progress.begun(fit, stage)
    fits = (*progress.rivals, progress.fit)
    if limit := body.limit(fits):
        return replace(progress, rivals=fits).begun(limit, Stage.LIMITS)
    best, *rivals = selection.preferred(fits, body.structure_prior)
    return replace(progress, rivals=tuple(rivals)).begun(best, Stage.FINISHED)
