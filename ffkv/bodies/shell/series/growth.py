"""The wall's course in time: the last map's loss, growing at a rate that may differ from part to part, and change.

The rate is a field of factors on the uneven loss, and an even rate. Losses are shares of the nominal wall.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.bodies.shell.samples import COUNT, Shares
from ffkv.bodies.shell.series.anchor import STAGES, Anchor
from ffkv.bodies.shell.series.history import DRIFT, History
from ffkv.data.pin_series import YEAR
from ffkv.inverse.outliers import MOST_FAULTY
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.prior import Hyper, Prior
from ffkv.inverse.trend import Course, Knots, Trend

_BEND_ERROR, _MODEL_ERROR = 0.4, 0.01  # of the readings' nonlinearity, and of their change
_NOTABLE = 0.25  # of the faster rate: a smaller change is no more than corrosion's usual unsteadiness
_ANY_RATE, _UNEVEN = 30.0, 0.3  # the deviation of the factor, in mean ones; and of a part's own, as a share of it
_RESOLVED = 0.03  # of the parts' largest singular value
_OFF, _ROUNDS = 3.0, 5  # deviations, of a day that no growth explains; and rounds of tuning


class Rates(NamedTuple):
    """Over one stretch of time, for each year."""

    maps: Shares
    factors: Floats  # on the uneven loss
    even: float


class _Signal(NamedTuple):
    """What the uneven loss does to the shapes and the gain, and an even one likewise."""

    shape: Floats
    gain: float
    even_shape: Floats
    even_gain: float
    bends: Floats
    parts: Floats


@dataclass(frozen=True, eq=False)
class Growth:
    history: History
    anchor: Anchor

    @property
    def span(self) -> float:
        return float(self.history.years[-1])

    @property
    def anchored(self) -> float:
        """The years from the start to the anchor."""
        return float(self.anchor.time - self.history.daily.sheet.times[0]) / YEAR

    @cached_property
    def trend(self) -> Trend:
        history, along = self.history, self._signal.shape / self._size
        modes = self._modes - np.outer(self._modes @ along, along)
        others = history.patterns(self._course.cleaned(history.knots, self._linear) @ modes.T, 2) @ modes
        series = [(self._course, self._linear @ each) for each in (along, *others)]
        series += [(self._gain_course, self._evens)] * history.has_a_thermometer
        return history.trend(series).chosen(self._matters)

    def rates(self, start: float, end: float) -> Rates:
        """Between two times, in years."""
        (mean, spread, _), random = self._factors(start, end), np.random.default_rng(0)
        even, deviation = self._even_rate(self.trend.knots, start, end)
        factors, drawn = self._field(mean[None]), self._field(mean + random.normal(size=(COUNT, len(mean))) @ spread)
        evens = even, even + deviation * random.normal(size=(COUNT, 1, 1)), even
        triples = zip((factors[0], drawn, factors), self.anchor.wall_map.lost, evens, strict=True)
        return Rates(
            Shares(*(np.maximum(own * (lost - self.anchor.even) + more, 0) for own, lost, more in triples)),
            factors[0],
            even,
        )

    def losses(self, at: tuple[int, int], depth: float) -> tuple[Floats, Floats, Floats]:
        """Each day's measured and fitted loss at a place that has now lost `depth`; and the wall's part of the gain."""
        knots, years, signal = self.trend.knots, self.history.years, self._signal
        local = self._linear @ (self._weights(at) @ self._factors(max(knots, default=0), self.span)[2])
        shares = np.array([self._course.cleaned(knots, local), self._course.fitted(knots, local)])
        shares -= shares[1, 0]
        shares = shares / shares[1, -1] if shares[1, -1] > 1 / 2 else np.tile(years / self.span, (2, 1))
        evens = np.tile(self.anchor.even * years / self.anchored, (2, 1))
        if self.history.has_a_thermometer:
            evens = np.array(
                [each(knots, self._evens) for each in (self._gain_course.cleaned, self._gain_course.fitted)]
            )
            evens = (np.where(self._gain_course.weights > 0, evens, evens[1]) - evens[1, 0]) / signal.even_gain
        measured, fitted = (depth - evens[1, -1]) * shares + evens
        return measured, fitted, signal.gain * self._stages - signal.even_gain * np.log1p(-np.minimum(evens[1], 0.9))

    def unexplained(self) -> Bools:
        """The days between the first and the last whose readings no growth explains, if they are few."""
        basis = np.linalg.qr(np.vstack([self._signal.shape, self._modes]).T)[0]
        rest = self._course.cleaned(self.history.knots, self._linear)
        squares = np.sum((rest - rest @ basis @ basis.T) ** 2, axis=1)
        noise = len(basis) * (1 / self.history.daily.sheet.counts + 1) + (_MODEL_ERROR * _OFF * self._size) ** 2
        is_off = np.pad((squares > _OFF**2 * noise)[1:-1], 1)
        return is_off & (is_off.mean() <= MOST_FAULTY)

    @cached_property
    def _signal(self) -> _Signal:
        daily, response = self.history.daily, self.anchor.response
        scale = daily.noise[:-1] * daily.sizes * np.exp(daily.sheet.gains[0])
        (whole, gain), (even_shape, even_gain), (bends, _), (parts, _) = (
            self.history.parted(np.nan_to_num(each / scale))
            for each in (response.whole, response.by_even, response.bends, response.parts)
        )
        even, size = -np.log1p(-min(self.anchor.even, 0.9)), 1 + gain
        even_gain = even_gain / np.average(np.isfinite(response.whole), weights=self.history.level**2)
        return _Signal(
            (whole - even * even_shape) / size,
            float(np.log(size) - even * even_gain),
            even_shape / size,
            float(even_gain),
            bends / size,
            parts / size,
        )

    @property
    def _size(self) -> float:
        return max(float(np.linalg.norm(self._signal.shape)), 1e-9)

    @cached_property
    def _modes(self) -> Floats:
        """The patterns that growth can make, as orthonormal rows."""
        _, sizes, modes = np.linalg.svd(self._signal.parts, full_matrices=False)
        return modes[sizes >= _RESOLVED * sizes[0]]

    @cached_property
    def _smooth(self) -> tuple[Floats, Floats]:
        """The shapes' and the gain's change since the start, without noise."""
        history = self.history
        shapes = history.shape_course.fitted(history.knots, history.shapes)
        gains = history.gain_course(history.gains).fitted(history.knots, history.gains)
        return shapes - shapes[0], gains - gains[0]

    @cached_property
    def _stages(self) -> Floats:
        """The share of the anchor's uneven loss that each day has, roughly."""
        along = self._signal.shape / self._size**2
        seen = np.maximum.accumulate(STAGES + self._signal.bends @ along)
        return np.interp(self._smooth[0] @ along, seen, STAGES)

    @cached_property
    def _even_logs(self) -> Floats:
        if not self.history.has_a_thermometer:
            return -np.log1p(-np.minimum(self.anchor.even * self.history.years / self.anchored, 0.9))
        return (self._smooth[1] - self._signal.gain * self._stages) / self._signal.even_gain

    @cached_property
    def _linear(self) -> Floats:
        """The shapes since the start, if they were linear in the uneven loss and there were no other."""
        history, signal = self.history, self._signal
        bends = np.transpose([np.interp(self._stages, STAGES, each) for each in signal.bends.T])
        start = history.shape_course.estimator(history.knots, [0]) @ history.shapes
        return (history.shapes - start - bends - np.outer(self._even_logs, signal.even_shape)) * np.isfinite(
            self.anchor.response.whole
        )

    @cached_property
    def _evens(self) -> Floats:
        """The gains, as they would be if they were linear in the even loss, and there were no other."""
        return self.history.gains - self._smooth[1] - self._signal.even_gain * np.expm1(-self._even_logs)

    @cached_property
    def _course(self) -> Course:
        """The model's error bends it, and must not pass for a change of the rate."""
        stage, error = (
            self._stages,
            _BEND_ERROR * np.linalg.norm(self._signal.bends, axis=1).max() + _MODEL_ERROR * self._size,
        )
        bends = 4 * error * (stage * (1 - stage))[:, None] * np.column_stack([np.ones(len(stage)), 1 - 2 * stage])
        return replace(self.history.shape_course, nuisance=np.hstack([self.history.shape_course.nuisance, bends]))

    @cached_property
    def _gain_course(self) -> Course:
        return self.history.gain_course(self._evens)

    def _slope(self, course: Course, knots: Knots, start: float, end: float) -> Floats:
        """The combination of a course's values that is its mean slope between two times."""
        return np.diff(course.estimator(knots, [start, end]), axis=0)[0] / (end - start)

    def _even_rate(self, knots: Knots, start: float, end: float) -> tuple[float, float]:
        """And its deviation."""
        if not self.history.has_a_thermometer:
            return self.anchor.even / self.anchored, 0.0
        course = self._gain_course.with_its_scatter(knots, self._evens)
        slope, size = self._slope(course, knots, start, end), self._signal.even_gain
        return float(slope @ self._evens) / size, float(
            np.hypot(np.sqrt(course.variance(slope)), DRIFT / 2 / self.span)
        ) / size

    def _matters(self, knots: Knots, knot: float) -> bool:
        ends, depth = [0, *knots, self.span], float(np.max(self.anchor.wall_map.loss) - self.anchor.even)
        at, seen = ends.index(knot), self._linear @ self._modes.T * (depth / self._size)
        before, after = (
            np.append(self._slope(self._course, knots, *own) @ seen, self._even_rate(knots, *own)[0])
            for own in (ends[at - 1 : at + 1], ends[at : at + 2])
        )
        return bool(np.linalg.norm(after - before) > _NOTABLE * max(np.linalg.norm(before), np.linalg.norm(after)))

    def _factors(self, start: float, end: float) -> tuple[Floats, Floats, Floats]:
        """The common factor and each part's: their mean, a root of their covariance, and what gives the mean."""
        knots, effects = self.trend.knots, np.vstack([self._signal.shape, self._signal.parts])
        course = self._course.with_its_scatter(knots, self._linear @ effects[0] / self._size)
        slope = (combination := self._slope(course, knots, start, end)) @ self._linear
        variance, widest = course.variance(combination) + _MODEL_ERROR**2 * slope @ slope, _ANY_RATE / self.span
        usual = min(float(np.hypot(np.linalg.norm(self._modes @ slope), np.sqrt(variance))) / self._size, widest)
        own = Prior.plain(np.zeros(len(effects) - 1), _UNEVEN * usual).scaled_by(
            Hyper("level", 0, -2, spread=3, least=-10, most=4)
        )
        posterior = Posterior(
            Prior.joined(Prior.plain(np.zeros(1), widest), own),
            effects @ effects.T / variance,
            effects @ slope / variance,
            np.zeros(1),
        )
        for _ in range(_ROUNDS):
            posterior, _ = posterior.tuned()
        root = np.linalg.cholesky(posterior.scaled_covariance).T * posterior.deviations
        gives = root.T @ root @ effects / variance
        return gives @ slope, root, gives

    def _field(self, factors: Floats) -> Floats:
        response = self.anchor.response
        return factors[:, :1, None] + (response.around * factors[:, None, 1:]) @ response.along.T

    def _weights(self, at: tuple[int, int]) -> Floats:
        return np.append(1, self.anchor.response.around[at[0]] * self.anchor.response.along[at[1]])
