"""How many holes a body has. Births, deaths, merges and splits are each fitted, and the evidence decides."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ffkv.geometry.plane.holes import CLEAR_KIND
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.methods.gauss_newton import detail, significance
from ffkv.problems.search import Fit
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole import regrouping
from ffkv.shapes.hole.beliefs import HYPERS, Beliefs
from ffkv.shapes.hole.hole import AT_THE_WALL, Hole
from ffkv.shapes.hole.series import GRID, Series

_WORTH_A_TRY = 10.0  # χ²: about what the best speck takes off pure noise
_BIRTHS = 2  # that are tried at a time
_PER_HOLE = 6.0  # χ², beyond the evidence: a hole that is not there misleads more than one that is missed
_FAR_BETTER = 10  # times what a hole needs: such a rival wins even with a speck too many, which the next move ends
_DUE = 3  # likewise: how far behind a rival may be that lacks a hole which hardly shows
_TOLERANCE, _STEPS, _SKETCH_STEPS = 3.0, 14, 6
_PATIENCE, _HOPELESS = 3, 4  # after so many steps, a rival goes if so many more like its last would not let it win
_CLOSE = 15.0  # χ²: a rival no further behind gets twice the steps
_CLEAR_SHARE, _FAIR_SHARE = 0.6, 0.8  # of the squared residual: what a further ellipse may leave; and an ideal one
_NEARLY_ALL = 0.1  # likewise, what all further ellipses together may leave
_NEAR = 0.1  # radii: holes of one kind with a smaller gap may be one
_SPECK = 0.45  # of a near hole's radius: a smaller one may stand in for its detail
_CONVEX = 0.93  # of its hull's area: a hole with more has no waist
_CLEAR_CONTRAST = 1.5  # of |log αr|: a weaker one may be the mean over several holes and the body between
_FOR_CLEAR_HOLES = 25.0  # χ²: about what a patchy α takes off the noise and the rig's errors
_MOST_IN_A_BLUR = 2  # further holes: with more, a ring of specks round a conductor mimics a truly weak hole
_BORE = 0.65  # radii: a larger hole leaves no room for others, so it is a pipe's bore
_SAFE = 8  # times the significance that a hole needs


@dataclass(frozen=True)
class Census:
    beliefs: Beliefs

    def sketched(self, fit: Fit) -> Fit:
        """With more ellipses, if they clearly explain what no detail of the first could. It saves time."""
        *_, grown = self._grown(fit, _CLEAR_SHARE, apart=True)
        return grown if squares(grown.point) < _NEARLY_ALL * squares(fit.point) else fit

    def afresh(self, fit: Fit, solid: Fit) -> Fit | None:
        """A better fit that grows from specks of a clear kind, where one hole may have spread over several."""
        if self.beliefs.most_holes < 2 or _is_pressed(fit) or _is_explained(fit):
            return None
        if not fit.point.problem.is_poor(fit) and all(map(_is_plain, fit.point.shapes)):
            return None
        is_noise = fit.point.problem.leaves_only_noise(fit)
        most = len(fit.point.shapes) + _MOST_IN_A_BLUR if is_noise else self.beliefs.most_holes
        *_, grown = itertools.islice(self._grown(solid, _FAIR_SHARE, apart=False), most + 1)
        holes = tuple(self._hole(hole.series, fine=False) for hole in grown.point.shapes)
        return _winner(fit, holes) if len(holes) > 1 else None

    def _grown(self, fit: Fit, share: float, apart: bool) -> Iterator[Fit]:
        """`fit`, and then with one more ellipse each time, while that leaves at most a `share` of the residual."""
        yield fit
        while len(fit.point.shapes) < self.beliefs.most_holes and not fit.point.problem.leaves_only_noise(fit):
            specks = significance.specks(fit)
            series, gain = next(specks.best(), (None, 0.0))
            if series is None or gain < _WORTH_A_TRY * (1 if apart else 0.5):
                return
            holes = *fit.point.shapes, Hole(series, self.beliefs, is_ideal=not (apart or specks.are_earthed))
            if (apart and _may_be_detail(holes)) or (born := _begun(fit, holes)) is None:
                return
            born = optimiser.settle(born, _TOLERANCE, _SKETCH_STEPS)
            if squares(born.point) > share * squares(fit.point) or (apart and _may_be_detail(born.point.shapes)):
                return
            yield (fit := born)

    def improved(self, fit: Fit, fine: bool) -> Fit | None:
        """The fit after the first move that the evidence favours. None if there is none."""
        count, wanted = len(fit.point.shapes), self.beliefs.settings.holes or 0
        if self.beliefs.most_holes == 0 or _is_pressed(fit):
            return None
        is_whole = count == 1 and not (fine or wanted or regrouping.has_a_neck(fit.point.shapes[0]))
        if is_whole and _is_explained(fit):
            return None  # the fine mesh will still look for a faint one
        if count < wanted:
            begun = (_begun(fit, holes) for holes in self._more(fit, fine, least_gain=0))
            rivals = [optimiser.settle(each, _TOLERANCE, _STEPS) for each in begun if each]
            return min(rivals, key=lambda rival: _price(rival, fit.noise_variance), default=None)
        moves = () if wanted else itertools.chain(self._fewer(fit, fine), self._more(fit, fine))
        return next(filter(None, (_winner(fit, holes) for holes in moves)), None)

    def _fewer(self, fit: Fit, fine: bool) -> Iterator[tuple[Hole, ...]]:
        holes = fit.point.shapes
        if len(holes) < 2:
            return
        seen, needed = significance.of_each(fit), significance.needed(fit)
        regions = [regrouping.region(hole) for hole in holes]
        for at in np.argsort(seen):
            near = [hole for hole, area in zip(holes, regions, strict=True) if area.distance(regions[at]) < 2 * _NEAR]
            is_speck = any(holes[at].series.radius < _SPECK * hole.series.radius for hole in near)
            if seen[at] < needed * (1 if fine else _SAFE if is_speck else 2):
                yield _without(holes, holes[at])
        for (one, ours), (other, theirs) in itertools.combinations(zip(holes, regions, strict=True), 2):
            if not fine and ours.distance(theirs) < _NEAR and one.contrast * other.contrast > -1:
                yield *_without(holes, one, other), self._hole(regrouping.merged(one, other), fine)

    def _more(self, fit: Fit, fine: bool, least_gain: float = _WORTH_A_TRY) -> Iterator[tuple[Hole, ...]]:
        holes = fit.point.shapes
        if len(holes) >= self.beliefs.most_holes:
            return
        least_gain = significance.FURTHER_HOLE if fine and least_gain else least_gain
        for series, gain in itertools.islice(significance.specks(fit).best(), _BIRTHS):
            if gain > least_gain and not (fine and least_gain and gain < significance.needed(fit)):
                yield *holes, self._hole(series, fine)
        for hole in () if fine else holes:
            if (parts := regrouping.halves(hole)) and (not least_gain or _may_be_two(fit, hole)):
                yield *_without(holes, hole), *(self._hole(part, fine) for part in parts)

    def _hole(self, series: Series, fine: bool) -> Hole:
        return detail.usual(Hole(series, self.beliefs), fine)


def _without(holes: tuple[Hole, ...], *gone: Hole) -> tuple[Hole, ...]:
    return tuple(hole for hole in holes if hole not in gone)


def _may_be_detail(holes: tuple[Hole, ...]) -> bool:
    """Whether one of them may stand in for a neighbour's arm or dent."""
    for pair in itertools.combinations(holes, 2):
        smaller, larger = sorted(pair, key=lambda hole: hole.series.radius)
        is_akin = smaller.contrast * larger.contrast > 0 or smaller.series.radius < _SPECK * larger.series.radius
        if is_akin and regrouping.region(smaller).distance(regrouping.region(larger)) < 1.5 * _NEAR:
            return True
    return False


