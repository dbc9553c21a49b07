import subprocess
import sys

import pytest

import ffkv
from ffkv.results.report.run import write_run_report
from ffkv.studies.rebuild import rebuild
from tests.support.made_up import AWKWARD, gauss_newton_result, paper_result
from tests.support.pages import read_report


def figures(folder):
    return {path.name for path in (folder / "figures").iterdir()}


def test_the_thinnest_wall_comes_first(tmp_path):
    write_run_report(gauss_newton_result(length_unit="mm", warnings=["Mind this."]), tmp_path)
    page = read_report(tmp_path)
    assert figures(tmp_path) == {"wall.png", "shapes.png", "alpha.png", "fit.png", "history.png"}
    assert page.tags.count("img") == 5
    order = ["Thinnest wall: 0.120 mm", "0.100 to 0.140 mm", "arc length 2.000 mm", "115°", "Mind this.", "paper.mu"]
    places = [page.text.index(text) for text in order]
    assert places == sorted(places)


def test_no_hole_is_said_plainly(tmp_path):
    write_run_report(gauss_newton_result(hole=False, electrodes=True), tmp_path)
    text = read_report(tmp_path).text
    assert "No hole found" in text
    assert "Thinnest wall" not in text
    assert "Left out: dead electrodes 4, 21" in text
    assert figures(tmp_path) == {"shapes.png", "fit.png", "history.png"}


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text_and_zero_iterations_are_drawn(tmp_path):
    texts = {"title": AWKWARD, "length_unit": AWKWARD, "warnings": [AWKWARD], "source": {"file": AWKWARD}}
    write_run_report(paper_result(iterations=0, **texts), tmp_path)
    assert read_report(tmp_path).texts.count(AWKWARD) == 3
    assert "history.png" in figures(tmp_path)


def test_rebuild_gives_the_same_report_and_adds_pdf(tmp_path):
    ffkv.run("A1-B1", iterations=2, out=tmp_path, settings={"data.nodes": 60})
    before = read_report(tmp_path)
    (tmp_path / "report.html").unlink()
    assert rebuild(tmp_path) == tmp_path / "report.html"
    assert (read_report(tmp_path).texts, read_report(tmp_path).links) == (before.texts, before.links)
    assert figures(tmp_path) == {f"{name}.{kind}" for name in ("shapes", "alpha", "history") for kind in ("png", "pdf")}


def test_rebuild_refuses_a_folder_without_a_run(tmp_path):
    with pytest.raises(ffkv.InputError, match="holds no ffkv run"):
        rebuild(tmp_path)
    assert not list(tmp_path.iterdir())


def test_reports_do_not_import_pyplot():
    code = "import sys, ffkv.studies.sweep.report; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
