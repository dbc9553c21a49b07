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
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

from ffkv.base.errors import ComputationError, CrashError, FreeFemError, InputError, OutOfMemoryError, WorkerLostError
from ffkv.freefem import chores, memory
from ffkv.freefem.binding import import_pyfreefem
from ffkv.freefem.group import ProcessGroup
from ffkv.freefem.included import Included
from ffkv.freefem.installation import Installation

if TYPE_CHECKING:
    from pyfreefem import FreeFemRunner
else:
    FreeFemRunner = import_pyfreefem().FreeFemRunner

_SCRIPT, _LOG, _END = "main.edp", "output.log", "ended"
# FreeFem++ exits with 0 after a C++ exception in its compiler, so a script's last line leaves a file.
_PROOF = f'\n{{ ofstream ffkvProof("{_END}"); }}\n'
_CRASH_SIGNALS = (signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT)
_EXIT_SECONDS = 5  # for a process to end once it has closed its pipes
_SLICE = 0.25  # seconds
_STOPPED_SECONDS = 3  # long enough for a scheduler that suspends and wakes a job's processes one by one


class Runner(FreeFemRunner):
    """One script in a scratch folder, `self.folder`, which is its working directory until `close`."""

    def __init__(self, script: str, installation: Installation, included: Included | None = None) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="ffkv-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        super().__init__("\n\n", config={}, run_dir=self.folder, run_file=_SCRIPT)
        self.script = script
        self.options = ["-nw", "-v", "0"]
        self._installation, self._included = installation, included
        self._group: ProcessGroup | None = None
        self.process: subprocess.Popen[bytes] | None = None
        self._log: BinaryIO | None = None  # read up to where it has been checked
        self._open_line = ""
        self._kills = memory.kills()
        self._code: str | None = None  # as last parsed

    @property
    def script(self) -> str:
        """The script's text, before pyfreefem's preprocessor."""
        return "".join(self.preprocessor.code).removesuffix(_PROOF)

    @script.setter
    def script(self, text: str) -> None:
        self.preprocessor.code = (text + _PROOF).splitlines(keepends=True)

    def parse(self, config: dict[str, Any]) -> str:
        self._code = super().parse(config)
        return self._code

    def __exit__(self, *_: object) -> None:
        self.close()

    def start(self, arguments: Sequence[str] = (), pass_fds: Sequence[int] = ()) -> subprocess.Popen[bytes]:
        if self._code is None:  # otherwise `execute` has written it
            self._write()
        if self._included:
            with self._writing():
                (self.folder / self._included.file).write_text(self._included.text, encoding="utf-8")
        (self.folder / _END).unlink(missing_ok=True)
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        if self._installation.plugins:
            environment["FF_LOADPATH"] = f"{self._installation.plugins};{os.environ.get('FF_LOADPATH', '')}".rstrip(";")
        self._group = ProcessGroup(self.folder)
        with (self.folder / _LOG).open("wb") as log:
            self._log = (self.folder / _LOG).open("rb", 0)
            try:
                self.process = self._group.start(
                    [self._installation.executable, *self.options, _SCRIPT, *arguments],
                    cwd=self.folder,
                    env=environment,
                    stdout=log,
                    stderr=subprocess.STDOUT,
                    pass_fds=pass_fds,
                )
            except OSError as error:
                raise FreeFemError(f"cannot start {self._installation.executable}: {error.strerror}") from None
        return self.process

    def run(self, timeout: float, arguments: Sequence[str] = ()) -> None:
        """Run the script to its end."""
        ours, theirs = os.pipe()  # closes as the process ends, which Popen.wait would notice late
        with os.fdopen(ours, "rb", 0), os.fdopen(theirs, "wb", 0) as their_end:
            self.start(arguments, [theirs])
            their_end.close()
            self.wait_for(ours, select.POLLIN, timeout)
        self.finish(timeout)

    def finish(self, patience: float) -> None:
        """Wait for the process to end, and check that it did the whole script."""
        assert self.process is not None
        limit = memory.limit(self.process.pid)
        if self._exit_code(patience) != 0 or not (self.folder / _END).exists():
            raise self._failure(limit)
        self.check_output()

    def check_output(self) -> None:
        """Debian's build goes on with wrong numbers when a solver has no memory, and only prints a line."""
        assert self._log is not None
        if news := self._log.read():
            text = self._open_line + news.decode(errors="replace")
            self._open_line = text.rpartition("\n")[2]
            if error := memory.complaint(_messages(text)):
                raise error

    def wait_for(self, descriptor: int, event: int, patience: float) -> float:
        """Wait until a pipe is ready or closed, and return the seconds that FreeFem++ took.

        They are counted in slices, so that time in which Python was suspended, or the machine asleep, is left out.
        """
        assert self._group is not None
        poll = select.poll()
        poll.register(descriptor, event)
        chores.catch_up(lambda: not poll.poll(0))
        waited, stopped = 0.0, 0
        while not poll.poll(1000 * _SLICE):
            waited += _SLICE
            self.check_output()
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

    def failure(self) -> ComputationError | InputError:
        """Why the process ended: its own message and the script's line, or the signal that killed it."""
        assert self.process is not None
        return self._failure(memory.limit(self.process.pid))

    def _write(self) -> None:
        with self._writing():
            (self.folder / _SCRIPT).write_text(self.parse({}), encoding="utf-8")

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise ComputationError(
                f"cannot write a script in {self.folder.parent}: {error.strerror}. TMPDIR chooses another place"
            ) from None

    def _exit_code(self, patience: float) -> int | None:
        assert self.process is not None
        try:
            return self.process.wait(patience)
        except subprocess.TimeoutExpired:
            return None

    def _failure(self, memory_limit: int | None) -> ComputationError | InputError:
        code, output = self._exit_code(_EXIT_SECONDS), self.output()
        if error := memory.complaint(_messages(output), limited=memory_limit is not None):
            return error
        if code is None:
            return WorkerLostError("FreeFem++ stopped answering")
        number = -code if code < 0 else code - 128  # a wrapper script reports a signal as 128 + its number
        if number in signal.valid_signals():
            return self._signal_failure(number, memory_limit)
        if self._included and (blame := self._included.blame(output, _messages(output))):
            return InputError(blame)
        return self._script_failure(code, output)

    def _signal_failure(self, number: int, memory_limit: int | None) -> WorkerLostError:
        name = signal.strsignal(number)
        if number == signal.SIGKILL and memory.kills() > self._kills:
            return OutOfMemoryError(f"the system ran out of memory, and killed FreeFem++. {memory.ADVICE}")
        if number not in _CRASH_SIGNALS:
            return WorkerLostError(f"FreeFem++ was ended by a signal ({name})")
        if memory_limit is None:
            return CrashError(f"FreeFem++ crashed ({name})")
        return OutOfMemoryError(
            f"FreeFem++ crashed ({name}), most likely because it ran out of memory: "
            f"`ulimit` allows it {memory_limit / 1e6:,.0f} MB. {memory.ADVICE}"
        )

    def _script_failure(self, code: int, output: str) -> FreeFemError:
        ending = f"failed with exit code {code}" if code else "stopped before the end of its script"
        lines = [*dict.fromkeys(_messages(output))][-12:]
        message = [f"FreeFem++ {ending}{':' if lines else '.'}", *(f"  {line}" for line in lines)]
        assert self._code is not None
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

    def stop(self) -> None:
        """End the process, and keep the folder."""
        if self._group is not None:
            self._group.close()
        if self._log is not None:
            self._log.close()
        self._group = self.process = self._log = None

    def close(self) -> None:
        self.stop()
        self._scratch.cleanup()


def _messages(output: str) -> list[str]:
    """The lines of output, without the listing of the script that comes before a compile error."""
    return [line.strip() for line in output.splitlines() if line.strip() and not re.match(r" *\d+ [:@&]", line)]
