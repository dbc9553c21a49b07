"""pyfreefem's runner, with a process that needs no shell and cannot outlive Python.

Importing pyfreefem is slow, so import this module late.
"""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pyfreefem import FreeFemRunner, freefemrunner

from ffkv.errors import ComputationError, FreeFemError, WorkerLostError
from ffkv.freefem.locate import Installation

freefemrunner.runner.tempdir.cleanup()  # left by pyfreefem's own probe on import

_SCRIPT, _LOG = "main.edp", "output.log"
_SCRATCH_PREFIX = "ffkv-"
# The guard leads FreeFem++'s process group, and ends it when Python's end of the pipe closes for any reason.
_GUARD = 'read -r line; rm -rf -- "$1"; kill -s KILL 0'


class Runner(FreeFemRunner):
    """One script in a scratch folder, `self.folder`, which is its working directory until `close`."""

    def __init__(self, script: str, installation: Installation) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix=_SCRATCH_PREFIX, ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        super().__init__(script, config={}, run_dir=self.folder, run_file=_SCRIPT)
        self._installation = installation
        self._guard: subprocess.Popen[bytes] | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self._code = self.parse({})
        (self.folder / _SCRIPT).write_text(self._code, encoding="utf-8")

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, arguments: Sequence[str] = (), pass_fds: Sequence[int] = ()) -> subprocess.Popen[bytes]:
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        if self._installation.plugins:
            environment["FF_LOADPATH"] = str(self._installation.plugins)
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "ffkv-guard", self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": os.defpath},
            process_group=0,
        )
        try:
            with (self.folder / _LOG).open("wb") as log:
                self.process = subprocess.Popen(
                    [self._installation.executable, "-nw", "-v", "0", _SCRIPT, *arguments],
                    cwd=self.folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    pass_fds=pass_fds,
                    process_group=self._guard.pid,
                )
        except OSError as error:
            raise FreeFemError(f"cannot start {self._installation.executable}: {error.strerror}") from None
        return self.process

    def run(self, timeout: float) -> None:
        """Run the script to its end."""
        try:
            if self.start().wait(timeout) != 0:
                raise self.failure()
        except subprocess.TimeoutExpired:
            raise WorkerLostError(f"FreeFem++ did not finish within {timeout:g} s") from None

    def failure(self) -> ComputationError:
        """Why the process ended: its own message and the script's line, or the signal that killed it."""
        assert self.process is not None
        try:
            code = self.process.wait(5)
        except subprocess.TimeoutExpired:
            return WorkerLostError("FreeFem++ stopped answering")
        if code < 0 or code > 128:  # a wrapper script reports a signal as 128 + its number
            return WorkerLostError(f"FreeFem++ was ended by a signal ({signal.strsignal(abs(code) % 128 % 64 or 9)})")
        output = (self.folder / _LOG).read_text(encoding="utf-8", errors="replace")
        lines = list(dict.fromkeys(line.strip() for line in output.splitlines() if line.strip()))
        message = [f"FreeFem++ failed with exit code {code}:", *(f"  {line}" for line in lines[-12:])]
        script = self._code.splitlines()
        numbers = re.findall(r"(?:current line = |Error line number )(\d+)", output)
        if numbers and 0 < int(numbers[-1]) <= len(script):
            message.append(f"Line {numbers[-1]} of the script: {script[int(numbers[-1]) - 1].strip()}")
        with contextlib.suppress(OSError):
            descriptor, kept = tempfile.mkstemp(prefix="ffkv-failed-", suffix=".edp")
            with os.fdopen(descriptor, "w", encoding="utf-8") as file:
                file.write(self._code)
            message.append(f"The script is kept as {kept}")
        return FreeFemError("\n".join(message))

    def close(self) -> None:
        if self._guard is not None:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._guard.pid, signal.SIGKILL)
            self._guard.communicate()
        if self.process is not None:
            self.process.wait()
        self._guard = self.process = None
        self._scratch.cleanup()
