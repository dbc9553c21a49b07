"""Pipes as they are found in service, on a small rig. `make bench` has them at full size."""

import numpy as np
import pandas as pd
import pytest

import ffkv
from ffkv.cases.case import build_case
from tests.support import pipes, pipework
from tests.support.inversions import assert_wall, says
from tests.support.pages import read_report
from tests.support.pipes import RECORDED, SMALL, small_case, written

PIT = "exp(-((angle-80)^2/17^2 + (z-4)^2/9^2)/2)"
BEND = {"bend": {"radius": 90, "angle": 90, "extrados": 90}}
WELD = {"welds": [{"z": 9, "cap_width": 12, "cap_height": 2}]}


def files(folder, truth, pipe=(), **electrodes):
    pins = SMALL["electrodes"] | {"current": 50, "misplacement": 0.2, "drift": 0.02} | electrodes
    values = SMALL | {"pipe": SMALL["pipe"] | dict(pipe), "electrodes": pins, "truth": truth, "noise": {"level": 0.002}}
    layout, data, baseline = written(build_case(values, None, "a small pipe"), folder)
    return {"data": data, "electrodes": layout, "baseline": baseline}


def covers(interval, truth):
    return interval["low"] <= truth <= interval["high"]


@pytest.mark.parametrize(("family", "seed", "error"), [("wastage", 50, 1.0), ("colony", 203, 2.2)])
def test_rough_loss_is_trusted_and_covered(tmp_path, family, seed, error):
    specimen = pipework.specimen(family, seed)
    layout, data, baseline = written(specimen, tmp_path)
    result = ffkv.invert(data, electrodes=layout, baseline=baseline)
    assert_wall(result, specimen.thinnest(), error, "trusted")
    wall = result.tables["wall"]
    assert (wall["loss"] >= 0).all() and np.allclose(wall["first"] - wall["loss"], wall["thickness"])


def test_sharp_bowls_under_drives_between_pins_converge_and_blame_no_pin(tmp_path):
    centres = (70, -8), (95, 10), (125, -14), (45, 16), (100, -22)
    bowls = [{"at": at, "depth": 2, "around": 3.5, "along": 3.5, "power": 2} for at in centres]
    result = ffkv.invert(**files(tmp_path, {"pits": bowls}, drives=6))
    assert_wall(result, 4, 0.9, "trusted")
    assert not result.summary["left_out"]["faulty"]


def test_of_two_pins_that_smooth_pits_cannot_explain_only_the_faulty_one_stays_out():
    """Pin 59 is sound, and stands over the deepest bowl."""
    readings = pd.read_csv(RECORDED / "colony.pins.csv")
    readings.loc[(readings["plus"] == 20) | (readings["minus"] == 20), readings.columns[-1]] *= 1.3
    result = ffkv.invert(readings, electrodes=RECORDED / "colony.toml", baseline=RECORDED / "colony.pins.baseline.csv")
    assert_wall(result, 4.31, 1.0, "doubtful")
    assert result.summary["suspects"] == {"rows": [], "electrodes": [20]}


def test_the_interval_reaches_the_tip_of_a_cone(tmp_path):
    layout, data, baseline = written(specimen := pipes.case(2, drives=0), tmp_path)
    result = ffkv.invert(data, electrodes=layout, baseline=baseline)
    assert specimen.title == "cone"
    assert_wall(result, specimen.truth_table()["thickness"].min(), 0.8, "trusted")


def test_a_scar_that_was_there_at_the_baseline_is_seen(tmp_path):
    summary = ffkv.invert(**files(tmp_path, {"first_loss": f"3*{PIT}"})).summary
    assert covers(summary["min_wall"], 3) and summary["min_wall"]["thickness"] < 4.2 and summary["loss"]["depth"] < 0.2


def test_a_scarred_baseline_leaves_no_false_change(tmp_path):
    layout, data, baseline = written(specimen := pipework.specimen("dormant", 103), tmp_path)
    result = ffkv.invert(data, electrodes=layout, baseline=baseline)
    assert_wall(result, specimen.thinnest(), 0.6, "trusted")
    assert result.tables["wall"]["loss"].max() == pytest.approx(1, abs=0.15)


def test_ultrasound_tells_a_first_wall_that_is_evenly_thin(tmp_path):
    given = files(tmp_path, {"first_loss": "0.5", "loss": f"2*{PIT}"})
    layout = given["electrodes"]
    layout.write_text(layout.read_text() + '\n[report]\ninspector = "<b>Crew 2</b>"\n')
    spots = pd.DataFrame({"angle": [0, 60, 120, 180] * 2, "z": [-25] * 4 + [25] * 4, "thickness": 5.5})
    result = ffkv.invert(**given, thickness=spots, out=tmp_path / "out")
    assert_wall(result, 3.5, 0.3, "trusted")
    assert result.tables["wall"]["first"].median() == pytest.approx(5.5, abs=0.1)
    assert "<b>Crew 2</b>" in read_report(tmp_path / "out").text


def test_a_groove_that_a_far_feed_cannot_see_is_in_the_interval(tmp_path):
    layout, data, baseline = written(specimen := pipework.specimen("endless", 50), tmp_path)
    result = ffkv.invert(data, electrodes=layout, baseline=baseline)
    assert result.summary["verdict"] == "doubtful" and says(result, r"groove.*from pin \d+ to pin \d+")
    assert covers(result.summary["min_wall"], specimen.thinnest())


def test_a_groove_that_was_found_does_not_also_hide(tmp_path):
    layout, data, baseline = written(specimen := pipework.specimen("endless-near", 201), tmp_path)
    result = ffkv.invert(data, electrodes=layout, baseline=baseline)
    assert_wall(result, specimen.thinnest(), 0.1, "doubtful")
    assert result.summary["hidden_groove"] < 0.5 and result.summary["min_wall"]["low"] > specimen.thinnest() - 1.5


def test_a_warm_top_is_no_loss(tmp_path):
    result = ffkv.invert(**files(tmp_path, {"warming": "15*sin(angle*pi/180)"}, drift=0))
    assert_wall(result, 6, 0.03 * 6, "trusted")
    assert result.tables["pits"].empty


@pytest.mark.parametrize(("fitting", "name"), [(BEND, "bend"), (WELD, "welds")], ids=["bend", "weld"])
def test_a_fitting_is_mapped_if_it_is_stated_and_noticed_if_not(tmp_path, fitting, name):
    ring = {"counts": [10, 5], "steps": [36, 18]}
    given = files(tmp_path, {"loss": f"2*{PIT}"}, fitting, grid=ring)
    assert_wall(ffkv.invert(**given), 4, 0.6, "trusted")
    (tmp_path / "plain").mkdir()
    unstated = ffkv.invert(**given | {"electrodes": written(small_case(grid=ring), tmp_path / "plain")[0]})
    assert unstated.summary["verdict"] != "trusted" and says(unstated, f"State it in pipe.{name}")


def test_offsets_on_the_pins_are_no_pits(tmp_path):
    given = files(tmp_path, {})
    data, voltage = given["data"], given["data"].columns[-1]
    offsets = np.random.default_rng(0).normal(0, 0.0025 * data[voltage].abs().quantile(0.75), 33)
    data[voltage] += offsets[data["plus"]] - offsets[data["minus"]]
    result = ffkv.invert(**given)
    assert result.tables["pits"].empty and covers(result.summary["min_wall"], 5.95)
