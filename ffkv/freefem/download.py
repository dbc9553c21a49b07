"""Runs conda.py: shows its progress, gives up a try that stalls, and tries again.

It is a process of its own because py-rattler needs an event loop, and its threads cannot be interrupted.
"""

import logging
import os
import re
import select
import shutil
import subprocess
import sys
import time
from pathlib import Path

from ffkv.base.errors import ComputationError
from ffkv.freefem.condarc import Source
from ffkv.freefem.group import ProcessGroup

_NOT_OFFERED = 3  # conda.py's exit code
_NOTICE_SECONDS = 10.0  # between lines of progress
_SLICE = 0.25  # seconds; silence is counted in slices, so that a suspended laptop is not taken for a stalled network
_START_SECONDS = 60.0  # for Python and py-rattler to load from a slow disk, before the network is asked
_PAUSE_SECONDS = 1.0  # times the number of failed tries
_SECRET = re.compile(r"(?<=://)[^/@\s]+(?=@)|(?<=/t/)[^/\s]+")  # a password, or conda's token

_log = logging.getLogger("ffkv")


class NotOfferedError(ComputationError):
    """The channel has no such package for this machine."""


def download(source: Source, spec: str, work: Path, final: Path) -> None:
    """Make `work`/prefix, ready to be renamed `final`. A later try keeps the packages that an earlier one fetched."""
    tries = source.retries + 1
    for number in range(1, tries + 1):
        if (fault := _try(source, spec, work, final)) is None:
            return
        if number == tries:
            raise ComputationError(fault)
        _log.warning("Try %d of %d failed: %s. Trying again.", number, tries, fault)
        shutil.rmtree(work / "prefix", ignore_errors=True)
        time.sleep(number * _PAUSE_SECONDS)


def without_secrets(text: str) -> str:
    return _SECRET.sub("***", text)


def _try(source: Source, spec: str, work: Path, final: Path) -> str | None:
    """What went wrong, if anything."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("conda.py")), spec, str(work), str(final)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "FFKV_CHANNEL": source.channel}
    group = ProcessGroup(work)
    try:
        process = group.start(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert process.stdout is not None
        with process.stdout:
            said = _follow(process.stdout.fileno(), source.silence)
        if said is None:
            return f"nothing arrived for {source.silence:g} s"
        if process.wait() == _NOT_OFFERED:
            raise NotOfferedError(said)
        return None if process.returncode == 0 else without_secrets(said)[-600:] or "the installer was killed"
    finally:
        group.close()


def _follow(descriptor: int, silence: float) -> str | None:
    """What the program says apart from its progress, once it has ended. None if it stalls."""
    poll = select.poll()
    poll.register(descriptor, select.POLLIN)
    said: list[str] = []
    unread, state, quiet, noticed = b"", "", 0.0, time.monotonic()
    while quiet < (silence if state else silence + _START_SECONDS):
        if poll.poll(1000 * _SLICE):
            if not (chunk := os.read(descriptor, 1 << 16)):
                return " ".join(said).strip()
            *lines, unread = (unread + chunk).split(b"\n")
            for line in (line.decode(errors="replace") for line in lines):
                if line.startswith(">"):
                    state, quiet = line[1:], 0.0
                else:
                    said.append(line.strip())
        else:
            quiet += _SLICE
        if state and time.monotonic() - noticed >= _NOTICE_SECONDS:
            noticed = time.monotonic()
            stalled = f"; nothing has arrived for {quiet:.0f} s" if quiet >= _NOTICE_SECONDS / 2 else ""
            _log.warning("FreeFem++: %s%s", state, stalled)
    return None
