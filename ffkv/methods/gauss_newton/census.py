"""How many holes a body has. Births, deaths, merges and splits are each fitted, and the evidence decides."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.methods.gauss_newton import contest, detail, significance
from ffkv.methods.gauss_newton.contest import is_weak, without
from ffkv.problems.search import Fit
from ffkv.shapes.hole import regrouping
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import AT_THE_WALL, Hole
from ffkv.shapes.hole.series import Series

_WORTH_A_TRY = 10.0  # χ²: about what the best speck takes off pure noise
_BIRTHS = 2  # that are tried at a time
_SKETCH_STEPS = 6
_CLEAR_SHARE, _FAIR_SHARE = 0.6, 0.8  # of the squared residual: what a further ellipse may leave; and an ideal one
_EARLY_SHARE, _BARELY_BEGUN = 0.97, 0.4  # likewise: what one may leave, while so much of all is still left
_NEARLY_ALL = 0.1  # likewise, what all further ellipses together may leave
_NEAR = 0.1  # radii: holes of one kind with a smaller gap may be one
_SPECK = 0.45  # of a near hole's radius: a smaller one may stand in for its detail
_CONVEX = 0.93  # of its hull's area: a hole with more has no waist
_BORE = 0.65  # radii: a larger hole leaves no room for others, so it is a pipe's bore
_SAFE = 8  # times the significance that a hole needs


@dataclass(frozen=True)
class Census:
    beliefs: Beliefs

    def sketched(self, fit: Fit) -> Fit:
        """With more ellipses, if they clearly explain what no detail of the first could. It saves time."""
        *_, grown = self._grown(fit, _CLEAR_SHARE, self.beliefs.most_holes, apart=True)
        return grown if squares(grown.point) < _NEARLY_ALL * squares(fit.point) else fit

    def afresh(self, fit: Fit, solid: Fit) -> Fit | None:
        """A better fit that grows from specks of a clear kind, where one hole may have spread over several."""
        if self.beliefs.most_holes < 2 or _is_pressed(fit) or _is_explained(fit):
            return None
        if not fit.point.problem.is_poor(fit) and all(map(_is_plain, fit.point.shapes)):
            return None
        is_noise = fit.point.problem.leaves_only_noise(fit)
        most = min(len(fit.point.shapes) + contest.MOST_IN_A_BLUR if is_noise else np.inf, self.beliefs.most_holes)
        *_, grown = self._grown(solid, _FAIR_SHARE, most, apart=False)
        holes = tuple(self._hole(hole.series, fine=False) for hole in grown.point.shapes)
        return contest.winner(fit, holes) if len(holes) > 1 else None

    def _grown(self, fit: Fit, share: float, most: float, apart: bool) -> Iterator[Fit]:
        """`fit`, and then with more ellipses, each time that the last leaves at most a `share` of the residual."""
        yield (first := fit)
        while len(fit.point.shapes) < most and not fit.point.problem.leaves_only_noise(fit):
            # Of many objects alike, each of the first explains little.
            is_early = not apart and squares(fit.point) > _BARELY_BEGUN * squares(first.point)
            specks = significance.specks(fit)
            series, gain = next(specks.best(), (None, 0.0))
            if series is None or gain < _WORTH_A_TRY * (1 if apart else 0 if is_early else 0.5):
                return
            holes = *fit.point.shapes, Hole(series, self.beliefs, is_ideal=not (apart or specks.are_earthed))
            if (apart and _may_be_detail(holes)) or (born := contest.begun(fit, holes)) is None:
                return
            splits = self._split_ellipses(fit) if specks.are_earthed and not apart else ()
            rivals = (optimiser.settle(each, contest.TOLERANCE, _SKETCH_STEPS) for each in (born, *splits))
            born = min(rivals, key=lambda rival: squares(rival.point))
            left, fit = squares(born.point) / squares(fit.point), born
            if left > (_EARLY_SHARE if is_early else share) or (apart and _may_be_detail(born.point.shapes)):
                return
            if left <= share:
                yield fit

    def _split_ellipses(self, fit: Fit) -> Iterator[Fit]:
        """Earthed holes shield the body between them, so one ellipse readily spreads over two."""
        for hole in fit.point.shapes:
            parts = [Hole(part.with_modes(1, 0), self.beliefs) for part in regrouping.halves(hole)]
            if parts and (split := contest.begun(fit, (*without(fit.point.shapes, hole), *parts))):
                yield split

    def improved(self, fit: Fit, fine: bool) -> Fit | None:
        """The fit after the first move that the evidence favours. None if there is none."""
        count, wanted = len(fit.point.shapes), self.beliefs.settings.holes or 0
        if self.beliefs.most_holes == 0 or _is_pressed(fit):
            return None
        is_whole = count == 1 and not (fine or wanted or regrouping.has_a_neck(fit.point.shapes[0]))
        if is_whole and _is_explained(fit):
            return None  # the fine mesh will still look for a faint one
        if count < wanted:
            begun = (contest.begun(fit, holes) for holes in self._more(fit, fine, least_gain=0))
            rivals = [optimiser.settle(each, contest.TOLERANCE, contest.STEPS) for each in begun if each]
            return min(rivals, key=lambda rival: contest.price(rival, fit.noise_variance), default=None)
        moves = () if wanted else itertools.chain(self._fewer(fit, fine), self._more(fit, fine))
        return next(filter(None, (contest.winner(fit, holes) for holes in moves)), None)

    def pruned(self, first: Fit, at_the_limit: Fit) -> Fit | None:
        """The `first` fit without a hole that only stood in for the contrast that the others have at their limit."""
        holes = at_the_limit.point.shapes
        if len(holes) < 2 or self.beliefs.settings.holes or significance.are_all_seen(at_the_limit):
            return None
        at = significance.of_each(at_the_limit).argmin()
        if not contest.winner(at_the_limit, without(holes, holes[at])):
            return None
        return contest.begun(first, without(first.point.shapes, first.point.shapes[at]))

    def _fewer(self, fit: Fit, fine: bool) -> Iterator[tuple[Hole, ...]]:
        holes = fit.point.shapes
        if len(holes) < 2:
            return
        for swarm, series in regrouping.swarms(holes) if fit.point.problem.holes_float and not fine else ():
            yield *without(holes, *swarm), self._hole(series, fine)
        seen, needed = significance.of_each(fit), significance.needed(fit)
        regions = [regrouping.region(hole) for hole in holes]
        for at in np.argsort(seen):
            near = [hole for hole, area in zip(holes, regions, strict=True) if area.distance(regions[at]) < 2 * _NEAR]
            is_speck = any(holes[at].series.radius < _SPECK * hole.series.radius for hole in near)
            if seen[at] < needed * (1 if fine else _SAFE if is_speck else 2):
                yield without(holes, holes[at])
        for (one, ours), (other, theirs) in itertools.combinations(zip(holes, regions, strict=True), 2):
            if not fine and ours.distance(theirs) < _NEAR and one.contrast * other.contrast > -1:
                yield *without(holes, one, other), self._hole(regrouping.merged(one, other), fine)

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
                yield *without(holes, hole), *(self._hole(part, fine) for part in parts)

    def _hole(self, series: Series, fine: bool) -> Hole:
        return detail.usual(Hole(series, self.beliefs), fine)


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
    return hole.series.radius > _BORE or (_is_convex(hole) and not is_weak(hole))


def _is_explained(fit: Fit) -> bool:
    """Under electrodes, a hole that has spread over several can leave no pattern either."""
    problem, holes = fit.point.problem, fit.point.shapes
    is_plausible = not problem.holes_float or all(map(_is_plain, holes))
    return is_plausible and problem.leaves_only_noise(fit)


def _may_be_two(fit: Fit, hole: Hole) -> bool:
    return not (_is_convex(hole) and _is_explained(fit))