def _is_pressed(fit: Fit) -> bool:
    """Whether a bore wants a thinner wall than it may have, which no further hole mends."""
    return fit.end == AT_THE_WALL and fit.point.shapes[0].series.radius > _BORE


def _is_convex(hole: Hole) -> bool:
    area = regrouping.region(hole)
    return bool(area.area > _CONVEX * area.convex_hull.area)


def _is_plain(hole: Hole) -> bool:
    return hole.series.radius > _BORE or (_is_convex(hole) and not _is_weak(hole))


def _is_weak(hole: Hole) -> bool:
    """All over or in places, as a hole is that stands for several and the body between them."""
    contrasts = np.log(hole.alpha(GRID[::8]) * hole.series.radius)
    return bool(abs(hole.contrast) < _CLEAR_CONTRAST or (np.sign(hole.contrast) * contrasts).min() < CLEAR_KIND)


def _is_explained(fit: Fit) -> bool:
    """Under electrodes, a hole that has spread over several can leave no pattern either."""
    problem, holes = fit.point.problem, fit.point.shapes
    is_plausible = not problem.holes_float or all(map(_is_plain, holes))
    return is_plausible and problem.leaves_only_noise(fit)


def _may_be_two(fit: Fit, hole: Hole) -> bool:
    return not (_is_convex(hole) and _is_explained(fit))


