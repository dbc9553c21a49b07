import numpy as np
import pandas as pd
import pytest

from ffkv.geometry.plane import accuracy, polygons
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary


def test_a_few_uneven_points_of_a_circle_give_the_circle():
    t = 2 * np.pi * np.arange(16) / 16
    t += 0.3 * np.sin(t)
    points = np.column_stack([7 + 2 * np.cos(t), -3 + 2 * np.sin(t)])
    outer, frame = OuterBoundary(points), Frame.around(points)
    assert not len(outer.corners)
    np.testing.assert_allclose([*outer.arcs, outer.length], 2 * np.append(t, 2 * np.pi), atol=1e-4)
    np.testing.assert_allclose([*frame.origin, frame.radius], [7, -3, 2], atol=1e-4)


def test_corners_stay_corners():
    side = np.arange(10) / 10
    square = np.concatenate([1j**k * (1 + 1j * (2 * side - 1)) for k in range(4)])
    outer = OuterBoundary(np.roll(np.column_stack([square.real, square.imag]), 3, axis=0))
    np.testing.assert_allclose(outer.corners, 0.6 + 2 * np.arange(4))
    assert polygons.signed_area(outer.outline(37)) == pytest.approx(4)


def test_the_meshed_polygon_keeps_the_curves_area():
    outer = OuterBoundary(polygons.circle(np.zeros(2), 1, 200))
    assert polygons.signed_area(outer.outline(50)) == pytest.approx(np.pi, rel=1e-5)


def test_errors_between_two_circles():
    def table(radius, count, **columns):
        return pd.DataFrame(polygons.circle(np.zeros(2), radius, count), columns=["x", "y"]).assign(**columns)

    truth, found = table(0.5, 999, alpha=2.0), table(0.6, 400, alpha=2.1, normal_std=0.051, alpha_std=0.049)
    assert accuracy.shape_error(found, truth) == pytest.approx(0.1, abs=1e-4)
    assert accuracy.alpha_error(found, truth) == pytest.approx(0.05)
    assert accuracy.coverage(found, truth) == (1, 0)
