import importlib.util
import shutil
import signal
import tempfile
from pathlib import Path

import psutil
import pytest

from ffkv.base.errors import FreeFemError, WorkerLostError
from ffkv.freefem.installation import Installation
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.runner import Runner
from tests.support.processes import finished, freefems, is_gone, leftovers, started, wait_until, wrapper

ENDLESS = "real a; while (true) a = 1;"
SPINNING = f"""
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.runner import Runner
runner = Runner({ENDLESS!r}, find_freefem())
runner.start()
print(runner.folder, flush=True)
input()
"""


def test_a_script_of_one_line_runs_silently_in_an_awkward_folder(tmp_path, monkeypatch, capfd):
    awkward = tmp_path / "it's $(here) é"
    awkward.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(awkward))
    with Runner("mesh Th = square(2, 2, [3*x, y]); cout << int2d(Th)(x) << endl;", find_freefem()) as runner:
        runner.run(60)
        assert float(runner.output()) == pytest.approx(4.5)
    assert list(awkward.iterdir()) == []
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("line", "words"),
    [("real b = unknown;", "unknown does not exist"), ("a[5] = 1;", "Out of bound"), ('load "absent"', "Load error")],
)
def test_a_failure_shows_the_message_and_line_and_keeps_the_script(line, words):
    script = f"real[int] a(2);\n\n\n\n\n//** pyfreefem drops this line and those above\n{line}\nreal c;\n"
    with Runner(script, find_freefem()) as runner, pytest.raises(FreeFemError, match=words) as failure:
        runner.run(60)
    kept = failure.value.script
    assert f"Line {kept.read_text().splitlines().index(line) + 1} of the script: {line}" in str(failure.value)
    assert str(kept) in str(failure.value)


def test_exit_code_zero_does_not_prove_that_a_script_reached_its_end():
    script = 'cout << "last words" << endl; exit(0);'
    with Runner(script, find_freefem()) as runner, pytest.raises(FreeFemError, match=r"before the end.*\n  last words"):
        runner.run(60)


def test_an_endless_script_is_ended_at_its_time_limit():
    with Runner(ENDLESS, find_freefem()) as runner, pytest.raises(WorkerLostError, match="stopped answering"):
        runner.run(0.5)
    assert leftovers() == []


@pytest.mark.parametrize("launch", ["exec", ""])
def test_a_killed_process_counts_as_lost_even_behind_a_wrapper(tmp_path, launch):
    program = wrapper(tmp_path / "ff", launch=launch)
    with Runner(ENDLESS, Installation(program, "test")) as runner:
        runner.start()
        wait_until(lambda: [found for found in freefems() if str(program) not in found.cmdline()])[0].kill()
        assert isinstance(runner.failure(), WorkerLostError)


@pytest.mark.parametrize("suspended", [False, True])
def test_no_process_or_scratch_folder_outlives_a_killed_parent(suspended):
    with started("-c", SPINNING) as parent:
        folder = Path(parent.stdout.readline().strip())
        children = psutil.Process(parent.pid).children(recursive=True)
        spinning = wait_until(lambda: freefems(parent.pid))[0]
        if suspended:
            spinning.send_signal(signal.SIGSTOP)
        assert folder.is_dir()
    wait_until(lambda: all(map(is_gone, children)))
    assert not folder.exists()


def test_importing_pyfreefem_starts_no_freefem_and_prints_nothing(tmp_path):
    wrapper(tmp_path / "FreeFem++", before=f"echo > '{tmp_path}/started'")
    code = "import ffkv.freefem.runner, pyfreefem; assert pyfreefem.freefemrunner.exec2.__name__ == 'exec2'"
    done = finished("-c", code, PATH=tmp_path)  # no stdbuf there, which pyfreefem would remark on
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert not (tmp_path / "started").exists()


def test_compiling_pymedit_prints_no_warning(tmp_path):
    """The warning comes only without stored bytecode. Before Python 3.12, it is hidden unless asked for."""
    folder = Path(importlib.util.find_spec("pymedit").origin).parent
    shutil.copytree(folder, tmp_path / "pymedit", ignore=shutil.ignore_patterns("__pycache__"))
    options = {"PYTHONPATH": tmp_path, "PYTHONDONTWRITEBYTECODE": 1, "PYTHONWARNINGS": "always:invalid escape sequence"}
    assert "invalid escape" in finished("-c", "import pymedit", **options).stderr
    assert finished("-c", "import ffkv.freefem.runner", **options).stderr == ""
