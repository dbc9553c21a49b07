"""The inputs of `tests/faults/`: the right answer, or a verdict that says not to believe it."""

from pathlib import Path

import numpy as np
import pytest

import ffkv
from tests.support import pitted, rigs, specimens
from tests.support.inversions import assert_no_answer, assert_rod, assert_wall, says

FAULTS = Path(__file__).parents[2] / "faults"
PIPE_IN_A_RIG, PIT = 0.008, 0.11


def inverted(name, **options):
    files = {"electrodes": FAULTS / name / "rig.toml", "reference": FAULTS / name / "reference.csv"}
    return ffkv.invert(
        FAULTS / name / "data.csv", **({key: path for key, path in files.items() if path.exists()} | options)
    )


def angle(result):
    return np.degrees(np.arctan2(result.summary["min_wall"]["y"], result.summary["min_wall"]["x"]))


@pytest.mark.parametrize(
    ("name", "electrodes", "words"),
    [
        ("swapped-leads", [12, 13], "12 and 13 are swapped"),
        ("dead-electrode", [10], "dead"),
        ("exchanged", [], "exchanged"),
    ],
)
def test_a_wiring_fault_is_named_and_mended(name, electrodes, words):
    result = inverted(name)
    assert_wall(result, PIPE_IN_A_RIG, 2e-4, "doubtful")
    assert result.summary["suspects"] == {"rows": [], "electrodes": electrodes} and says(result, words)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("wrong-spacing", "does not fit the layout.*evenly spaced"),
        ("wrong-order", "does not fit the layout.*another order"),
        ("ring-on-a-pipe", "even loss of wall"),
    ],
)
def test_what_cannot_be_modelled_gets_no_answer(name, words):
    result = inverted(name)
    assert_no_answer(result)
    assert says(result, words)


def test_two_rods_in_a_deep_tank_are_found_and_its_heights_asked_for():
    result = inverted("two-objects", settings={"gauss_newton.h": 0.11})
    assert result.summary["verdict"] == "doubtful" and says(result, "taller.*State outer.height")
    found = sorted((entry["x"], entry["y"], entry["kind"]) for entry in result.summary["holes"])
    assert found == [(pytest.approx(x, abs=0.03), pytest.approx(0, abs=0.03), "insulator") for x in (-0.6, 0.6)]


@pytest.mark.parametrize(
    ("name", "radius", "rows", "words"),
    [
        ("magnitudes", 0.2, [], "signs are lost"),
        ("reading-gains", 0.12, [], "a gain each"),
        ("one-bad-reading", 0.2, [66], "row 67"),
    ],
)
def test_a_rod_is_found_through_faulty_readings(name, radius, rows, words):
    result = inverted(name)
    assert_rod(result, 0.4 + 0.2j, radius)
    assert result.summary["suspects"] == {"rows": rows, "electrodes": []} and says(result, words)


def test_a_handmade_tank_gets_its_answer_with_a_doubt(tmp_path):
    """Its electrodes stand 1° off, and each reading has a gain of 5% that reciprocity does not show."""
    random = np.random.default_rng(2)
    ring, gains = rigs.Ring(offsets=np.radians(random.normal(size=16))), 0.035 * random.normal(size=(16, 16))
    rod, empty = (
        table.assign(voltage=table.voltage * np.exp(gains + gains.T)[table.source - 1, table.plus - 1])
        for table in (ring.readings(specimens.disc(0.3 + 0.3j, 0.25, 1e-3), seed=1), ring.readings())
    )
    result = ffkv.invert(rod, electrodes=ring.layout(tmp_path), reference=empty)
    assert_rod(result, 0.3 + 0.3j, 0.25)
    assert result.summary["verdict"] == "doubtful" and says(result, r"reference is off by [4-7]\.\d%")


def test_a_mirror_image_is_offered():
    result = inverted("mirror")
    side = np.sign(result.boundary["x"].mean())
    assert_rod(result, side * (0.4 + 0.2j), 0.2)
    assert result.summary["verdict"] == "doubtful" and says(
        result, f"mirror image, a hole at x = {'-' * int(side > 0)}0.[34]"
    )


