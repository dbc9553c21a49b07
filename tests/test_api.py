import asyncio
import inspect
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import threadpoolctl

import ffkv
from ffkv.cli.dispatch import app
from ffkv.runs.jobs import configured_case
from tests.support.processes import finished, leftovers
from tests.support.small_runs import assert_same_run, contents, small_case


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return small_case(tmp_path)


def test_the_public_names_stay_functions_after_use_and_cost_nothing_before(case):
    ffkv.run(case, iterations=0)
    assert all(callable(getattr(ffkv, name)) for name in ffkv.__all__)
    code = "import sys, ffkv.cli.dispatch; print({'numpy', 'pandas', 'pydantic', 'matplotlib'} & set(sys.modules))"
    assert finished("-c", code).stdout == "set()\n"


@pytest.mark.parametrize("name", ["run", "invert", "simulate", "resume", "sweep"])
def test_every_option_of_a_command_is_a_keyword(name):
    flags = {argument.name for argument in app[name].assemble_argument_collection() if argument.name.startswith("--")}
    renamed = {"set": "settings", "no_figures": "figures"}
    keywords = {renamed.get(word, word) for word in (flag[2:].replace("-", "_") for flag in flags)}
    assert "out" in keywords or name == "resume"
    assert keywords <= set(inspect.signature(getattr(ffkv, name)).parameters)


def test_a_run_works_in_a_notebook_and_in_threads_and_leaves_nothing(case, tmp_path, capfd):
    rows = []

    async def cell():
        return ffkv.run(case, iterations=np.int64(3), callback=rows.append)

    result = asyncio.run(cell())
    pd.testing.assert_frame_equal(pd.DataFrame(rows), result.history)
    assert result.history["iteration"].tolist() == [0, 1, 2, 3]
    with ThreadPoolExecutor(2) as pool:
        for other in pool.map(lambda _: ffkv.run(case, iterations=3), range(2)):
            assert_same_run(other, result)
    assert list(tmp_path.iterdir()) == [case]
    assert leftovers() == []
    assert capfd.readouterr() == ("", "")


def test_a_callbacks_error_is_the_callers_and_leaves_no_process(case):
    with pytest.raises(ZeroDivisionError):
        ffkv.run(case, callback=lambda row: 1 / 0)
    assert leftovers() == []


def test_blas_has_one_thread_during_a_run_only(case):
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

    during = []
    ffkv.run(case, iterations=0)
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        ffkv.run(case, iterations=0, callback=lambda _: during.append(threads()))
        assert (during, threads()) == ([{1}], before)


def test_the_seed_alone_decides_the_noise(case):
    first, again, other = (ffkv.simulate(case, noise=0.01, seed=seed) for seed in (1, 1, 2))
    assert list(first) == ["x", "y", "f1", "g1", "f2", "g2", "f3", "g3"]
    assert first.equals(again)
    assert not first.equals(other)


def test_a_file_and_a_dataframe_give_the_same_answer(case):
    table = ffkv.simulate(case, out="data.csv")
    from_file, from_frame = ffkv.invert("data.csv", iterations=2), ffkv.invert(table, iterations=2)
    assert from_file.summary["method"] == "gauss-newton"
    assert from_file.boundary.equals(from_frame.boundary)


def test_a_runs_folder_repeats_it_without_the_original_files(case):
    first = ffkv.run(case, iterations=3, seed=4, out="first", figures=False)
    case.unlink()
    assert_same_run(ffkv.invert("first"), first)
    assert ffkv.invert("first", iterations=1).history["cost"].tolist() == first.history["cost"].tolist()[:2]


def test_what_is_known_is_held(case):
    table, t = ffkv.simulate(case), np.linspace(0, 2 * np.pi, 100, endpoint=False)
    ellipse = pd.DataFrame({"x": 0.05 + 0.55 * np.cos(t), "y": 0.4 * np.sin(t)})
    in_cm, in_mm = table.rename(columns={"x": "x [cm]", "y": "y [cm]"}), 10 * ellipse.add_suffix(" [mm]")
    found = ffkv.invert(in_cm, known_boundary=in_mm, iterations=2).boundary
    assert np.allclose(np.hypot((found["x"] - 0.05) / 0.55, found["y"] / 0.4), 1, atol=5e-3)
    found = ffkv.invert(table, known_alpha=1.25, noise_std=0.001, iterations=2).boundary
    assert np.allclose(found["alpha"], 1.25)


@pytest.mark.parametrize(
    ("options", "iterations"),
    [({}, 500), ({"noise": 0.005}, 200), ({"iterations": 0}, 0), ({"method": "gauss-newton"}, None)],
)
def test_the_papers_iterations(options, iterations):
    assert configured_case("A1-B1", **options).iterations == iterations


def test_force_never_replaces_the_input(case, tmp_path):
    ffkv.run(case, iterations=0, out="out", figures=False)
    ffkv.simulate(case, out="out/data.csv")
    before = contents(tmp_path)
    with pytest.raises(ffkv.InputError, match="its own input"):
        ffkv.invert("out/data.csv", known_boundary="out/boundary.csv", out="out", force=True)
    with pytest.raises(ffkv.InputError, match="its own input"):
        ffkv.simulate(case, out=case, force=True)
    assert contents(tmp_path) == before
    ffkv.invert("out/data.csv", iterations=1, out="out", force=True, figures=False)
    assert contents(tmp_path)["out/data.csv"] == before["out/data.csv"]
    assert not (tmp_path / "out" / "tables" / "truth.csv").exists()


@pytest.mark.parametrize("dead", [33, np.int64(33), [33], {33}, np.array([3, 33])])
def test_dead_is_one_electrode_or_several(dead):
    with pytest.raises(ffkv.InputError, match="no electrode 33"):
        ffkv.invert("readings.csv", electrodes="ktc2023", dead=dead)
