"""Real processes are killed here, by their id. A gate in front of FreeFem++ decides how far a sweep gets first."""

import shutil
import signal

import pandas as pd
import psutil
import pytest

import ffkv
from ffkv.studies.rebuild import rebuild
from tests.support.pages import read_report
from tests.support.processes import PATIENCE, is_gone, started, wait_until, wrapper
from tests.support.small_runs import contents
from tests.support.sweeps import assert_same_table, sweep_file


def gated(folder, shut_by):
    """A FreeFem++ that, while the file `shut_by` exists, leaves the file `waiting` and waits for the file `open`."""
    gate = f'if [ -e "{shut_by}" ]; then touch "{folder}/waiting"; until [ -e "{folder}/open" ]; do sleep 0.1; done; fi'
    return {"FFKV_FREEFEM": wrapper(folder / "FreeFem++", gate), "FFKV_WORKER_TIMEOUT": PATIENCE}


@pytest.fixture(scope="module")
def uncut(tmp_path_factory):
    return ffkv.sweep(sweep_file(tmp_path_factory.mktemp("uncut")), workers=1)


@pytest.mark.parametrize("cut", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_cut_sweep_resumes_without_its_files_and_keeps_its_finished_runs(tmp_path, uncut, cut):
    file, out = sweep_file(tmp_path / "input"), tmp_path / "out"
    gate = gated(tmp_path, out / "runs" / "2-small" / "summary.json")
    with started("-m", "ffkv", "sweep", file, "--out", out, "--workers", 1, **gate) as process:
        wait_until((tmp_path / "waiting").exists)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(cut)
        _, errors = process.communicate(timeout=PATIENCE)
    wait_until(lambda: all(map(is_gone, family)))
    assert process.returncode != 0
    assert "Traceback" not in errors
    with pytest.raises(ffkv.InputError, match="ffkv resume"):
        ffkv.sweep(file, out=out)
    if cut == signal.SIGKILL:
        rebuild(out)
        assert "2 of 4 runs have no result" in read_report(out).text
    shutil.rmtree(file.parent)
    kept, counts = contents(out / "runs" / "1-small") | contents(out / "runs" / "2-small"), []
    assert_same_table(ffkv.resume(out, workers=1, progress=lambda done, *_: counts.append(done)), uncut)
    assert counts == [2, 3, 4]
    assert contents(out / "runs" / "1-small") | contents(out / "runs" / "2-small") == kept
    whole = contents(out)
    assert_same_table(ffkv.resume(out), uncut)
    assert contents(out) == whole


def test_a_killed_worker_fails_only_its_run_and_resume_mends_that(tmp_path, uncut):
    out = tmp_path / "out"
    gate = gated(tmp_path, out / "runs" / "1-small" / "summary.json")
    with started("-m", "ffkv", "sweep", sweep_file(tmp_path), "--out", out, "--workers", 1, **gate) as process:
        wait_until((tmp_path / "waiting").exists)
        (worker,) = psutil.Process(process.pid).children()
        worker.kill()
        (tmp_path / "open").touch()
        _, errors = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0
    assert "1 of 4 runs failed" in errors
    reasons = pd.read_csv(out / "results.csv")["error"]
    assert list(reasons.notna()) == [False, True, False, False]
    assert "signal 9" in reasons[1]
    assert_same_table(ffkv.resume(out, workers=1), uncut)
    assert pd.read_csv(out / "results.csv")["error"].isna().all()


def test_a_sweep_keeps_its_finished_runs_when_it_fails(tmp_path):
    def fail(done, *_):
        if done == 2:
            raise ffkv.ComputationError("lost")

    with pytest.raises(ffkv.ComputationError, match=r"lost.*ffkv resume"):
        ffkv.sweep(sweep_file(tmp_path), out=tmp_path / "out", workers=1, progress=fail)
    assert (tmp_path / "out" / "runs" / "2-small" / "summary.json").exists()
