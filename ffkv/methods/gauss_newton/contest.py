"""Whether another set of holes beats the present one. Both are priced at one level of the noise."""

import itertools
from dataclasses import replace

import numpy as np

from ffkv.geometry.plane.holes import CLEAR_KIND
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.gauss_newton import significance
from ffkv.problems.search import Fit
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import HYPERS
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID

_PER_HOLE = 6.0  # χ², beyond the evidence: a hole that is not there misleads more than one that is missed
_FAR_BETTER = 10  # times what a hole needs: such a rival wins even with a speck too many, which the next move ends
_DUE = 3  # likewise: how far behind a rival may be that lacks a hole which hardly shows
TOLERANCE, STEPS = 3.0, 14
_PATIENCE, _HOPELESS = 3, 4  # after so many steps, a rival goes if so many more like its last would not let it win
_CLOSE = 15.0  # χ²: a rival no further behind gets twice the steps
_CLEAR_CONTRAST = 1.5  # of |log αr|: a weaker one may be the mean over several holes and the body between
_FOR_CLEAR_HOLES = 25.0  # χ²: about what a patchy α takes off the noise and the rig's errors
MOST_IN_A_BLUR = 2  # further holes: with more, a ring of specks round a conductor mimics a truly weak hole


def without(holes: tuple[Hole, ...], *gone: Hole) -> tuple[Hole, ...]:
    return tuple(hole for hole in holes if hole not in gone)


def is_weak(hole: Hole) -> bool:
    """All over or in places, as a hole is that stands for several and the body between them."""
    contrasts = np.log(hole.alpha(GRID[::8]) * hole.series.radius)
    return bool(abs(hole.contrast) < _CLEAR_CONTRAST or (np.sign(hole.contrast) * contrasts).min() < CLEAR_KIND)


def begun(fit: Fit, holes: tuple[Hole, ...]) -> Fit | None:
    """The holes that `fit` has too keep what it has learnt of their smoothness."""
    old = fit.point
    point = evaluate(old.problem, holes, old.nuisance, old.correlation)
    if not isinstance(point, Trial):
        return None
    state = optimiser.begin(point)
    *own, rig = np.split(fit.hyper, HYPERS * np.arange(1, len(old.shapes) + 1))
    learnt = [own[old.shapes.index(hole)] if hole in old.shapes else hole.prior().column("first") for hole in holes]
    return replace(state, hyper=np.concatenate([*learnt, rig]), determined=fit.determined)


def winner(fit: Fit, holes: tuple[Hole, ...]) -> Fit | None:
    """The fit that starts from `holes`, if it is the better one."""
    if (rival := begun(fit, holes)) is None:
        return None
    return _with_fewer(fit, rival) if len(holes) < len(fit.point.shapes) else _with_more(fit, rival)


def _with_fewer(fit: Fit, rival: Fit) -> Fit | None:
    """A hole that the data hardly show goes, unless the others turn out unable to do without it."""
    is_due = not significance.are_all_seen(fit)
    rival, behind = _raced(fit, rival, to_the_end=is_due)
    seen = significance.of_each(fit)
    is_blurred = _is_a_blur(rival, of=fit) and seen.min() > significance.FAINT * seen.max()
    is_near = behind < _DUE * significance.needed(fit) and not is_blurred
    return rival if behind < 0 or (is_due and is_near and rival.end in ("", CONVERGED)) else None


def _with_more(fit: Fit, rival: Fit) -> Fit | None:
    """Or with as many. Each must show in the data; one that does not is dropped, and the rest try again."""
    rival, behind = _raced(fit, rival)
    if behind >= 0:
        return None
    holes, count = rival.point.shapes, len(fit.point.shapes)
    if significance.are_all_seen(rival):
        return rival
    if -behind > _FAR_BETTER * significance.needed(rival):
        seen = significance.of_each(rival)
        faint = seen < min(significance.needed(rival), significance.FAINT * seen.max())
        rest = tuple(itertools.compress(holes, ~faint))  # which spares a fit of them all, and a death for each
        return (begun(rival, rest) if count < len(rest) < len(holes) else None) or rival
    if len(holes) == count:
        return None if significance.are_all_seen(fit) else rival
    rest = without(holes, holes[significance.of_each(rival).argmin()])
    return winner(fit, rest) if len(rest) > count else None


def _raced(fit: Fit, rival: Fit, to_the_end: bool = False) -> tuple[Fit, float]:
    """The rival once it has settled or has no hope, and how far it is behind."""
    behind = np.inf
    for step in range(STEPS):
        rival = optimiser.step(rival, TOLERANCE)
        before, behind = behind, _behind(rival, fit)
        hope = max(_HOPELESS * (before - behind), _CLOSE * (step < 2 * _PATIENCE), 0)
        if rival.end or (step >= _PATIENCE and not (rival.falling or to_the_end) and behind > hope):
            break
    return rival, behind


def _behind(rival: Fit, fit: Fit) -> float:
    """In χ². A weak hole is likelier a blur of clear ones than the prior knows: they need only fit about as well."""
    variance = min(fit.noise_variance, rival.noise_variance)
    behind = price(rival, variance) - price(fit, variance)
    loss = (squares(rival.point) - squares(fit.point)) / variance
    if _is_a_blur(fit, of=rival):
        return min(behind, loss - _FOR_CLEAR_HOLES)
    return max(behind, loss + _FOR_CLEAR_HOLES + _PER_HOLE) if _is_a_blur(rival, of=fit) else behind


def _is_a_blur(fit: Fit, of: Fit) -> bool:
    """Whether `fit` has weak holes where the other has as many clear ones, or a few more. Earthed ones do not blur."""
    more = len(of.point.shapes) - len(fit.point.shapes)
    return fit.point.problem.holes_float and 0 <= more <= MOST_IN_A_BLUR and _weak_area(of) < _weak_area(fit) / 2


def _weak_area(fit: Fit) -> float:
    return sum(hole.series.radius**2 for hole in fit.point.shapes if is_weak(hole))


def price(fit: Fit, variance: float) -> float:
    return optimiser.price(fit, variance) + _PER_HOLE * len(fit.point.shapes)
