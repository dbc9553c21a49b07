"""A log's readings as straight stretches in time, before any wall is known. That gives its ends with little noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.bodies.shell.series.daily import Daily
from ffkv.bodies.shell.series.screening import ENOUGH
from ffkv.data.pins import PER_DEGREE
from ffkv.inverse.trend import Course, Knots, Trend

_RECENT, _OLDER = 400, 400  # days that are fitted one by one, and the groups into which all before them go
_PATTERNS = 3  # of the readings, that may each have a course of their own
_CHANGE = 10  # a plausible change of slope, in mean slopes
_STEP = 0.1  # of a reading
_UNEVEN = 0.05  # the share of a change of temperature that may differ from pair to pair
_CONDITIONS = np.array([PER_DEGREE / 2, PER_DEGREE**2 / 2, 0.1])  # how far their effects may be off that
_SEASONS = 0.05  # of the gain
_STEADY = 1e-4  # of a reading: no channel keeps its gain better over the years
DRIFT = 0.002  # of the gain: what a thermometer and an ammeter may drift over the years


@storable("ends of a log")
@dataclass(frozen=True, eq=False)
class Ends:
    """The resistances of the live readings at the first and the last time, at one temperature if that is known."""

    first: Floats
    last: Floats
    noise: float  # as a share of a usual reading
    level: float  # the further noise of a large reading, as a share of it
    tolerance: float  # of the conductivity


@dataclass(frozen=True, eq=False)
class History:
    """Its values are departures from the first readings, in units of each one's noise in a single recording."""

    daily: Daily

    @property
    def years(self) -> Floats:
        return self.daily.sheet.years

    @property
    def has_a_thermometer(self) -> bool:
        """A reference pair serves as one too."""
        return bool(np.nan_to_num(self.daily.sheet.conditions).any())

    @cached_property
    def level(self) -> Floats:
        """The first readings."""
        return self.daily.sheet.shapes[: 1 + len(self.years) // ENOUGH].mean(axis=0) / self.daily.noise[:-1]

    def parted(self, values: Floats) -> tuple[Floats, Floats]:
        """The part of some whitened readings that no gain can mimic; and the gain of the rest."""
        gains = values @ self.level / (self.level @ self.level)
        return values - np.multiply.outer(gains, self.level), gains

    @cached_property
    def _parts(self) -> tuple[Floats, Floats]:
        shapes, gains = self.parted(self.daily.sheet.shapes / self.daily.noise[:-1])
        return shapes / gains[:, None], np.nan_to_num(self.daily.sheet.rests + np.log(gains))

    @property
    def shapes(self) -> Floats:
        """(day, reading)"""
        return self._parts[0]

    @property
    def gains(self) -> Floats:
        """Their logarithms, less what the conditions roughly do."""
        return self._parts[1]

    @cached_property
    def shape_course(self) -> Course:
        """Of any pattern of the shapes."""
        sheet, size = self.daily.sheet, np.abs(self.level).max()
        warming = np.nan_to_num(sheet.gains - sheet.rests)
        parts = [
            _UNEVEN * size * warming * (len(warming) >= ENOUGH),
            *(size * each for each in self._steps(np.s_[:-1])),
        ]
        return self._course(self.shapes @ self.patterns(self.shapes, 1)[0], sheet.counts * 1.0, np.column_stack(parts))

    def gain_course(self, values: Floats) -> Course:
        sheet = self.daily.sheet
        size = DRIFT if self.has_a_thermometer else _SEASONS  # a thermometer lags, and feels the weather
        seasons = [size * wave(2 * np.pi * self.years) for wave in (np.cos, np.sin)]
        parts = [*(np.nan_to_num(sheet.conditions) * _CONDITIONS).T, *seasons]
        weights = ~np.isnan(sheet.rests) * sheet.counts / self.daily.noise[-1] ** 2
        return self._course(values, weights, np.column_stack([*parts, *self._steps(np.s_[-1:])]))

    def trend(self, series: list[tuple[Course, Floats]]) -> Trend:
        """For the search of knots, which takes the square of their number, the early days of a long log are merged."""
        days = np.arange(len(self.years))
        early = max(len(days) - _RECENT, _OLDER)
        groups = np.where(days < early, days * _OLDER // early, days - early + _OLDER)
        sums = sparse.csr_array((np.ones(len(days)), (groups, days)))
        times, courses, values = sums @ self.years / sums.sum(axis=1), [], []
        for course, own in series:
            weights = sums @ course.weights
            means = sums * course.weights / np.where(weights > 0, weights, 1)[:, None]
            courses.append(replace(course, times=times, weights=weights, nuisance=means @ course.nuisance))
            values.append(means @ own)
        return Trend(tuple(courses), np.array(values))

    def patterns(self, shapes: Floats, count: int) -> Floats:
        """The strongest ones, as orthogonal rows. Each is shortened, so that its noise is 1 though it was chosen."""
        centred = np.sqrt(self.daily.sheet.counts)[:, None] * (shapes - shapes.mean(axis=0))
        edge = 1 + np.sqrt(centred.shape[1] / len(centred))  # Marchenko and Pastur's
        if len(centred) < centred.shape[1]:
            return np.linalg.svd(centred, full_matrices=False)[2][:count] / edge
        return np.linalg.eigh(centred.T @ centred)[1][:, : -count - 1 : -1].T / edge

    @cached_property
    def knots(self) -> Knots:
        """A wall's nonlinearity makes some, so they are no changes of its rate."""
        patterns = self.patterns(self.shape_course.cleaned((), self.shapes), _PATTERNS)
        series = [(self.shape_course, self.shapes @ each) for each in patterns]
        series += [(self.gain_course(self.gains), self.gains)] * self.has_a_thermometer
        return self.trend(series).chosen().knots

    def ends(self, tolerance: float) -> Ends:
        """`tolerance` is the user's, for what the log cannot tell."""
        sheet, course = self.daily.sheet, self.shape_course
        to_ends, (rise, tolerance) = course.estimator(self.knots, self.years[[0, -1]]), self._rise(tolerance)
        scale = self.daily.noise[:-1] * self.daily.sizes * np.exp(sheet.gains[0])
        first, last = scale * (to_ends @ self.shapes + self.level)
        sizes, deviations = np.abs(sheet.shapes[0]), self.daily.noise[:-1]
        floor, is_large = np.median(deviations[sizes <= np.median(sizes)]), sizes >= np.quantile(sizes, 0.95)
        level = np.median(np.sqrt(np.maximum(deviations**2 - floor**2, 0))[is_large] / sizes[is_large])
        left = np.sqrt(np.mean([*map(course.variance, to_ends)]))
        return Ends(first, np.exp(rise) * last, float(np.hypot(left * floor, _STEADY)), float(left * level), tolerance)

    def coefficient(self, knots: Knots) -> float | None:
        """The rise of the steel's resistance for each degree."""
        sheet = self.daily.sheet
        warming, _, reference = np.nan_to_num(sheet.conditions).T
        if not warming.any() or reference.any():
            return None
        course, is_known = self.gain_course(self.gains), np.isfinite(sheet.rests)
        parts = (course.solver(knots) @ self.gains)[2 + len(knots) :][: len(_CONDITIONS)]
        rises = np.exp(sheet.gains - sheet.rests + course.nuisance[:, : len(parts)] @ parts)[is_known]
        warming = warming[is_known] - warming[is_known].mean()
        return float(warming @ rises / (warming @ warming)) if warming.any() else None

    def stepped(self, knots: Knots) -> float:
        """By how much the gain has risen in steps that were passed over."""
        if not (count := len(self._steps(np.s_[-1:]))):
            return 0.0
        return max(_STEP * float(np.sum(self.gain_course(self.gains).solver(knots)[-count:] @ self.gains)), 0)

    def _rise(self, tolerance: float) -> tuple[float, float]:
        """Of the gain from the first time to the last, and how much of it may be the conductivity's."""
        if not self.has_a_thermometer and len(self.years) < ENOUGH:
            return float(self.gains[-1] - self.gains[0]), tolerance
        knots, unknown = (self.knots, DRIFT) if self.has_a_thermometer else ((), tolerance)
        course = self.gain_course(self.gains).with_its_scatter(knots, self.gains)
        rise = np.diff(course.estimator(knots, self.years[[0, -1]]), axis=0)[0]
        return float(rise @ self.gains), float(np.hypot(2 * np.sqrt(course.variance(rise)), unknown))

    def _steps(self, channels: slice) -> list[Floats]:
        return [
            _STEP * (np.arange(len(self.years)) >= step.at)
            for step in self.daily.steps
            if step.channels[channels].any()
        ]

    def _course(self, values: Floats, weights: Floats, nuisance: Floats) -> Course:
        swing = np.ptp(np.quantile(values[weights > 0], [0.02, 0.98]))
        return Course(self.years, weights, _CHANGE * max(swing, weights.max() ** -0.5) / self.years[-1], nuisance)
