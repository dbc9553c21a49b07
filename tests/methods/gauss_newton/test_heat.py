"""Temperatures and heat fluxes, from the independent solver."""

import numpy as np
import pytest

import ffkv
from ffkv.cli.dispatch import dispatch
from ffkv.geometry.plane import accuracy
from tests.support import thermal
from tests.support.inversions import assert_wall
from tests.support.pages import read_report
from tests.support.tables import refusal
from tests.support.thermal import AMBIENT, CONDUCTIVITY

WALL = 0.11 * thermal.RADIUS


def h_error(result, truth):
    return accuracy.alpha_error(*(each.assign(alpha=each["h"]) for each in (result.boundary, truth)))


def test_with_both_known(tmp_path):
    data, truth = thermal.measured()
    data.to_csv(file := tmp_path / "heat.csv", index=False)
    assert (
        dispatch(["invert", str(file), "--conductivity", "16", "--ambient", "80", "--out", str(tmp_path / "out")]) == 0
    )
    result = ffkv.load(tmp_path / "out")
    assert_wall(result, WALL, 0.05, "trusted")
    assert h_error(result, truth) < 0.01 and "heat-transfer coefficient" in read_report(tmp_path / "out").text
    assert ffkv.invert(tmp_path / "out").summary["heat"] == result.summary["heat"]


@pytest.mark.parametrize("on", ["g", "f"])
def test_the_ambient_is_fitted(on):
    data, truth = thermal.measured(on=on)
    result = ffkv.invert(data, conductivity=CONDUCTIVITY)
    heat = result.summary["heat"]
    assert_wall(result, WALL, 0.1, "trusted")
    assert (result.tables["fit"]["residual"] / result.tables["fit"]["std"]).std() == pytest.approx(1, abs=0.3)
    assert abs(heat["ambient"] - AMBIENT) < 3 * heat["ambient_std"] < 0.3 and h_error(result, truth) < 0.02


def test_the_conductivity_is_fitted_within_a_wide_tolerance():
    data, truth = thermal.measured()
    result = ffkv.invert(data, conductivity=20, ambient=AMBIENT, conductivity_tolerance=0.5)
    heat = result.summary["heat"]
    assert_wall(result, WALL, 0.15, "trusted")
    assert abs(heat["conductivity"] - CONDUCTIVITY) < 3 * heat["conductivity_std"] < 1 and h_error(result, truth) < 0.02


def test_a_wrong_ambient_is_not_trusted():
    assert ffkv.invert(thermal.measured()[0], conductivity=16, ambient=79).summary["verdict"] != "trusted"


def test_the_papers_method_needs_the_ambient():
    data, options = thermal.measured()[0], {"conductivity": 16, "method": "paper", "iterations": 1}
    boundary = ffkv.invert(data, ambient=AMBIENT, **options).boundary
    np.testing.assert_allclose(boundary["h"], 16_000 * boundary["alpha"])
    assert "--ambient" in refusal(ffkv.invert, data, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "--conductivity"), ({"ambient": 80}, "needs --conductivity"), ({"conductivity": -1}, "positive number")],
)
def test_missing_or_wrong_options_are_named(options, words):
    assert words in refusal(ffkv.invert, thermal.measured()[0], **options)


def test_a_case_with_heat_survives_its_file(tmp_path):
    direct = ffkv.run("heated-slice", settings={"heat.fit_ambient": True})
    ffkv.simulate("heated-slice", out=tmp_path / "heat.csv")
    read = ffkv.invert(tmp_path / "heat.csv", conductivity=16)
    for result in (direct, read):
        assert_wall(result, 9, 0.3, "trusted")
        assert result.summary["heat"]["ambient"] == pytest.approx(80, abs=0.3)
        assert h_error(result, direct.tables["truth"]) < 0.05
