"""Real processes for the tests to start, watch and kill."""

import contextlib
import os
import shlex
import subprocess
import sys
import time

import psutil

from ffkv.freefem.locate import find_freefem

PATIENCE = 300  # seconds; only a failing test ever waits this long


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.005)
    return value


@contextlib.contextmanager
def started(*arguments, **environment):
    """Python with these arguments, killed at the end if it still runs."""
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def finished(*arguments, **environment):
    with started(*arguments, **environment) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(arguments, process.returncode, out, err)


def freefems(pid=None, word="main.edp"):
    """The FreeFem++ processes below a process, by default this one."""
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if word in child.cmdline():
                found.append(child)
    return found


def leftovers():
    return freefems() + freefems(word="ffkv-guard")


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wrapper(path, before="", launch="exec"):
    """A shell script at `path` that does `before` and then runs the real FreeFem++."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f'#!/bin/sh\n{before}\n{launch} {shlex.quote(str(find_freefem().executable))} "$@"\n')
    path.chmod(0o755)
    return path
