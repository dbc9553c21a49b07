"""Processes that cannot outlive Python, even a killed one."""

import contextlib
import os
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

# The guard leads the group, and ends it when Python's end of its pipe closes for any reason.
_GUARD = 'trap \'\' HUP INT TERM; read -r line; kill -s TERM 0; rm -rf -- "$1" || rm -rf -- "$1"; kill -s KILL 0'


class ProcessGroup:
    """Out of reach of the terminal's Ctrl-C. If Python dies, the folder `scratch` goes with the processes."""

    def __init__(self, scratch: Path) -> None:
        self._members: list[subprocess.Popen[bytes]] = []
        theirs, ours = os.pipe()
        self._lifeline = os.fdopen(ours, "wb", 0)  # closed even if an interrupt loses this object half made
        with os.fdopen(theirs, "rb", 0) as lifeline:
            self._guard = subprocess.Popen(
                ["/bin/sh", "-c", _GUARD, "ffkv-guard", scratch],
                stdin=lifeline,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env={"PATH": os.pathsep.join([os.defpath, os.environ.get("PATH", "")])},
                process_group=0,
            )

    def start(self, command: Sequence[str | Path], **options: Any) -> subprocess.Popen[bytes]:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=self._guard.pid, **options)
        self._members.append(process)
        return process

    def is_stopped(self) -> bool:
        """Whether a signal has stopped a member, or the program behind a wrapper script. Only Linux can tell."""
        for path in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError, ValueError):
                state, _, group = (path / "stat").read_bytes().rpartition(b")")[2].split()[:3]
                if state == b"T" and int(group) == self._guard.pid != int(path.name):
                    return True
        return False

    def close(self) -> None:
        if self._guard.returncode is None:  # until the guard is waited for, nothing else can have its number
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
        self._lifeline.close()
        for process in (*self._members, self._guard):
            process.kill()  # in case it has left the group
            process.wait()
