"""`ffkv report` on the folder of an exported script."""

import pandas as pd
import pytest

import ffkv
from ffkv.runs import by_hand
from ffkv.runs.export import export
from ffkv.runs.jobs import paper_job
from ffkv.studies.rebuild import rebuild
from tests.support import scripts
from tests.support.pages import read_report
from tests.support.small_runs import small_case

IN_MM = {"unit": "mm", "outer.x": "-30 + 20*cos(t)", "outer.y": "20*sin(t)", "truth.x": "-28 + 11*cos(t)"}
IN_MM |= {"truth.y": "8*sin(t)", "truth.alpha": "0.05", "iterations": 3}


def exported(tmp_path, style="tuned", force=False):
    export(paper_job(small_case(tmp_path), settings=IN_MM), tmp_path / "my script", force, style)
    return tmp_path / "my script"


@pytest.fixture
def folder(tmp_path):
    scripts.by_hand(folder := exported(tmp_path))
    return folder


@pytest.mark.parametrize("style", ["tuned", "textbook"])
def test_the_report_is_that_of_the_same_run_from_python(tmp_path, style):
    scripts.by_hand(folder := exported(tmp_path, style))
    found, expected = by_hand.load(folder), ffkv.run(small_case(tmp_path), settings=IN_MM)
    for key in ("iterations", "initial_cost", "cost", "shape_error", "alpha_error", "pairs"):
        assert found.summary[key] == pytest.approx(expected.summary[key], rel=0.05 if style == "textbook" else 1e-6)
    assert found.summary["length_unit"] == "mm"
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(
            found.tables[name], table, atol=1e-3 * (name == "holes") + 1e-8, rtol=1e-3 * (name == "holes") + 1e-5
        )
    rebuild(folder)
    page = read_report(folder)
    assert page.tags.count("img") == 3 and "run by hand" in page.text and (folder / "figures" / "shapes.pdf").exists()


def test_the_script_and_its_own_files_are_enough(folder):
    (folder / by_hand.EXPORTED_JOB).unlink()
    rebuild(folder)
    assert "Shape error" not in read_report(folder).text
    assert by_hand.load(folder).tables["outer"]["x"].min() == pytest.approx(-50, abs=0.1)


def test_results_of_an_earlier_script_are_not_reported(tmp_path, folder):
    rebuild(folder)
    exported(tmp_path, "textbook", force=True)
    with pytest.raises(ffkv.InputError, match="has not been run to its end"):
        rebuild(folder)


def test_a_curve_that_crosses_itself_is_no_answer(folder):
    boundary = pd.read_csv(folder / "boundary.csv")
    boundary.iloc[[20, *range(1, 20), 0, *range(21, len(boundary))]].to_csv(folder / "boundary.csv", index=False)
    assert "crosses itself" in by_hand.load(folder).summary["warnings"][-1]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("stop.txt", "unfinished\n", "has not been run to its end"),
        ("boundary.csv", "x,y,alpha\n1,2,nan\n", "boundary.csv is damaged"),
        ("history.csv", "iteration,cost\n", "history.csv no row"),
        ("start.txt", "7\n1 2 3\n", "start.txt is damaged"),
        ("main.edp", "// mine\n", "no longer sets originX"),
    ],
)
def test_a_damaged_file_is_named(folder, name, text, cause):
    (folder / name).write_text(text)
    with pytest.raises(ffkv.InputError, match=cause):
        rebuild(folder)
