"""Series in time that are straight between shared knots. The evidence chooses the knots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ffkv.base.arrays import Floats

Knots = tuple[float, ...]

_MOST_KNOTS = 12
_UNUSUAL = 6.0  # in deviance: the prior odds against one more knot, wherever it may be
_WITHIN = 6.0  # in deviance, for a 95% interval. That is more than a smooth unknown's 4, as a knot's profile is jagged
_FEWEST = 12  # times, from which a residual can tell its own size
_MOST_ALIKE = 0.95  # the correlation of neighbouring residuals
_VAGUE = 1e4  # times a series' own size: the deviation of its level and its first slope


@dataclass(frozen=True, eq=False)
class Course:
    """The model of a series at `times` from 0, with a prior on each part."""

    times: Floats
    weights: Floats  # one over the variance of each value
    change: float  # the deviation of a change of slope
    nuisance: Floats  # (time, part): further parts, each as large as its deviation

    def design(self, knots: Knots) -> Floats:
        """Its columns belong to standard normal unknowns."""
        line = _VAGUE * self.change * np.column_stack([np.full(len(self.times), self.times[-1]), self.times])
        return np.hstack([line, self.hinges(np.array(knots)), self.nuisance])

    def hinges(self, knots: Floats) -> Floats:
        return self.change * np.maximum(self.times[:, None] - knots, 0)

    def solver(self, knots: Knots) -> Floats:
        """The matrix that takes the values to the unknowns' means."""
        design = self.design(knots)
        sizes = np.sqrt(self.weights @ design**2 + 1)
        scaled = design / sizes
        factor = cho_factor((scaled.T * self.weights) @ scaled + np.diag(sizes**-2 + 1e-14))
        return cho_solve(factor, scaled.T * self.weights) / sizes[:, None]

    def estimator(self, knots: Knots, times: Sequence[float] | Floats) -> Floats:
        """The matrix that takes the values to the course at some times, without the nuisance."""
        last = replace(self, times=np.append(times, self.times[-1]), nuisance=np.empty((len(times) + 1, 0)))
        return (design := last.design(knots)[:-1]) @ self.solver(knots)[: design.shape[1]]

    def fitted(self, knots: Knots, values: Floats) -> Floats:
        """The course at its own times, without the nuisance."""
        return self.design(knots)[:, : 2 + len(knots)] @ (self.solver(knots)[: 2 + len(knots)] @ values)

    def cleaned(self, knots: Knots, values: Floats) -> Floats:
        """The values without the nuisance."""
        return values - self.nuisance @ (self.solver(knots)[2 + len(knots) :] @ values)

    def variance(self, combination: Floats) -> float:
        """That of a combination of the values."""
        return float(np.sum(combination**2 / np.where(self.weights > 0, self.weights, np.inf)))

    def residual(self, knots: Knots, values: Floats) -> Floats:
        return values - self.design(knots) @ (self.solver(knots) @ values)

    def gains(self, knots: Knots, values: Floats) -> Floats:
        """What one more knot at each time would take off the deviance."""
        hinges = self.residual(knots, whole := self.hinges(self.times))
        information = np.maximum(self.weights @ (whole * hinges), 0)
        return ((self.weights * values) @ hinges) ** 2 / (information + 1) - np.log1p(information)

    def with_its_scatter(self, knots: Knots, values: Floats) -> "Course":
        """The course with as much noise as its residual shows. Where that drifts, many values count as one."""
        residual = (np.sqrt(self.weights) * self.residual(knots, values))[self.weights > 0]
        if (degrees := len(residual) - 2 - 2 * len(knots)) < _FEWEST:
            return self
        alike = np.clip(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300), 0, _MOST_ALIKE)
        excess = float(residual @ residual / degrees * (1 + alike) / (1 - alike))
        return replace(self, weights=self.weights / max(excess, 1.0))


@dataclass(frozen=True, eq=False)
class Trend:
    courses: tuple[Course, ...]
    values: Floats  # (series, time)
    knots: Knots = ()

    def chosen(self, matters: Callable[[Knots, float], bool] = lambda *_: True) -> "Trend":
        """With the likeliest knots. One that does not matter to the caller, among those others, is dropped."""
        trend = self
        while len(trend.knots) < _MOST_KNOTS and (more := trend._with_one_more()) is not trend:
            if len((more := more._settled()).knots) <= len(trend.knots):
                break
            trend = more
        pairs = zip(self.courses, self.values, strict=True)
        trend = replace(trend, courses=tuple(each.with_its_scatter(trend.knots, own) for each, own in pairs))._settled()
        while True:
            merged = trend._merged()
            if not (idle := [knot for knot in merged.knots if not matters(merged.knots, knot)]):
                return merged
            weakest = min(idle, key=lambda knot: merged._without(knot)._gains().max())
            trend = trend._without(min(trend.knots, key=lambda knot: abs(knot - weakest)))._settled()

    def interval(self, knot: float) -> tuple[float, float]:
        """The times between which that knot lies."""
        times, gains = self.courses[0].times, self._without(knot)._gains()
        at = int(np.searchsorted(times, knot))
        outside = np.flatnonzero(gains < gains[at] - _WITHIN)
        return float(times[outside[outside < at].max(initial=0)]), float(
            times[outside[outside > at].min(initial=len(times) - 1)]
        )

    def _gains(self) -> Floats:
        gains = sum(each.gains(self.knots, own) for each, own in zip(self.courses, self.values, strict=True))
        times = self.courses[0].times
        is_free = ~np.isin(times, [times[0], *self.knots, times[-1]])
        return np.where(is_free, gains - 2 * np.log(len(times)) - _UNUSUAL, -np.inf)

    def _with_one_more(self) -> "Trend":
        if (gains := self._gains()).max() <= 0:
            return self
        return replace(self, knots=tuple(sorted([*self.knots, float(self.courses[0].times[gains.argmax()])])))

    def _merged(self) -> "Trend":
        """Two like knots at neighbouring times are one between them."""
        times, count = self.courses[0].times, len(self.knots)
        pairs = zip(self.courses, self.values, strict=True)
        bends = np.transpose(
            [
                (each.solver(self.knots) @ own)[2 : 2 + count] * each.change * each.weights.mean() ** 0.5
                for each, own in pairs
            ]
        )
        for at in np.flatnonzero(np.diff(np.searchsorted(times, self.knots)) == 1):
            if bends[at] @ bends[at + 1] > 0 and np.isin(self.knots[at : at + 2], times).all():
                knot = float(np.average(self.knots[at : at + 2], weights=np.linalg.norm(bends[at : at + 2], axis=1)))
                return replace(self, knots=(*self.knots[:at], knot, *self.knots[at + 2 :]))._merged()
        return self

    def _without(self, knot: float) -> "Trend":
        return replace(self, knots=tuple(each for each in self.knots if each != knot))

    def _settled(self) -> "Trend":
        """Each knot in turn goes to its best time, or away."""
        trend = self
        for _ in range(_MOST_KNOTS):
            before = trend.knots
            for knot in before:
                trend = trend._without(knot)._with_one_more()
            if trend.knots == before:
                break
        return trend
