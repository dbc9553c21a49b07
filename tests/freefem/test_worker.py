import dataclasses
import shlex
import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from ffkv.base.errors import InputError, WorkerLostError
from ffkv.freefem import chores
from ffkv.freefem import worker as worker_module
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.worker import Worker
from tests.support.processes import PATIENCE, freefems, leftovers, started, wait_until, wrapper

ASKING = """
from ffkv.freefem.worker import Worker
with Worker("echo.edp.j2") as worker:
    worker.call("echo", [0.0])
    worker._fixed_patience = 2
    print(flush=True)
    input()
    print("asking", flush=True)
    print(worker.call("echo", [7.0])[0][0])
"""


def test_chores_are_done_once_and_in_order_while_an_answer_is_awaited():
    done = []
    with Worker("echo.edp.j2") as worker:
        for name in "ab":
            chores.put_off(lambda name=name: done.append(name))
        assert not done
        assert [worker.call("echo", [k])[0][0] for k in (1, 2)] == [1, 2] and done == ["a", "b"]


@pytest.mark.parametrize("protocol", ["binary", "text"])
def test_numbers_come_back_to_the_last_digit(protocol, monkeypatch):
    if protocol == "text":
        monkeypatch.setattr(worker_module, "find_freefem", lambda: dataclasses.replace(find_freefem(), plugins=None))
    rng = np.random.default_rng(0)
    many = rng.normal(size=20_000) * 10.0 ** rng.integers(-300, 300, size=20_000)  # more than a pipe holds
    with Worker("echo.edp.j2") as worker:
        for sent in (many, [1 / 3], [], [0.0, -1.0]):
            (answer,) = worker.call("echo", sent)
            assert np.array_equal(answer, sent)
    assert leftovers() == []


@pytest.mark.parametrize("protocol", ["binary", "text"])
def test_a_reader_that_waits_for_a_full_buffer_gets_every_request(tmp_path, monkeypatch, protocol):
    relay = shlex.join([sys.executable, str(Path(__file__).parents[1] / "support" / "full_reads.py")])
    changes = {"plugins": None} if protocol == "text" else {}
    found = dataclasses.replace(find_freefem(), executable=wrapper(tmp_path / "ff", launch=relay), **changes)
    monkeypatch.setattr(worker_module, "find_freefem", lambda: found)
    with Worker("echo.edp.j2") as worker:
        for count in (*range(1100), 20_000, 0):  # so that requests end at all sorts of places in a buffer
            assert np.array_equal(worker.call("echo", np.arange(count))[0], np.arange(count))


def test_a_killed_worker_is_lost():
    with Worker("echo.edp.j2") as worker:
        worker.call("echo", [1.0])
        freefems()[0].kill()
        with pytest.raises(WorkerLostError, match="signal"):
            worker.call("echo", np.zeros(100_000))


def test_a_suspended_worker_is_lost_even_behind_a_wrapper(tmp_path, monkeypatch):
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "ff", launch="")))
    with Worker("echo.edp.j2") as worker:
        worker.call("echo", [1.0])
        freefems()[-1].send_signal(signal.SIGSTOP)
        with pytest.raises(WorkerLostError, match="stopped answering"):
            worker.call("echo", [1.0])
    assert leftovers() == []


def test_time_in_which_python_is_suspended_does_not_count_against_the_worker():
    with started("-c", ASKING) as python:
        python.stdout.readline()
        freefem, waiting = freefems(python.pid)[0], psutil.Process(python.pid)
        freefem.suspend()
        python.stdin.write("\n")
        python.stdin.flush()
        python.stdout.readline()
        wait_until(lambda: waiting.status() == psutil.STATUS_SLEEPING)
        waiting.suspend()
        time.sleep(2.5)  # longer than the worker's patience
        waiting.resume()
        time.sleep(0.1)
        freefem.resume()
        assert python.communicate(timeout=PATIENCE) == ("7.0\n", "")


@pytest.mark.parametrize("value", ["soon", "0", "nan"])
def test_a_bad_time_limit_is_refused(value, monkeypatch):
    monkeypatch.setenv("FFKV_WORKER_TIMEOUT", value)
    with pytest.raises(InputError, match="FFKV_WORKER_TIMEOUT"):
        Worker("echo.edp.j2")
