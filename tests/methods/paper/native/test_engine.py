import pytest

import ffkv
from ffkv.base.errors import FreeFemError, WorkerLostError
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.runner import Runner
from ffkv.geometry.plane import accuracy
from ffkv.methods.paper.native.engine import run_native
from ffkv.methods.paper.native.script import SCRIPT, native_files
from tests.support.paper_runs import COARSE, ENGINES, measured, run, settings
from tests.support.processes import freefems, leftovers, wrapper


@pytest.mark.parametrize(("case", "noise"), [("A3-B3", 0.005), ("A1-B2", 0.0)])
def test_the_engines_agree_across_a_remesh(case, noise):
    python, native = (ffkv.run(case, noise=noise, seed=4, iterations=30, engine=engine) for engine in ENGINES)
    assert python.history["remeshes"][10] > 0
    assert native.history["cost"][:11].to_numpy() == pytest.approx(python.history["cost"][:11].to_numpy(), rel=1e-6)
    assert accuracy.shape_error(native.boundary, python.boundary) < 2e-3
    assert list(native.history) == list(python.history) and native.summary["engine"] == "native"


def test_the_engines_give_the_same_mesh_and_states():
    python, native = (run(measured("oval-wall", 3), COARSE | {"iterations": 3}, name).outcome.mesh for name in ENGINES)
    assert native.points == pytest.approx(python.points) and (native.cells == python.cells).all()
    assert list(native.fields) == ["uD1", "uN1", "uD2", "uN2", "uD3", "uN3"]
    for name, values in python.fields.items():
        assert native.fields[name] == pytest.approx(values)


def test_rows_arrive_while_the_script_runs_and_a_killed_one_is_reported():
    def kill_at_three(row):
        if row["iteration"] == 3:
            freefems()[0].kill()

    with pytest.raises(WorkerLostError, match="signal"):
        run_native(
            measured("A1-B1"), settings(COARSE | {"iterations": 10**6, "paper.remesh_quality": 0}), kill_at_three
        )
    assert not leftovers()


def test_a_failing_script_shows_its_line(monkeypatch, tmp_path):
    edit = "sed -i.old 's/^readInput();/assert(1 > 2);/' main.edp"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "FreeFem++", before=edit)))
    with pytest.raises(FreeFemError, match=r"Line \d+ of the script: readInput"):
        run(measured("A1-B1"), COARSE, "native")


def test_a_script_that_exits_with_zero_midway_has_failed(monkeypatch, tmp_path):
    edit = "sed -i.old 's/^writeStates();/exit(0);/' main.edp"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "FreeFem++", before=edit)))
    with pytest.raises(FreeFemError, match="before the end"):
        run(measured("A1-B1"), COARSE | {"iterations": 1}, "native")


def test_a_script_that_stops_early_leaves_no_earlier_ending_in_its_note():
    files = native_files(measured("A1-B1"), settings(COARSE))
    with Runner(files[SCRIPT], find_freefem()) as runner:  # without its data files
        (runner.folder / "stop.txt").write_text("reached the iteration limit\n")
        with pytest.raises(FreeFemError):
            runner.run(60)
        assert (runner.folder / "stop.txt").read_text() == "unfinished\n"
