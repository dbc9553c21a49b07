"""Draws a run's report. The commands load matplotlib in a second process while the run computes.

That takes about an eighth off a short `ffkv invert`.
"""

import contextlib
import dataclasses
import gc
import logging
import os
import pickle
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

from ffkv.base.errors import ComputationError
from ffkv.results.result import Result

_PATIENCE = 60.0  # seconds, after which the run draws for itself
_waiting: list["_Drawer"] = []


def draw(result: Result, folder: Path) -> None:
    if _waiting and _waiting.pop().draw(result, folder):
        return
    try:
        from ffkv.results.report.run import write_run_report

        write_run_report(result, folder)
    except ComputationError:
        raise
    except Exception as error:  # the numbers matter more than their pictures
        logging.getLogger("ffkv").warning("The figures could not be drawn (%r). `ffkv report` tries again.", error)


@contextlib.contextmanager
def prepared(wanted: bool) -> Iterator[None]:
    """Enter it before any folder is held or process started. A fork is safe only on Linux, with a single thread."""
    drawer = None
    if wanted and sys.platform == "linux" and threading.active_count() == 1 and "matplotlib" not in sys.modules:
        with contextlib.suppress(OSError):
            _waiting.append(drawer := _Drawer())
    try:
        yield
    finally:
        _waiting.clear()
        if drawer is not None:
            drawer.close()


class _Drawer:
    def __init__(self) -> None:
        self._line, theirs = socket.socketpair()
        with theirs:
            self._pid = os.fork()
            if self._pid == 0:
                _serve(theirs, unused=self._line)

    def draw(self, result: Result, folder: Path) -> bool:
        """Whether it worked. If not, drawing again in this process shows why."""
        try:
            os.kill(self._pid, signal.SIGCONT)
            self._line.settimeout(_PATIENCE)
            self._line.sendall(pickle.dumps((dataclasses.replace(result, mesh=None, job=None), folder)))
            return self._line.recv(1) == b"!"
        except OSError:
            return False
        finally:
            self.close()

    def close(self) -> None:
        if self._line.fileno() < 0:
            return
        with self._line, contextlib.suppress(OSError):
            os.kill(self._pid, signal.SIGINT)  # gently first: matplotlib may hold the lock of its font cache
            self._line.settimeout(1)
            self._line.recv(1)
        with contextlib.suppress(OSError):
            os.kill(self._pid, signal.SIGKILL)
            os.waitpid(self._pid, 0)


def _serve(line: socket.socket, unused: socket.socket) -> NoReturn:
    def end_with_the_parent() -> None:
        with contextlib.suppress(OSError):
            line.recv(1)
        os._exit(0)

    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        unused.close()
        gc.disable()  # the process ends before its garbage could matter
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        from ffkv.results.report.page import warm_up
        from ffkv.results.report.run import write_run_report

        warm_up()
        result, folder = pickle.load(line.makefile("rb"))
        threading.Thread(target=end_with_the_parent, daemon=True).start()
        write_run_report(result, folder)
        line.sendall(b"!")
    finally:
        os._exit(0)
