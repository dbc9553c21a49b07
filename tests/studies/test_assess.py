"""Strength from a thickness alone. The examples are those of ASME B31G-1991, Appendix A, and the test values of the
pipenostics and digitalmodel projects."""

import json

import numpy as np
import pandas as pd
import pytest

from ffkv.cli.dispatch import dispatch
from tests.support.pages import read_report

PSI = 6.894757e-3
PIPE = 'unit = "mm"\npipe = {outer_diameter = 219.1, wall = 10%s}\nservice = {yield_strength = 241, pressure = 18}'


@pytest.fixture
def assessed(tmp_path):
    def run(layout, code=0, **columns):
        (tmp_path / "pipe.toml").write_text(layout)
        pd.DataFrame(columns).to_csv(tmp_path / "wall.csv", index=False)
        paths = [str(tmp_path / name) for name in ("wall.csv", "pipe.toml", "out")]
        assert dispatch(["assess", paths[0], "--electrodes", paths[1], "--out", paths[2], "--force"]) == code
        return code or json.loads((tmp_path / "out" / "summary.json").read_text())["strength"]

    return run


def in_inches(diameter, wall, strength, factor=0.72):
    service = f'yield_strength = "{strength} psi", design_factor = {factor}'
    return f'unit = "in"\npipe = {{outer_diameter = {diameter}, wall = {wall}}}\nservice = {{{service}}}'


@pytest.mark.parametrize(
    ("pipe", "depth", "length", "expected"),
    [
        ((30, 0.438, 52000, 0.72), 0.1, 7.5, [1093, 1526.47, 1498.90]),
        ((20, 0.25, 35000, 0.5), 0.18, 10, [284, 566.44, 452.78]),
        ((24, 0.432, 52000, 0.72), 0.3, 30, [453, 629.2, 934.45]),
        ((24, 0.281, 52000, 0.72), 0.08, 15, [690, 958.1, 1076.39]),
        ((24, 0.5, 42000, 0.5), 0.125, 12, [845, 1690.72, 1638.72]),
    ],
)
def test_b31g(assessed, pipe, depth, length, expected):
    z = length * np.linspace(-0.5, 1.5, 41)
    found = assessed(in_inches(*pipe), z=z, depth=depth * np.maximum(1 - (2 * z / length - 1) ** 2, 0))
    original, modified = found["original_b31g"], found["modified_b31g"]
    pressures = np.array([original["safe_pressure"], original["failure_pressure"], modified["with_1.1_yield"]])
    assert pressures / PSI == pytest.approx(expected, rel=0.003)
    assert modified["failure_pressure"] / PSI == pytest.approx(
        expected[2] * (pipe[2] + 1e4) / (1.1 * pipe[2]), rel=1e-4
    )


def test_dnv(assessed):
    layout = 'unit = "mm"\npipe = {outer_diameter = 812.8, wall = 19.1}\n'
    layout += "service = {yield_strength = 450, tensile_strength = 530.9}"
    assert assessed(layout, z=[0, 203.2], thickness=5.7)["dnv_rp_f101"]["failure_pressure"] == pytest.approx(
        15.866, abs=1e-3
    )


def test_the_effective_area_and_its_report(assessed, tmp_path):
    found = assessed(in_inches(24, 0.5, 52000), z=[0, 2, 4, 6, 8], thickness=[0.5, 0.3, 0.2, 0.25, 0.5])
    assert found["failure_pressure"] / PSI == pytest.approx(1969.2, abs=0.1) and found["stretch"] == pytest.approx(
        [2, 8]
    )
    assert found["low"] < found["failure_pressure"] < found["high"] and found["safe_pressure"] == 0.72 * found["low"]
    text = read_report(tmp_path / "out").text
    assert "1969 psi" in text and "support an engineer's assessment, and are not one" in text


def test_a_map_and_a_helical_scan_agree_with_their_profile(assessed):
    def thickness(angle, z):
        return 10 - 5 * np.exp(-(((angle - 90) / 30) ** 2) - (z / 40) ** 2)

    z = np.arange(-150, 151, 10.0)
    angles, rows = (each.ravel() for each in np.meshgrid(np.arange(0, 360, 5), z))
    expected = assessed(PIPE % "", z=z, thickness=thickness(90, z))["failure_pressure"]
    for along in (rows, rows + angles / 36):
        found = assessed(PIPE % "", angle=angles, z=along, thickness=thickness(angles, along))
        assert found["failure_pressure"] == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    ("fitting", "thickness", "words"),
    [
        ("", [10, 10, 1.5, 10, 10], "over 80%"),
        ("", [10, 10, 8, 6, 6], "past the end"),
        (", bend = {radius = 305, angle = 90, extrados = 0}", [10, 10, 6, 10, 10], "1.26 times"),
        (", welds = [{z = 0, cap_width = 16, cap_height = 2}]", [10, 10, 6, 10, 10], "weld"),
    ],
)
def test_where_a_method_does_not_apply_is_said(assessed, fitting, thickness, words):
    found = assessed(PIPE % fitting, z=np.linspace(-100, 100, 5), thickness=thickness)
    assert all(words in " ".join(each["limits"]) for each in (found, found["modified_b31g"]))


def test_loss_that_leaves_the_map_may_be_endless(assessed):
    found = assessed(PIPE % "", z=[0, 20], thickness=6.0, std=1e-6)
    assert (
        found["low"] == pytest.approx(0.6 * 20 / 219.1 * 309.95, rel=1e-3)
        and found["failure_pressure"] > 1.5 * found["low"]
    )


@pytest.mark.parametrize(
    ("layout", "columns", "words"),
    [
        (PIPE.split("\nservice")[0] % "", {"z": [0, 1], "thickness": 9}, "[service]"),
        (PIPE % "", {"z": [0, 0], "thickness": 9}, "are at 1"),
        (PIPE % "", {"z": [0, 1], "depth": [2, 40]}, "row 3, column depth"),
        (PIPE.replace("18", "2600") % "", {"z": [0, 1], "thickness": 9}, "check their units"),
    ],
)
def test_bad_input_is_named(assessed, capsys, layout, columns, words):
    assessed(layout, 2, **columns)
    assert words in capsys.readouterr().err
