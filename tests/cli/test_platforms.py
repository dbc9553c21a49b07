import subprocess
import sys

import pytest

from tests.support.processes import PATIENCE, finished

WINDOWS = "import signal, sys; del signal.SIGHUP; sys.modules['fcntl'] = sys.modules['resource'] = None\n"
DISPOSITIONS = "import signal; print(signal.getsignal(2) == signal.SIG_IGN, signal.getsignal(1) == signal.SIG_IGN)"


def test_on_windows_the_command_prints_one_line():
    done = finished("-c", f"{WINDOWS}from ffkv.cli import main; main()", "doctor")
    (line,) = done.stderr.splitlines()
    assert (done.returncode, "WSL" in line) == (1, True)


def test_on_windows_a_call_says_the_same():
    done = finished("-c", f"{WINDOWS}import ffkv\ntry: ffkv.invert\nexcept ffkv.ComputationError as e: print(e)")
    assert "WSL" in done.stdout


@pytest.mark.parametrize(("first", "ignored"), [("pass", "True True"), ("import tests.conftest", "False False")])
def test_the_tests_children_get_signals_even_in_a_background_job(pytestconfig, first, ignored):
    code = f"import subprocess, sys; {first}; subprocess.run([sys.executable, '-c', {DISPOSITIONS!r}])"
    command = ["sh", "-c", 'trap "" INT HUP; exec "$@"', "sh", sys.executable, "-c", code]
    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True, timeout=PATIENCE)
    assert done.stdout.strip() == ignored
