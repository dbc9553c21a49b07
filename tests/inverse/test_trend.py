import numpy as np
import pytest

from ffkv.inverse.trend import Course, Trend

TIMES = np.linspace(0, 2, 300)


def chosen(values, times=TIMES, nuisance=None, **options):
    course = Course(times, np.ones(len(times)), 300.0, np.empty((len(times), 0)) if nuisance is None else nuisance)
    return Trend((course,), values[None]).chosen(**options)


def noise(seed):
    return np.random.default_rng(seed).normal(size=len(TIMES))


def test_a_steady_course_has_no_knot():
    assert [seed for seed in range(40) if chosen(30 * TIMES + noise(seed)).knots] == []


def test_knots_lie_within_their_intervals():
    values = np.interp(TIMES, [0, 0.7, 1.5, 2], [0, 5, 40, 42])
    for seed in range(10):
        trend = chosen(values + noise(seed))
        assert trend.knots == pytest.approx([0.7, 1.5], abs=0.05)
        assert all(
            low <= truth <= high
            for truth, (low, high) in zip([0.7, 1.5], map(trend.interval, trend.knots), strict=True)
        )


def test_a_knot_between_two_times_is_one():
    years = np.arange(7.0)
    assert chosen(100 * np.maximum(years - 2.25, 0), years).knots == pytest.approx([2.25], abs=0.01)


def test_a_nuisance_and_a_drift_make_no_knot():
    bend = 10 * TIMES * (2 - TIMES)
    assert chosen(bend + noise(0)).knots and not chosen(bend + noise(0), nuisance=bend[:, None]).knots
    drifts = (np.convolve(noise(seed), np.ones(6) / 2, "same") for seed in range(20))
    assert sum(bool(chosen(each).knots) for each in drifts) <= 2


def test_a_knot_that_does_not_matter_goes():
    assert chosen(50 * np.abs(TIMES - 1) + noise(0), matters=lambda *_: False).knots == ()


def test_the_estimators_variance_is_that_of_a_straight_line():
    course = Course(TIMES, np.full(len(TIMES), 4.0), 1.0, np.empty((len(TIMES), 0)))
    slope = np.diff(course.estimator((), [0, 1]), axis=0)[0]
    assert slope @ (3 + 7 * TIMES) == pytest.approx(7) and course.variance(slope) == pytest.approx(
        1 / (4 * 300 * TIMES.var())
    )
