import numpy as np
import pandas as pd
import pytest

from ffkv.data.files.measurements import read_measurements
from ffkv.geometry.plane.rounding import steadied


def oval(count=300, warp=0.0):
    t = 2 * np.pi * np.arange(count) / count
    t += warp * np.sin(t)
    return np.column_stack([1.3 * np.cos(t), 0.9 * np.sin(t)])


def square(each_side):
    side = 1 + 1j * np.linspace(-1, 1, each_side, endpoint=False)
    points = np.concatenate([side * 1j**turn for turn in range(4)])
    return np.column_stack([points.real, points.imag])


def table(points):
    x, y = points.T
    return pd.DataFrame({"x": x, "y": y, "f1": x, "g1": x})


@pytest.mark.parametrize(
    ("exact", "form"),
    [
        (oval(), "%.2f"),
        (oval(), "%.4g"),
        (oval(warp=0.5), "%.3f"),
        (oval(3000), "%.3f"),
        (50 * oval() + [1200, -340], "%.6g"),
    ],
)
def test_rounded_points_come_back_nearer_to_their_places(exact, form):
    written = np.char.mod(form, exact).astype(float)
    assert np.linalg.norm(steadied(written) - exact) < 0.4 * np.linalg.norm(written - exact)


@pytest.mark.parametrize("each_side", [4, 10, 20, 40, 100, 200, 2000])
def test_true_corners_stay(each_side):
    points = square(each_side).round(9)
    assert np.array_equal(steadied(points), points)


@pytest.mark.parametrize("points", [oval(), oval().round(6), np.delete(oval(), [7, 8, 90], axis=0)])
def test_exact_points_stay(points):
    assert np.array_equal(steadied(points), points)


def test_jitter_is_taken_out_of_irregular_points_once():
    exact = np.delete(oval(), [7, 8, 90], axis=0)
    surveyed = exact + np.random.default_rng(0).normal(0, 2e-4, exact.shape)
    before, after = (np.std(np.hypot(*(points / [1.3, 0.9]).T)) for points in (surveyed, steadied(surveyed)))
    assert after < 0.6 * before
    np.testing.assert_allclose(steadied(steadied(surveyed)), steadied(surveyed), atol=1e-5)


def test_a_coarsely_written_file_is_smoothed_and_a_jagged_one_is_doubted():
    found = read_measurements(table(oval().round(2)))
    assert np.abs(np.hypot(*(found.points / [1.3, 0.9]).T) - 1).max() < 1e-3
    assert found.notes == ()
    jagged = oval() + 0.004 * np.random.default_rng(0).standard_normal((300, 2))
    assert "jagged" in read_measurements(table(jagged)).notes[0]
    assert read_measurements(table(square(10))).notes == ()
