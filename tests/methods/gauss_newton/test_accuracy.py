"""One seed each; `make bench` measures five. The bounds are about twice the figures of docs/gauss-newton.md."""

import numpy as np
import pandas as pd
import pytest

import ffkv
from ffkv.geometry.plane import accuracy
from tests.support import specimens
from tests.support.inversions import dense_on_one_side, even, inverted, scores, with_sensors


def test_the_papers_nine_from_three_pairs():
    table = pd.DataFrame([scores(*inverted(name, 3)) for name in specimens.PAPER])
    assert table["shape_error"].median() <= 0.011 and table["shape_error"].max() <= 0.04
    assert table["alpha_error"].median() <= 0.009 and table["alpha_error"].max() <= 0.04


def test_varied_specimens_from_nine_pairs_with_their_error_bars():
    runs = [inverted(name, 9) for name in [*specimens.OTHER_REFERENCES, *specimens.VARIED]]
    table = pd.DataFrame([scores(*run) for run in runs])
    assert table["shape_error"].median() <= 0.0017 and table["shape_error"].max() <= 0.024
    assert table["alpha_error"].median() <= 0.0045 and table["alpha_error"].max() <= 0.015
    assert table["normal_coverage"].mean() >= 0.97 and table["alpha_coverage"].mean() >= 0.95
    assert table["normal_std"].median() <= 0.0009
    assert [result.summary["warnings"] for result, _ in runs] == [[]] * len(runs)


@pytest.mark.parametrize(("name", "thickness", "angle"), [("pipe-pit", 0.11, 1.0), ("two-pits", 0.09, 2.5)])
def test_the_thinnest_wall_is_under_the_deepest_pit(name, thickness, angle):
    result, _ = inverted(name, 9, seed=1)
    wall = result.summary["min_wall"]
    assert wall["thickness"] == pytest.approx(thickness, abs=0.001)
    assert wall["low"] < wall["thickness"] < wall["high"]
    assert wall["x"] + 1j * wall["y"] == pytest.approx((1 - thickness) * np.exp(1j * angle), abs=0.02)
    assert result.tables["wall"]["thickness"].min() == wall["thickness"]


def test_units_and_origin_do_not_matter():
    data = specimens.noisy(specimens.specimen("A3-B3", 3)[0], 0.005, 0)
    scaled = data.assign(x=50 * data["x"] + 300, y=50 * data["y"] - 120)
    scaled = scaled.assign(**data.filter(like="f") * 1000, **data.filter(like="g") * 1000 / 50)
    plain, found = ffkv.invert(data).boundary, ffkv.invert(scaled).boundary
    back = found.assign(x=(found["x"] - 300) / 50, y=(found["y"] + 120) / 50, alpha=found["alpha"] * 50)
    assert accuracy.shape_error(back, plain) <= 3e-3
    assert accuracy.alpha_error(back, plain) <= 0.01
    assert found["normal_std"].median() == pytest.approx(50 * plain["normal_std"].median(), rel=0.1)


def test_jitter_in_the_coordinates_hardly_moves_a_dent():
    data = specimens.noisy(specimens.specimen("A3-B3", 3)[0], 0.005, 3)
    surveyed = data.assign(**data[["x", "y"]] + np.random.default_rng(0).normal(0, 1e-4, (len(data), 2)))
    assert accuracy.shape_error(ffkv.invert(surveyed).boundary, ffkv.invert(data).boundary) <= 3e-3


@pytest.mark.parametrize(
    ("parameters", "pairs", "shape", "alpha"),
    [
        (dense_on_one_side(), 7, 0.012, 0.024),
        (even(32), 9, 0.024, 0.038),
        (even(32), 7, 0.05, 0.05),
        (even(16), 7, 0.05, 0.05),
    ],
    ids=["uneven", "32", "32, fewer pairs", "16"],
)
def test_uneven_and_few_sensors(parameters, pairs, shape, alpha):
    found = scores(*with_sensors("A3-B3", pairs, parameters))
    assert found["shape_error"] <= shape and found["alpha_error"] <= alpha


def test_bands_and_errors_follow_the_noise():
    exact, usual, loud = (scores(*inverted("A3-B3", 3, level=level)) for level in (0, 0.005, 0.05))
    assert exact["shape_error"] <= usual["shape_error"] and exact["alpha_error"] <= usual["alpha_error"]
    assert exact["normal_std"] < usual["normal_std"] < loud["normal_std"] / 2
    assert exact["normal_coverage"] >= 0.85 and loud["shape_error"] < 0.058


def test_noise_on_the_voltages_widens_the_bands_without_a_warning():
    result, truth = inverted("kite", 9, on="fg")
    assert scores(result, truth)["normal_coverage"] >= 0.85
    assert scores(result, truth)["normal_std"] > scores(*inverted("kite", 9))["normal_std"]
    assert not result.summary["warnings"]


def test_a_body_with_corners():
    """The potentials around a concentric hole are known everywhere, so a square can be cut from them."""
    turn, along = np.divmod(np.arange(240) + 0.5, 60)
    normal, radius, alpha = 1j**turn, 0.5, 1.3
    z = normal * (1 + 1j * (along / 30 - 1))
    f, g = [1 / (alpha * radius) + np.log(np.abs(z) / radius)], [(normal / z).real]
    for mode, phase in [(1, 1), (1, 1j), (2, 1), (2, 1j)]:
        echo = np.conj(phase) * radius ** (2 * mode) * (mode - alpha * radius) / (mode + alpha * radius) / z**mode
        f.append((phase * z**mode + echo).real)
        g.append((normal * mode * (phase * z**mode - echo) / z).real)
    found = ffkv.invert(specimens.noisy(specimens.table(z, np.transpose(f), np.transpose(g)), 0.005, 0)).boundary
    np.testing.assert_allclose(np.hypot(found["x"], found["y"]), radius, atol=0.005)
    np.testing.assert_allclose(found["alpha"], alpha, rtol=0.02)
