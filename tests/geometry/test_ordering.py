import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.ordering import boundary_order, first_crossing, first_occurrences


def polygon(*corners):
    corners = np.array(corners, dtype=float)
    length = polygons.arc_lengths(corners)[-1]
    return lambda t: polygons.along(corners, corners, t * length / (2 * np.pi)) @ [1, 1j]


SIMPLE = {
    "ellipse": lambda t: np.cos(t) + 0.05j * np.sin(t),
    "kite": lambda t: np.cos(t) + 0.65 * np.cos(2 * t) + 1.5j * np.sin(t),
    "flower": lambda t: (1 + 0.3 * np.cos(5 * t)) * np.exp(1j * t),
    "horseshoe": lambda t: (1 + 0.3 * np.cos(t)) * np.exp(2.5j * np.sin(t)),
    "square": polygon((1, 0), (1, 1), (-1, 1), (-1, -1), (1, -1)),
    "channel": polygon((0, 0), (3, 0), (3, 1), (1, 1), (1, 2), (3, 2), (3, 3), (0, 3)),
}
CROSSING = {
    "eight": lambda t: np.cos(t) + 0.5j * np.sin(2 * t),
    "steep eight": lambda t: np.cos(t) + 2j * np.sin(2 * t),
    "flat eight": lambda t: np.cos(t) + 0.1j * np.sin(2 * t),
    "inner loop": lambda t: (0.5 + np.cos(t)) * np.exp(1j * t),
    "bow tie": polygon((0, 0), (2, 1), (2, 0), (0, 1)),
}


def sampled(curve, count, warp=0.0, jitter=0.0, seed=0):
    t = 2 * np.pi * (np.arange(count) + jitter * np.random.default_rng(seed).uniform(size=count)) / count
    z = curve(t + warp * np.sin(t))
    return np.column_stack([z.real, z.imag])


def moved(points, angle, scale, shift):
    z = scale * (points @ [1, 1j] * np.exp(1j * angle) + shift)
    return np.column_stack([z.real, z.imag])


def assert_recovers(points, rows):
    """`points` run anticlockwise, and are given in the order `rows`."""
    order = boundary_order(points[rows])
    assert order is not None
    np.testing.assert_array_equal(rows[order], np.roll(np.arange(len(points)), -rows[order[0]]))


motions = st.tuples(st.floats(0, 7), st.sampled_from([1e-6, 1.0, 1e6]), st.sampled_from([0, 100 - 30j]))
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)


@seeded
@given(st.sampled_from(list(SIMPLE)), st.integers(150, 400), st.floats(0, 0.5), st.integers(0, 1000), motions)
def test_a_shuffled_boundary_is_recovered(name, count, warp, seed, motion):
    points = moved(sampled(SIMPLE[name], count, warp, 0.8, seed), *motion)
    assert_recovers(points, np.random.default_rng(seed).permutation(count))
    assert_recovers(points, np.arange(count)[::-1])


@seeded
@given(st.sampled_from(list(CROSSING)), st.integers(16, 400), st.integers(0, 1000), motions, st.booleans())
@example("steep eight", 112, 96, (0.0, 1e-6, 0), False)
def test_a_crossing_boundary_is_refused(name, count, seed, motion, reverse):
    points = moved(sampled(CROSSING[name], count, 0, 0.5, seed), *motion)[:: -1 if reverse else 1]
    assert not polygons.is_simple(points)
    assert first_crossing(points) is not None
    assert boundary_order(points) is None
    if count > 60:
        assert boundary_order(np.random.default_rng(seed).permutation(points)) is None


@seeded
@given(st.sampled_from(list(SIMPLE)), motions, st.booleans())
def test_checks_hold_under_rotation_scaling_and_reversal(name, motion, reverse):
    inner, outer = sampled(SIMPLE[name], 100), polygons.circle(np.zeros(2), 5, 64)
    a, b = (moved(points, *motion)[:: -1 if reverse else 1] for points in (inner, outer))
    scale, sign = motion[1], -1 if reverse else 1
    assert polygons.is_simple(a)
    assert polygons.signed_area(a) / scale**2 == pytest.approx(sign * polygons.signed_area(inner))
    assert polygons.turning_angles(a).sum() == pytest.approx(sign * 2 * np.pi)
    assert polygons.clearance(a, b) / scale == pytest.approx(polygons.clearance(inner, outer))
    assert polygons.clearance(b, a) == 0


@pytest.mark.parametrize("name", SIMPLE)
def test_sorted_and_swapped_rows(name):
    points = sampled(SIMPLE[name], 200)
    x, y = (points - points.mean(axis=0)).T
    for rows in (np.argsort(x), np.argsort(np.arctan2(y, x)), np.r_[:50, 51, 50, 52:200], np.r_[:100, 199:99:-1]):
        assert_recovers(points, rows)


@pytest.mark.parametrize("name", SIMPLE)
def test_the_start_depends_on_neither_order_nor_unit(name):
    points = sampled(SIMPLE[name], 240)
    rows = np.random.default_rng(0).permutation(240)
    np.testing.assert_array_equal(rows[boundary_order((25.4 * points[rows] + 300).round(7))], boundary_order(points))


def test_a_fine_circle_starts_at_angle_zero():
    assert boundary_order(np.roll(polygons.circle(np.zeros(2), 1, 20_000), 7, axis=0))[0] == 7


def test_a_cloud_has_no_order():
    assert boundary_order(np.random.default_rng(0).uniform(size=(500, 2))) is None


def test_repeats_are_found_despite_rounding():
    points = np.array([[1, 0], [0, 1], [1, -2e-16], [0, -1], [0, 1], [1, 1e-9]])
    assert first_occurrences(points).tolist() == [0, 1, 0, 3, 1, 0]
