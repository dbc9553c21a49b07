import json
import shutil

import pandas as pd
import pytest

import ffkv
from ffkv.studies.rebuild import rebuild
from ffkv.studies.sweep import resume_study, sweep
from tests.support.made_up import AWKWARD
from tests.support.pages import read_report
from tests.support.processes import finished
from tests.support.small_runs import CASE, assert_same_run, contents
from tests.support.sweeps import assert_same_table, sweep_file

GRID = "iterations = 5\nnoise = [0.001, 0.01]\nseed = [1, 2, 3]\nstart = [0.5, 1.5]"


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    """A sweep in which half of the runs start outside the body."""
    folder = tmp_path_factory.mktemp("sweep")
    return folder, sweep(sweep_file(folder, GRID), folder / "out", workers=2)


@pytest.fixture
def out(done, tmp_path):
    return shutil.copytree(done[0] / "out", tmp_path / "moved")


def test_a_row_is_the_run_that_one_would_do_alone(done):
    folder, table = done
    (row,) = table.query("noise == 0.01 and seed == 2 and start == 0.5").itertuples()
    alone = ffkv.run(folder / "small.toml", noise=0.01, seed=2, iterations=5, start_radius=0.5)
    assert_same_run(ffkv.load(folder / "out" / "runs" / row.run), alone)
    for name in ("shape_error", "alpha_error", "cost", "iterations", "solves"):
        assert getattr(row, name) == alone.summary[name]


def test_failed_runs_are_rows_with_their_reason(done):
    folder, table = done
    failed = table[table["start"] == 1.5]
    assert (len(table), len(failed)) == (12, 6)
    assert failed["error"].str.contains("start").all()
    assert failed["shape_error"].isna().all()
    assert (table.drop(failed.index)["error"] == "").all()
    assert "6 of 12 runs have no result" in read_report(folder / "out").text


def test_medians_and_spreads_are_over_seeds(done):
    folder, table = done
    rows = table.query("noise == 0.01 and start == 0.5")
    low, middle, high = sorted(rows["shape_error"])
    assert low < middle < high
    assert (rows["shape_error_median"] == middle).all()
    assert (rows["shape_error_spread"] == high - low).all()
    medians = pd.read_csv(folder / "out" / "medians.csv").set_index(["noise", "start"])
    columns = ["runs", "failed", "shape_error_min", "shape_error_median", "shape_error_max"]
    assert list(medians.loc[(0.01, 0.5), columns]) == pytest.approx([3, 0, low, middle, high])
    assert medians.loc[(0.01, 1.5), "failed"] == 3


def test_one_worker_gives_the_same_from_a_script_without_a_main_guard(done, tmp_path):
    folder, table = done
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, psutil, ffkv\n"
        "print('once')\n"
        "ffkv.sweep(sys.argv[1], workers=1).to_pickle(sys.argv[2])\n"
        "print(psutil.Process().children())\n"
    )
    assert finished(script, folder / "grid.toml", tmp_path / "table").stdout == "once\n[]\n"
    assert_same_table(pd.read_pickle(tmp_path / "table"), table)


def test_rebuild_restores_every_table_and_figure(out):
    before = contents(out)
    shutil.rmtree(out / "figures")
    for name in ("report.html", "results.csv", "results.tex", "medians.md"):
        (out / name).unlink()
    rebuild(out)
    after = contents(out)
    assert {"figures/plot-1.png", "figures/plot-2.pdf"} < set(after)
    assert {name for name in before if before[name] != after[name]} <= {".ffkv/files"}


def test_resume_redoes_only_a_damaged_run(done, out):
    before = contents(out)
    assert_same_table(resume_study(out, workers=1), done[1])
    assert {name for name, data in contents(out).items() if before[name] != data} <= {".ffkv/files"}
    (out / "runs" / "01-small" / "history.csv").write_text("")
    assert_same_table(resume_study(out, workers=1), done[1])
    changed = {name for name, data in contents(out / "runs").items() if before[f"runs/{name}"] != data}
    assert {name.partition("/")[0] for name in changed} == {"01-small"}


def test_a_newer_folder_is_refused(out):
    (out / "sweep.json").write_text(json.dumps(json.loads((out / "sweep.json").read_text()) | {"format_version": 2}))
    for action in (resume_study, rebuild):
        with pytest.raises(ffkv.InputError, match="newer"):
            action(out)


def test_a_result_is_replaced_only_when_asked_and_only_by_a_result(out, tmp_path):
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    with pytest.raises(ffkv.InputError, match="--force"):
        sweep(sweep_file(tmp_path), out)
    with pytest.raises(ffkv.ComputationError, match=r"every run failed.*start"):
        sweep(sweep_file(tmp_path, "start = 1.5"), out, force=True)
    assert contents(out) == before
    sweep(sweep_file(tmp_path, "iterations = 0"), out, force=True)
    assert [path.name for path in (out / "runs").iterdir()] == ["1-small"]
    assert (out / "notes.txt").read_text() == "mine"


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_methods_engines_and_awkward_names_share_a_table(tmp_path):
    name = AWKWARD.replace("/", "")
    (tmp_path / f"{name}.toml").write_text(CASE)
    grid = """
    method = ["paper", "gauss-newton"]
    engine = ["python", "native"]
    iterations = 8
    [[plot]]
    x = ["case", "method"]
    y = ["hole_found", "min_wall"]
    [[plot]]
    x = "iterations"
    lines = ["case", "method", "engine"]
    """
    table = sweep(sweep_file(tmp_path, grid, json.dumps(f"{name}.toml")), tmp_path / "out", workers=1)
    python, native, newton, impossible = table.itertuples()
    assert native.cost == pytest.approx(python.cost, rel=1e-6)
    assert "native engine" in impossible.error
    assert newton.hole_found
    assert newton.true_min_wall == pytest.approx(0.4, abs=1e-3)  # the ellipse ends at x = 0.6
    assert newton.min_wall == pytest.approx(0.4, abs=0.05)
    assert min(newton.min_wall_std, newton.normal_std) > 0
    assert name in read_report(tmp_path / "out").texts
    assert (pd.read_csv(tmp_path / "out" / "results.csv")["case"] == f"'{name}").all()


@pytest.mark.parametrize("options", [{"workers": 0}, {"workers": 2, "scheduler": "unused"}])
def test_impossible_worker_counts_are_refused(tmp_path, options):
    with pytest.raises(ffkv.InputError, match="--workers"):
        sweep(sweep_file(tmp_path), **options)


def test_holes_are_counted_where_a_body_has_several(done, tmp_path):
    grid = '[grid]\ncase = ["two-holes", "kite"]\nmethod = "gauss-newton"\ninputs = 9\nnoise = 0.005\n'
    (tmp_path / "grid.toml").write_text(grid)
    table = sweep(tmp_path / "grid.toml", tmp_path / "out", workers=1)
    assert list(table["hole_count"]) == list(table["true_hole_count"]) == [2, 1]
    assert "true holes" in read_report(tmp_path / "out").text
    assert "hole_count" not in done[1]
