"""A real scheduler and two workers, on loopback alone."""

import contextlib
import json
import os
import shutil
import signal
import socket
import sys
from functools import partial

import pytest

import ffkv
from ffkv.studies.sweep import cluster
from tests.support.processes import started, wait_until
from tests.support.small_runs import assert_same_run
from tests.support.sweeps import assert_same_table, sweep_file

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUIET = {"DASK_LOGGING__DISTRIBUTED": "critical", "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": 0}


@contextlib.contextmanager
def dask(folder, workers):
    """The scheduler's address and process."""
    note = folder / "scheduler.json"
    with contextlib.ExitStack() as stack, contextlib.chdir(folder):
        arguments = ["-m", "dask", "scheduler", "--port", 0, "--scheduler-file", note, *LOOPBACK]
        scheduler = stack.enter_context(started(*arguments, **QUIET))
        wait_until(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
        address = json.loads(note.read_text())["address"]
        for _ in range(workers):
            arguments = ["-m", "dask", "worker", address, "--nthreads", 1, "--no-nanny", *LOOPBACK]
            stack.enter_context(started(*arguments, **QUIET))
        with cluster.connected(address) as client:
            wait_until(lambda: len(client.nthreads()) == workers)
        yield address, scheduler


def test_two_workers_give_the_local_results_and_a_dead_one_is_a_reason(tmp_path):
    def hide_the_files(*_):
        shutil.rmtree(file.parent, ignore_errors=True)

    file = sweep_file(tmp_path / "input")
    local = ffkv.sweep(file, out=tmp_path / "local", workers=1)
    with dask(tmp_path, workers=2) as (address, _):
        remote = ffkv.sweep(file, out=tmp_path / "remote", scheduler=address, progress=hide_the_files)
        assert_same_table(remote, local)
        with cluster.connected(address) as client:
            tasks = {"doomed": partial(signal.raise_signal, signal.SIGKILL)}
            ((_, reason),) = cluster.run_on(client, tasks)
            assert "Dask gave the run up" in reason
            ((_, pid),) = cluster.run_on(client, {"next": os.getpid})
            assert pid != os.getpid()
    for name in local["run"]:
        assert_same_run(*(ffkv.load(tmp_path / side / "runs" / name) for side in ("remote", "local")))
    assert (tmp_path / "remote" / "report.html").exists()


@pytest.mark.parametrize("cut", [signal.SIGTERM, signal.SIGKILL])
def test_a_lost_scheduler_ends_the_wait(tmp_path, monkeypatch, cut):
    with dask(tmp_path, workers=0) as (address, scheduler):
        monkeypatch.setattr(cluster, "_CHECK_SECONDS", 0.1)
        monkeypatch.setattr(cluster._log, "warning", lambda _: scheduler.send_signal(cut))  # once it waits for workers
        with pytest.raises(ffkv.ComputationError, match="scheduler was lost"):
            ffkv.sweep(sweep_file(tmp_path), scheduler=address)


def test_an_unreachable_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        with pytest.raises(ffkv.InputError, match="no Dask scheduler answers"):
            ffkv.sweep(sweep_file(tmp_path), out=tmp_path / "out", scheduler=f"127.0.0.1:{ours.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ffkv.InputError, match=r"\[cluster\]"):
        ffkv.sweep(sweep_file(tmp_path), scheduler="unused")