def _begun(fit: Fit, holes: tuple[Hole, ...]) -> Fit | None:
    """The holes that `fit` has too keep what it has learnt of their smoothness."""
    old = fit.point
    point = evaluate(old.problem, holes, old.nuisance, old.correlation)
    if not isinstance(point, Trial):
        return None
    state = optimiser.begin(point)
    *own, rig = np.split(fit.hyper, HYPERS * np.arange(1, len(old.shapes) + 1))
    learnt = [own[old.shapes.index(hole)] if hole in old.shapes else hole.prior().column("first") for hole in holes]
    return replace(state, hyper=np.concatenate([*learnt, rig]), determined=fit.determined)


def _winner(fit: Fit, holes: tuple[Hole, ...]) -> Fit | None:
    if (rival := _begun(fit, holes)) is None:
        return None
    return _with_fewer(fit, rival) if len(holes) < len(fit.point.shapes) else _with_more(fit, rival)


def _with_fewer(fit: Fit, rival: Fit) -> Fit | None:
    """A hole that the data hardly show goes, unless the others turn out unable to do without it."""
    is_due = not significance.are_all_seen(fit)
    rival, behind = _raced(fit, rival, to_the_end=is_due)
    is_near = behind < _DUE * significance.needed(fit) and not _is_a_blur(rival, of=fit)
    return rival if behind < 0 or (is_due and is_near) else None


def _with_more(fit: Fit, rival: Fit) -> Fit | None:
    """Or with as many. Each must show in the data; one that does not is dropped, and the rest try again."""
    rival, behind = _raced(fit, rival)
    if behind >= 0:
        return None
    holes, count = rival.point.shapes, len(fit.point.shapes)
    if significance.are_all_seen(rival) or -behind > _FAR_BETTER * significance.needed(rival):
        return rival
    if len(holes) == count:
        return None if significance.are_all_seen(fit) else rival
    rest = _without(holes, holes[significance.of_each(rival).argmin()])
    return _winner(fit, rest) if len(rest) > count else None


def _raced(fit: Fit, rival: Fit, to_the_end: bool = False) -> tuple[Fit, float]:
    """The rival once it has settled or has no hope, and how far it is behind."""
    behind = np.inf
    for step in range(_STEPS):
        rival = optimiser.step(rival, _TOLERANCE)
        before, behind = behind, _behind(rival, fit)
        hope = max(_HOPELESS * (before - behind), _CLOSE * (step < 2 * _PATIENCE), 0)
        if rival.end or (step >= _PATIENCE and not (rival.falling or to_the_end) and behind > hope):
            break
    return rival, behind


def _behind(rival: Fit, fit: Fit) -> float:
    """In χ². A weak hole is likelier a blur of clear ones than the prior knows: they need only fit about as well."""
    variance = min(fit.noise_variance, rival.noise_variance)
    behind = _price(rival, variance) - _price(fit, variance)
    loss = (squares(rival.point) - squares(fit.point)) / variance
    if _is_a_blur(fit, of=rival):
        return min(behind, loss - _FOR_CLEAR_HOLES)
    return max(behind, loss + _FOR_CLEAR_HOLES + _PER_HOLE) if _is_a_blur(rival, of=fit) else behind


def _is_a_blur(fit: Fit, of: Fit) -> bool:
    """Whether `fit` has weak holes where the other has as many clear ones, or a few more. Earthed ones do not blur."""
    more = len(of.point.shapes) - len(fit.point.shapes)
    return fit.point.problem.holes_float and 0 <= more <= _MOST_IN_A_BLUR and _weak_area(of) < _weak_area(fit) / 2


def _weak_area(fit: Fit) -> float:
    return sum(hole.series.radius**2 for hole in fit.point.shapes if _is_weak(hole))


def _price(fit: Fit, variance: float) -> float:
    return optimiser.price(fit, variance) + _PER_HOLE * len(fit.point.shapes)
