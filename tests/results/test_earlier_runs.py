"""Runs that the second release stored, packed as it wrote them: a pipe, a solid, and series of frames and dates."""

import shutil
from pathlib import Path

import pytest

import ffkv
from ffkv.cli.dispatch import dispatch
from tests.support.pages import Page
from tests.test_promises import dotted

STORED = Path(__file__).parent / "stored"


def unpacked(name, folder):
    shutil.unpack_archive(STORED / f"2-{name}.tar.xz", folder)
    return folder / f"2-{name}"


def assert_has_all_of(now, then):
    assert set(dotted(then.summary)) <= set(dotted(now.summary))
    before, after = (run.tables | {"boundary": run.boundary, "history": run.history} for run in (then, now))
    for key, table in before.items():
        assert set(table) <= set(after[key]), key
    wall = then.summary["min_wall"]
    assert now.summary["verdict"] == then.summary["verdict"]
    assert now.summary["min_wall"]["thickness"] == pytest.approx(wall["thickness"], abs=wall["std"] / 2)


@pytest.mark.parametrize(("name", "wall"), [("pipe", "3.97"), ("solid", "0.40"), ("frames", "0.32"), ("dates", "3.97")])
def test_a_finished_run_opens_and_reports(tmp_path, name, wall):
    folder = unpacked(name, tmp_path)
    assert dispatch(["report", str(folder)]) == 0
    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert wall in page.text and "img" in page.tags and ffkv.load(folder).summary["versions"]["ffkv"] == "0.1.0"


@pytest.mark.parametrize("name", ["pipe", "solid", "frames"])
def test_an_unfinished_run_starts_again_and_says_so(tmp_path, caplog, name):
    result = ffkv.resume(unpacked(f"unfinished-{name}", tmp_path), figures=False)
    assert "starts again from its stored job" in caplog.text
    assert_has_all_of(result, ffkv.load(unpacked(name, tmp_path)))


def test_an_unfinished_series_of_dates_is_inverted_anew(tmp_path):
    folder, then = unpacked("unfinished-dates", tmp_path), ffkv.load(unpacked("dates", tmp_path))
    result = ffkv.monitor(STORED / "2-dates.csv", electrodes=STORED / "2-dates.toml", out=folder, figures=False)
    assert_has_all_of(result, then)
    assert result.summary["rate"]["per_year"] == pytest.approx(then.summary["rate"]["per_year"], rel=0.1)
    kept = [ffkv.load(each).summary["versions"]["ffkv"] for each in (folder / ".ffkv" / "dates").iterdir()]
    assert kept == [ffkv.__version__]


def test_a_finished_series_is_brought_up_to_date(tmp_path):
    then = ffkv.load(folder := unpacked("dates", tmp_path))
    assert_has_all_of(
        ffkv.monitor(STORED / "2-dates.csv", electrodes=STORED / "2-dates.toml", out=folder, figures=False), then
    )
