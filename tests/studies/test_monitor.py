"""A wall through its log. `make bench` has histories at full size."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import ffkv
from ffkv.cases.case import build_case
from ffkv.cli.dispatch import dispatch
from ffkv.studies.monitor import follow
from tests.support.histories import Growing, day, lost
from tests.support.inversions import says
from tests.support.pages import Page, read_report
from tests.support.pipes import RECORDED, SMALL
from tests.support.tables import refusal

LAYOUT, YEARLY = RECORDED / "one-pit.toml", RECORDED / "one-pit.yearly.csv"
FAILS, WORKS, STEADY = {0: 0.2, 300: 2.0}, {0: 1.5, 250: 0.1}, {0: 0.6}


def growing(folder, truth, depth):
    pins = SMALL["electrodes"] | {"current": 50, "misplacement": 0.2}
    values = SMALL | {"electrodes": pins, "truth": truth, "service": {"yield_strength": 241, "pressure": "300 bar"}}
    return Growing(build_case(values, None, "a small pipe"), depth, folder)


@pytest.fixture(scope="module")
def pit(tmp_path_factory):
    truth = {"pits": [{"at": [80, 4], "depth": 2, "around": 10, "along": 10}]}
    return growing(tmp_path_factory.mktemp("pit"), truth, 2)


@pytest.fixture
def inverted(monkeypatch):
    """The inversions that are begun."""
    found, iterate = [], follow.iterate
    monkeypatch.setattr(follow, "iterate", lambda *given: found.append(1) or iterate(*given))
    return found


def assert_rate(summary, rates, days):
    rate, (*_, (start, truth)) = summary["rate"], rates.items()
    assert rate["per_year"] == pytest.approx(truth, rel=0.15, abs=0.02) and rate["low"] < truth < rate["high"]
    assert [day(change["date"]) for change in rate["changes"]] == pytest.approx(list(rates)[1:], abs=7)
    assert day(rate["since"]) == pytest.approx(start, abs=7)
    assert rate["long_term"]["per_year"] == pytest.approx(lost(rates, days) * 365.25 / days, rel=0.15)


def test_an_inhibitor_fails_and_further_days_need_no_new_map(pit, tmp_path, inverted, capsys):
    table, out = pit.table(FAILS, 421, per_day=2), tmp_path / "out"
    table[:-4].to_csv(tmp_path / "log.csv", index=False)
    command = [
        "monitor",
        str(tmp_path / "log.csv"),
        "--electrodes",
        str(pit.layout),
        "--out",
        str(out),
        "--min-wall",
        "3",
    ]
    assert (
        dispatch([*command, "--max-rate", "1", "--fail-on-alarm"]) == 3
        and "Alarm: The loss of" in capsys.readouterr().out
    )
    first, page = ffkv.load(out).summary, read_report(out)
    assert_rate(first, FAILS, 419)
    assert first["verdict"] == "trusted" and first["temperature_coefficient"] == pytest.approx(0.0036, abs=2e-4)
    assert day(first["reaches"]["likely"]) == pytest.approx(419 + 365.25 * (3 - lost(FAILS, 419)) / 2, abs=70)
    assert first["reaches"]["earliest"] < first["reaches"]["likely"] and first["strength"]["safe_until"] in page.text
    assert "300.0 bar" in page.text and {"trend.png", "course.png", "rates.png"} <= {
        path.name for path in (out / "figures").iterdir()
    }
    result = ffkv.monitor(table[-4:], electrodes=pit.layout, out=out, figures=False)
    summary, dates = result.summary, result.tables["dates"]
    assert len(inverted) == 1 and summary["dates"]["count"] == len(table) and says(result, "838 recordings")
    assert first["min_wall"]["thickness"] - summary["min_wall"]["thickness"] == pytest.approx(2 * 2 / 365, rel=0.4)
    np.testing.assert_allclose(dates["thickness"], 6 - lost(FAILS, np.arange(421)), atol=0.12)
    another = pit.table(STEADY, 30, seed=1)
    assert "follows another pipe" in refusal(ffkv.monitor, another, electrodes=pit.layout, out=out)
    assert ffkv.load(out).summary == summary


def test_a_slowdown_is_found_through_the_faults_of_a_log(pit):
    table = pit.table(WORKS, 450, per_day=2)
    pairs, random = table.columns[3:], np.random.default_rng(0)
    table.loc[200:201, pairs] *= random.uniform(0.5, 1.5, (2, len(pairs)))
    table.loc[600:, [name for name in pairs if "30" in name.split()[0].split("-")]] = 0.0
    table.loc[700:, pairs] *= 1.02 + 0.01 * random.normal(size=len(pairs))
    table.loc[400, "temperature [C]"] = 140
    result = ffkv.monitor(table.drop(index=range(300, 360)), electrodes=pit.layout)
    assert_rate(result.summary, WORKS, 450)
    assert result.summary["rate"]["changes"][0]["kind"] == "slower" and result.summary["suspects"]["electrodes"] == [30]
    for words in (
        "2 recordings, of date 2022-04-11",
        "from 2022-05-30 to 2022-06-30",
        "30.*2022-10-28",
        "step on 2022-12-17",
    ):
        assert says(result, words), words
    assert result.summary["rate"]["high"] > 0.02 * 6 / 1.3  # the step may have been an even loss
    assert result.tables["dates"].set_index("date")["verdict"]["2022-04-11"] == "passed over"


def test_an_even_loss_shows_with_a_thermometer_or_a_reference_pair(tmp_path):
    even = growing(tmp_path, {"loss": "0.3"}, 0.3)
    table = even.table({0: 0.15}, 500, per_day=1)
    reference = table["current [A]"] * (1 + 0.0036 * (table["temperature [C]"] - 45))
    bare = table.drop(columns="temperature [C]")
    for each in (table, bare.assign(**{"reference [uV]": reference})):
        summary = ffkv.monitor(each, electrodes=even.layout).summary
        assert summary["rate"]["per_year"] == pytest.approx(0.15, abs=0.015) and not summary["rate"]["changes"]
    assert ffkv.monitor(bare, electrodes=even.layout).summary["rate"]["high"] > 0.15


def test_a_series_that_was_killed_is_resumed(pit, tmp_path):
    def killed(done, *_):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ffkv.monitor(
            pit.table(STEADY, 300, 1), electrodes=pit.layout, min_wall=5.8, out=tmp_path, figures=False, progress=killed
        )
    summary = ffkv.resume(tmp_path).summary
    assert_rate(summary, STEADY, 300)
    assert day(summary["reaches"]["likely"]) == pytest.approx(122, abs=20) and summary["alarms"][0]["kind"] == "wall"
    assert ffkv.invert(tmp_path).summary["min_wall"]["thickness"] == pytest.approx(
        summary["min_wall"]["thickness"], abs=0.1
    )
    assert not (tmp_path / "report.html").exists() and ffkv.resume(tmp_path).summary == summary


def test_yearly_readings_of_an_independent_solver(tmp_path, inverted):
    table = pd.read_csv(YEARLY)
    result = ffkv.monitor(table.sample(frac=1, random_state=0), electrodes=LAYOUT, min_wall=3, out=tmp_path)
    rate, reaches = result.summary["rate"], result.summary["reaches"]
    assert result.summary["verdict"] == "trusted" and not rate["changes"]
    assert rate["per_year"] == pytest.approx(0.7, rel=0.12) and rate["low"] < 0.7 < rate["high"]
    assert [rate["angle"], rate["z"]] == pytest.approx([100, 8], abs=2)
    assert reaches["earliest"] < "2028-06-01" and "2027-06-01" < reaches["likely"] < "2029-06-01"
    assert result.tables["dates"]["thickness"].to_numpy() == pytest.approx(8.6 - 0.7 * np.arange(6), abs=0.35)
    assert reaches["likely"] in read_report(tmp_path).text and ffkv.load(tmp_path).summary["rate"] == rate
    is_bad = table["date"].str.startswith("2022")
    table.loc[is_bad, "voltage [uV]"] *= np.random.default_rng(0).normal(1, 0.03, is_bad.sum())
    result = ffkv.monitor(table.assign(gain=1.5), electrodes=LAYOUT, out=tmp_path, figures=False)
    assert says(result, "no growth.*2022-06-01") and says(result, "column 'gain'")
    assert result.summary["rate"]["per_year"] == pytest.approx(rate["per_year"], rel=0.05)


def test_a_bad_last_date_of_a_few_leaves_the_one_before(pit):
    table = pit.table(STEADY, 1000, 1)[::250].reset_index(drop=True)
    table.iloc[-1, 3:] = (
        np.random.default_rng(0).permutation(table.iloc[-1, 3:].to_numpy()) / 3 + table.iloc[-1, 3:] / 1.2
    )
    result = ffkv.monitor(table, electrodes=pit.layout)
    assert result.summary["verdict"] == "doubtful" and result.summary["dates"]["last"] == "2023-05-16"
    rate, loss = result.summary["rate"], result.summary["loss"]["depth"]
    assert rate["low"] < 0.6 < rate["high"] and rate["per_year"] == pytest.approx(loss * 365.25 / 500, rel=0.05)


FLEET = """
title = "<b>Unit 4</b>"
alarms = { max_rate = 1 }
sites = [
    { name = "=slow", layout = "log.layout.toml", logs = "slow-*.csv" },
    { name = "lost", layout = "log.layout.toml", logs = "nowhere.csv" },
    { name = "../fast <i>", layout = "log.layout.toml", logs = ["fast.csv"], min_wall = 4 },
]
"""


@pytest.fixture
def fleet(pit, tmp_path):
    shutil.copy(pit.layout, tmp_path)
    slow, fast = pit.table(STEADY, 200, 1), pit.table({0: 0.2, 150: 2.0}, 200, 1)
    for name, table in {"slow-9": slow[:100], "slow-10": slow[100:], "fast": fast}.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "fleet.toml").write_text(FLEET)
    return tmp_path / "fleet.toml"


def test_a_fleet_is_ranked_and_a_broken_site_spoils_no_other(fleet, tmp_path):
    out = tmp_path / "out"
    assert dispatch(["monitor", str(fleet), "--out", str(out), "--fail-on-alarm"]) == 3
    table, page = pd.read_csv(out / "results.csv"), Page((out / "report.html").read_text(encoding="utf-8"))
    assert table["site"].tolist() == ["../fast <i>", "'=slow", "lost"] and "nowhere.csv" in table["error"][2]
    assert table["rate"][:2].tolist() == pytest.approx([2, 0.6], rel=0.25)
    assert not {"i", "script"} & {*page.tags} and "<b>Unit 4</b>" in page.text
    assert [(out / link).is_file() for link in page.links if link != "data:,"] == [True, True]
    alarms = json.loads((out / "summary.json").read_text())["alarms"]
    assert [each["kind"] for each in alarms] == ["rate", "faster", "failed"]
    assert dispatch(["report", str(out)]) == 0 and "holds a fleet" in refusal(ffkv.load, out)
    assert ffkv.resume(out, figures=False)["rate"][:2].tolist() == pytest.approx(table["rate"][:2].tolist())


def test_a_fleet_on_dask(fleet, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        table = ffkv.monitor(fleet, out=tmp_path / "out", scheduler=cluster.scheduler_address, figures=False)
    assert table["verdict"].tolist() == ["trusted", "trusted", "failed"]
    assert ffkv.load(tmp_path / "out" / table["folder"][0]).summary["rate"]["per_year"] == table["rate"][0]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (FLEET.replace("lost", "Slow"), {}, "would share a folder"),
        (FLEET.replace("max_rate", "max_rat"), {}, "did you mean max_rate"),
        (FLEET, {"min_wall": 3}, "--min-wall belongs to one site"),
        ("title = 'none'", {}, "sites"),
    ],
)
def test_a_fleets_mistakes_are_named(tmp_path, text, options, words):
    (tmp_path / "fleet.toml").write_text(text)
    assert words in refusal(ffkv.monitor, tmp_path / "fleet.toml", **options)


def test_a_case_with_a_log_is_simulated_as_a_loggers_table(tmp_path):
    case = SMALL | {
        "truth": {"loss": "0.3"},
        "log": {"days": 10, "hours": 12, "seasons": 0, "changes": [{"day": 5, "factor": 0}]},
    }
    table = ffkv.simulate(build_case(case, None, "a small pipe"), out=tmp_path / "log.csv")
    assert len(table) == 21 and table["time"][1] == "2023-01-01 12:00" and (tmp_path / "log.layout.toml").exists()
    readings = table["3-9 [µV]"]
    assert (
        readings[10] / readings[0] == pytest.approx((30**2 - 24**2) / (30**2 - 24.3**2), rel=2e-3)
        and readings[20] == readings[10]
    )


@pytest.mark.parametrize("least", [0, 8.6, float("nan"), "4"])
def test_the_least_wall_must_lie_within_the_wall(least):
    assert "--min-wall must lie between" in refusal(ffkv.monitor, YEARLY, electrodes=LAYOUT, min_wall=least)


def test_a_missing_layout_is_named_as_missing(tmp_path):
    assert "does not exist" in refusal(ffkv.monitor, YEARLY, electrodes=tmp_path / "pipe.toml")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"holes": 2}, "--holes does not apply to pins' readings"),
        ({"size_tolerance": 0.01}, "--size-tolerance does not apply"),
        ({"settings": {"gauss_newton.modes": 4}}, "--set gauss_newton.modes does not apply"),
        ({"columns": "re-im"}, "--columns belong to"),
    ],
)
def test_an_option_that_does_not_apply_to_a_pipe_is_refused(options, words):
    assert words in refusal(ffkv.invert, RECORDED / "one-pit.feed.csv", electrodes=LAYOUT, **options)


def test_each_command_points_to_the_other():
    assert "ffkv monitor" in refusal(ffkv.invert, YEARLY, electrodes=LAYOUT)
    assert "date" in refusal(ffkv.monitor, RECORDED / "one-pit.feed.csv", electrodes=LAYOUT)
