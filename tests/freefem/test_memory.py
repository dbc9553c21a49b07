"""A lack of memory is named, is not tried again, and gives no wrong numbers."""

import logging
import signal
import sys

import pytest

import ffkv
from ffkv.base.errors import CrashError, OutOfMemoryError
from ffkv.freefem import memory
from ffkv.freefem.installation import Installation
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.patience import retrying
from ffkv.freefem.runner import Runner
from ffkv.methods.paper import stopping
from tests.support.paper_runs import COARSE, ENGINES, measured, run
from tests.support.processes import PATIENCE, finished, freefems, wrapper
from tests.support.small_runs import assert_same_run, small_case

LIMIT = "ulimit -c 0; ulimit -v 2000000"  # kB
TOO_MUCH = "real[int] huge(1000000000); huge = 1;"
CRASH = 'exec("kill -s SEGV $PPID");'
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce ulimit -v")


def run_script(script, installation):
    with Runner(script, installation) as runner:
        runner.run(PATIENCE)


def editing(tmp_path, monkeypatch, old, new, before=""):
    """Use a FreeFem++ that changes each script first."""
    edit = f"{before}\nsed -i.old 's/{old}/{new}/' main.edp"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "ff", before=edit)))


@linux_only
@pytest.mark.parametrize("launch", ["exec", ""])
def test_an_allocation_past_the_limit_is_named_and_not_tried_again(tmp_path, caplog, launch):
    limited = Installation(wrapper(tmp_path / "ff", before=LIMIT, launch=launch), "test")
    with pytest.raises(OutOfMemoryError, match=r"out of memory.*2,048 MB.*coarser mesh"):
        retrying(lambda: run_script(TOO_MUCH, limited))
    assert caplog.text == ""


def test_a_crash_without_a_limit_gets_one_more_try(tmp_path, caplog):
    plain = Installation(wrapper(tmp_path / "ff", before="ulimit -c 0"), "test")
    with pytest.raises(CrashError, match="usual cause is too little memory"):
        retrying(lambda: run_script(CRASH, plain))
    assert caplog.text.count("A new process takes over") == 1


@pytest.mark.parametrize(
    "line",
    [
        "CHOLMOD error: out of memory. file: cholmod_memory.c line: 146",
        " Error umfpack umfpack_di_numeric  status  -1",
    ],
)
def test_a_solvers_complaint_fails_a_script_that_ends_well(line):
    with pytest.raises(OutOfMemoryError, match=line.split()[1]):
        run_script(f'cout << "{line}" << endl;', find_freefem())


@pytest.mark.parametrize("engine", ENGINES)
def test_no_number_is_used_after_a_solvers_complaint(tmp_path, monkeypatch, engine):
    """Like the solver, the script does not flush what it prints."""
    editing(tmp_path, monkeypatch, "differentiate();", 'differentiate(); cout << "CHOLMOD error: out of memory.";')
    rows = []
    with pytest.raises(OutOfMemoryError, match="CHOLMOD"):
        ffkv.run(small_case(tmp_path), engine=engine, iterations=2, callback=rows.append)
    assert rows == []


@linux_only
@pytest.mark.parametrize("engine", ENGINES)
def test_a_mesher_without_memory_is_tried_once_and_costs_no_result(tmp_path, monkeypatch, caplog, engine):
    editing(tmp_path, monkeypatch, "try { Next = meshAround(curve);", f"try {{ {TOO_MUCH}", before=LIMIT)
    assert run(measured("A1-B2"), COARSE | {"iterations": 20}, engine).reason == stopping.REMESH_FAILED
    (notice,) = (record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING)
    assert "out of memory" in notice


def test_a_run_that_the_system_kills_for_memory_stops_and_can_be_resumed(tmp_path, monkeypatch, caplog):
    counters, case = tmp_path / "vmstat", small_case(tmp_path)
    counters.write_text("pgfault 5\noom_kill 7\n")
    monkeypatch.setattr(memory, "_COUNTERS", counters)

    def kill(row):
        if row["iteration"] == 2:
            counters.write_text("pgfault 5\noom_kill 8\n")
            freefems()[-1].send_signal(signal.SIGKILL)

    with pytest.raises(OutOfMemoryError, match="system ran out of memory"):
        ffkv.run(case, iterations=5, out=tmp_path / "out", callback=kill)
    assert "takes over" not in caplog.text
    assert_same_run(ffkv.resume(tmp_path / "out", figures=False), ffkv.run(case, iterations=5))


@linux_only
def test_the_command_names_the_cause_and_the_way_on(tmp_path, monkeypatch):
    editing(tmp_path, monkeypatch, "sendTrial(tryShape(step.1.));", TOO_MUCH, before=LIMIT)
    done = finished("-m", "ffkv", "run", small_case(tmp_path), "--out", tmp_path / "out", "--no-figures")
    assert (done.returncode, done.stdout) == (1, "")
    assert "ran out of memory" in done.stderr
    assert f"ffkv resume {tmp_path / 'out'}" in done.stderr
    assert "takes over" not in done.stderr
