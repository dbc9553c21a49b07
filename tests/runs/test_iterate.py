"""A run outlives its FreeFem++ process, a full disk and a method's bad numbers."""

import errno
import math
import os
import random
import signal
from pathlib import Path

import numpy as np
import pytest

import ffkv
from ffkv.freefem.patience import REPLACEMENTS
from ffkv.methods.paper.method import PaperMethod
from tests.support.processes import freefems, leftovers, wrapper
from tests.support.small_runs import assert_same_run, contents, small_case


@pytest.mark.parametrize(
    ("stop", "options"),
    [
        (signal.SIGKILL, {"iterations": 30}),
        (signal.SIGSTOP, {"iterations": 30}),
        (signal.SIGKILL, {"iterations": 4, "method": "gauss-newton"}),
        (signal.SIGKILL, {"iterations": 600, "engine": "native"}),  # more rows than a pipe holds, so it still runs
    ],
)
def test_a_lost_worker_is_replaced(tmp_path, stop, options, caplog):
    case, seen = small_case(tmp_path), []
    moment = 0 if "engine" in options else random.Random(str(options)).randrange(options["iterations"] - 1)

    def hit(row):
        seen.append(row["iteration"])
        if row["iteration"] == moment:
            freefems()[-1].send_signal(stop)

    result = ffkv.run(case, callback=hit, **options)
    assert caplog.text.count("FreeFem++") == 1
    assert seen == list(range(len(result.history)))
    assert_same_run(result, ffkv.run(case, **options))
    assert leftovers() == []


@pytest.mark.parametrize("stop", ["KILL", "STOP"])
def test_a_lost_one_shot_script_is_run_again(tmp_path, monkeypatch, stop, caplog):
    once = f"if [ -e ffimport/array_inputs ] && mkdir '{tmp_path}/hit' 2>/dev/null; then kill -s {stop} $$; fi"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "ff", before=once)))
    alpha = 1 + len(str(tmp_path)) / 1000 + signal.Signals[f"SIG{stop}"] / 100  # which no cached result has
    concentric = {"truth.x": "0.5*cos(t)", "truth.y": "0.5*sin(t)", "truth.alpha": alpha}
    table = ffkv.simulate(small_case(tmp_path), noise=0, settings=concentric)
    assert np.allclose(table["g3"], 1 / (2 / alpha + math.log(2)), rtol=5e-3)
    assert "A new process takes over" in caplog.text


@pytest.mark.parametrize("method", ["paper", "gauss-newton"])
def test_when_replacements_run_out_the_last_valid_result_stands(tmp_path, monkeypatch, method, caplog):
    broken = tmp_path / "broken"
    program = wrapper(tmp_path / "ff", before=f"if [ -e '{broken}' ]; then kill -s KILL $$; fi")
    monkeypatch.setenv("FFKV_FREEFEM", str(program))
    monkeypatch.setattr("ffkv.runs.iterate._SNAPSHOT_SECONDS", 0)

    def hit(row):
        if row["iteration"] == 2:
            expected.append(row)
            broken.touch()
            freefems()[-1].kill()

    expected = []
    ffkv.run(small_case(tmp_path), method=method, callback=hit, out=tmp_path / "out", figures=False)
    result = ffkv.load(tmp_path / "out")
    assert caplog.text.count("A new process takes over") == REPLACEMENTS
    assert "FreeFem++ was lost" in result.summary["stop_reason"]
    assert any("ended early" in warning for warning in result.summary["warnings"])
    assert result.history.iloc[-1].to_dict() == expected[0]
    assert result.summary["shape_error"] < 0.3
    assert leftovers() == []


def test_a_cost_that_is_no_number_never_reaches_the_result(tmp_path, monkeypatch):
    case, step = small_case(tmp_path), PaperMethod.step
    expected = ffkv.run(case, iterations=2)

    def spoilt(method):
        row = step(method)
        return row | {"cost": math.nan} if row["iteration"] == 3 else row

    monkeypatch.setattr("ffkv.runs.iterate._SNAPSHOT_SECONDS", 0)
    monkeypatch.setattr(PaperMethod, "step", spoilt)
    result = ffkv.run(case, iterations=9)
    assert "finite" in result.summary["stop_reason"]
    assert result.boundary.equals(expected.boundary)
    assert np.isfinite(result.history).all(axis=None)


@pytest.mark.parametrize("room", [0, 2, 4, 6, 8])
def test_a_full_disk_spoils_no_earlier_result(tmp_path, monkeypatch, room):
    case, out, written = small_case(tmp_path), tmp_path / "out", []
    ffkv.run(case, iterations=1, out=out, figures=False)
    before, write = contents(out), Path.write_bytes

    def filling(path, data):
        written.append(write(path, data if len(written) < room else data[:10]))
        if len(written) > room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", filling)
        with pytest.raises(ffkv.ComputationError, match=r"cannot write .*No space left"):
            ffkv.run(case, iterations=2, out=out, force=True, figures=False)
    assert {name: data for name, data in contents(out).items() if "unfinished" not in name} == before
    assert ffkv.resume(out, figures=False).summary["iterations"] == (2 if room > 2 else 1)