@pytest.mark.parametrize(("name", "row"), [("dead-sensor-16", 3), ("dead-sensor-240", 38)])
def test_a_dead_sensor_is_left_out(name, row):
    result = inverted(name)
    assert_wall(result, PIT, 0.002, "doubtful")
    assert result.summary["suspects"]["rows"] == [row] == result.tables["suspects"]["row"].tolist()


def test_a_weak_sensor_gets_a_gain_of_its_own():
    result = inverted("weak-sensor")
    assert_wall(result, PIT, 0.003, "doubtful")
    assert result.summary["suspects"]["rows"] == [4] and says(result, "row 5 .* too low")
    assert result.tables["suspects"]["gain"].tolist() == [pytest.approx(0.9, abs=0.01)]


def test_fluxes_that_are_2_per_cent_too_large():
    result = inverted("conductivity")
    assert_wall(result, PIT, 0.001, "trusted")
    assert result.summary["fit"]["gain"] == pytest.approx(1.02, abs=0.003)


def test_an_alpha_of_1000_has_only_a_lower_bound():
    result = inverted("large-alpha")
    assert_wall(result, PIT, 0.003, "trusted")
    assert result.summary["alpha_bound"]["side"] == "lower" and 20 < result.summary["alpha_bound"]["value"] < 1000
    assert (np.abs(result.boundary["alpha"] - 1000) < 2 * result.boundary["alpha_std"]).all()


def test_a_narrow_pit_between_16_sensors_widens_the_interval():
    assert_wall(inverted("few-sensors"), 0.08, 0.01, "trusted")


def test_a_baseline_gives_the_wall_and_its_loss():
    result = inverted(
        "baseline-as-reference", reference=None, baseline=FAULTS / "baseline-as-reference/reference.csv", wall=10
    )
    assert_wall(result, 7, 0.1, "trusted")
    assert angle(result) == pytest.approx(60, abs=3) and result.tables["wall"]["loss"].median() == pytest.approx(
        1, abs=0.1
    )
    assert result.summary["loss"]["low"] < 3 < result.summary["loss"]["high"] and "since the baseline" in str(result)


@pytest.mark.parametrize("seed", [5, 16])
def test_a_baselines_noise_and_its_pins_places_do_not_trade_the_wall_for_the_conductivity(seed):
    score = pitted.against_a_baseline(seed, even_loss=2)
    assert score["verdict"] == "trusted" and score["covered"] and abs(score["error"]) < 0.25


def test_a_baseline_given_as_the_reference_is_recognised():
    result = inverted("baseline-as-reference")
    assert_wall(result, 7, 0.25, "doubtful")
    assert says(result, "reference has a hole in it.*--baseline")


def test_a_thin_insulating_wall_converges_without_a_reference():
    result = inverted("thin-ring", known_alpha=0)
    assert_wall(result, 5, 0.4, "trusted")
    assert angle(result) == pytest.approx(62, abs=3)


def test_a_thin_insulating_wall_converges_with_a_homogeneous_reference():
    assert_wall(ffkv.run(FAULTS / "thin-case" / "case.toml"), 5, 0.25, "trusted")


@pytest.mark.parametrize("sign", [1, -1])
def test_gains_that_let_a_large_common_voltage_through_are_calibrated(tmp_path, sign):
    random, ring = np.random.default_rng(3), rigs.Ring(skips=(1, 2))
    gains, common = 0.012 * random.normal(size=17), sign * random.uniform(4, 6, (17, 17))
    hole = (lambda t: 0.3 + 0.2j + 0.3 * np.exp(1j * t)), lambda x, y, t: 0.01 + 0 * x
    tables = [ring.readings(each, noise=0.001, seed=seed) for seed, each in enumerate((hole, None))]
    size = np.sqrt(np.mean(tables[1]["voltage"] ** 2))
    for table in tables:
        plus, minus = gains[table["plus"]], gains[table["minus"]]
        through = size * common[table["source"], table["sink"]] * (plus - minus)
        table["voltage"] = table["voltage"] * (1 + (plus + minus) / 2) + through
    result = ffkv.invert(tables[0], electrodes=ring.layout(tmp_path), reference=tables[1])
    assert np.corrcoef(result.tables["electrodes"]["gain"], gains[1:])[0, 1] > 0.95
    assert_wall(result, 0.7 - abs(0.3 + 0.2j), 0.02, "trusted")
