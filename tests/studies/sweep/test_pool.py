import os
import signal
import subprocess
from functools import partial

from ffkv.studies.sweep.pool import run_locally


def test_a_death_spares_the_task_that_runs_beside_it(tmp_path):
    flag = tmp_path / "flag"
    patient = partial(subprocess.call, ["sh", "-c", 'until [ -e "$0" ]; do sleep 0.05; done', flag])
    answers = run_locally({"patient": patient, "doomed": partial(signal.raise_signal, signal.SIGKILL)}, 2)
    name, reason = next(answers)
    flag.touch()
    assert name == "doomed"
    assert "signal 9" in reason
    assert list(answers) == [("patient", 0)]


def test_a_worker_serves_many_tasks():
    (pid,) = {answer for _, answer in run_locally(dict.fromkeys("abc", os.getpid), 1)}
    assert pid != os.getpid()
