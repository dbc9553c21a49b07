"""pyfreefem's runner, with a process that needs no shell, has a time limit and cannot outlive Python.

Importing pyfreefem is slow, so import this module late.
"""

import contextlib
import os
import re
import select
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ffkv.base.errors import ComputationError, FreeFemError, WorkerLostError
from ffkv.freefem.binding import import_pyfreefem
from ffkv.freefem.group import ProcessGroup
from ffkv.freefem.installation import Installation

if TYPE_CHECKING:
    from pyfreefem import FreeFemRunner
else:
    FreeFemRunner = import_pyfreefem().FreeFemRunner

_SCRIPT, _LOG = "main.edp", "output.log"
_SLICE = 0.25  # seconds
_STOPPED_SECONDS = 3  # long enough for a scheduler that suspends and wakes a job's processes one by one


class Runner(FreeFemRunner):
    """One script in a scratch folder, `self.folder`, which is its working directory until `close`."""

    def __init__(self, script: str, installation: Installation) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="ffkv-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        # Without the blank lines, pyfreefem takes a script of one line for a file's name.
        super().__init__(script + "\n\n", config={}, run_dir=self.folder, run_file=_SCRIPT)
        self._installation = installation
        self._group: ProcessGroup | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self._code = self.parse({})
        try:
            (self.folder / _SCRIPT).write_text(self._code, encoding="utf-8")
        except OSError as error:
            self.close()
            raise ComputationError(
                f"cannot write a script in {self.folder.parent}: {error.strerror}. TMPDIR chooses another place"
            ) from None

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, arguments: Sequence[str] = (), pass_fds: Sequence[int] = ()) -> subprocess.Popen[bytes]:
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        if self._installation.plugins:
            environment["FF_LOADPATH"] = str(self._installation.plugins)
        self._group = ProcessGroup(self.folder)
        with (self.folder / _LOG).open("wb") as log:
            try:
                self.process = self._group.start(
                    [self._installation.executable, "-nw", "-v", "0", _SCRIPT, *arguments],
                    cwd=self.folder,
                    env=environment,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    pass_fds=pass_fds,
                )
            except OSError as error:
                raise FreeFemError(f"cannot start {self._installation.executable}: {error.strerror}") from None
        return self.process

    def run(self, timeout: float) -> None:
        """Run the script to its end."""
        ours, theirs = os.pipe()  # closes as the process ends, which Popen.wait would notice late
        with os.fdopen(ours, "rb", 0), os.fdopen(theirs, "wb", 0) as their_end:
            process = self.start(pass_fds=[theirs])
            their_end.close()
            self.wait_for(ours, select.POLLIN, timeout)
        try:
            code = process.wait(timeout)
        except subprocess.TimeoutExpired:
            code = None
        if code != 0:
            raise self.failure()

    def wait_for(self, descriptor: int, event: int, patience: float) -> float:
        """Wait until a pipe is ready or closed, and return the seconds that FreeFem++ took.

        They are counted in slices, so that time in which Python was suspended, or the machine asleep, is left out.
        """
        assert self._group is not None
        poll = select.poll()
        poll.register(descriptor, event)
        waited, stopped = 0.0, 0
        while not poll.poll(1000 * _SLICE):
            waited += _SLICE
            if waited >= patience:
                raise WorkerLostError(
                    f"FreeFem++ stopped answering for {waited:g} s (FFKV_WORKER_TIMEOUT sets the seconds to wait)"
                )
            if waited.is_integer():
                stopped = stopped + 1 if self._group.is_stopped() else 0
                if stopped >= _STOPPED_SECONDS:
                    raise WorkerLostError("FreeFem++ stopped answering, because a signal suspended it")
        return waited

    def output(self) -> str:
        return (self.folder / _LOG).read_text(encoding="utf-8", errors="replace")

    def failure(self) -> ComputationError:
        """Why the process ended: its own message and the script's line, or the signal that killed it."""
        assert self.process is not None
        try:
            code = self.process.wait(5)
        except subprocess.TimeoutExpired:
            return WorkerLostError("FreeFem++ stopped answering")
        number = -code if code < 0 else code - 128  # a wrapper script reports a signal as 128 + its number
        if number in signal.valid_signals():
            return WorkerLostError(f"FreeFem++ was ended by a signal ({signal.strsignal(number)})")
        output = self.output()
        # Before a compile error, FreeFem++ lists the script.
        lines = [line.strip() for line in output.splitlines() if line.strip() and not re.match(r" *\d+ [:@&]", line)]
        message = [f"FreeFem++ failed with exit code {code}:", *(f"  {line}" for line in [*dict.fromkeys(lines)][-12:])]
        script = self._code.splitlines()
        numbers = re.findall(r"(?:current line = |Error line number )(\d+)", output)
        if numbers and 0 < int(numbers[-1]) <= len(script):
            message.append(f"Line {numbers[-1]} of the script: {script[int(numbers[-1]) - 1].strip()}")
        error = FreeFemError("\n".join(message))
        with contextlib.suppress(OSError):
            descriptor, kept = tempfile.mkstemp(prefix="ffkv-failed-", suffix=".edp")
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(self._code)
            error = FreeFemError(f"{error}\nThe script is kept as {kept}")
            error.script = Path(kept)
        return error

    def close(self) -> None:
        if self._group is not None:
            self._group.close()
        self._group = self.process = None
        self._scratch.cleanup()
