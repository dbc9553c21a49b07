"""Draws a run's report. The commands load matplotlib in a second process while the run computes."""

import contextlib
import dataclasses
import gc
import logging
import os
import pickle
import select
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ffkv.base.errors import ComputationError
from ffkv.results.result import Result

_PATIENCE = 60.0  # seconds, after which the run draws for itself
_waiting: list["_Drawer"] = []


def draw(result: Result, folder: Path) -> None:
    if _waiting:
        if (drawer := _waiting.pop()).draw(result, folder):
            return
        drawer.close()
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
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        unused.close()
        gc.disable()
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        from ffkv.results.report.page import warm_up
        from ffkv.results.report.run import write_run_report

        warm_up()
        gc.freeze()
        result, folder = pickle.load(line.makefile("rb"))
        write_run_report(result, folder, mapped=partial(_on_two_cores, line=line))
        line.sendall(b"!")
    finally:
        os._exit(0)


def _on_two_cores(function: Callable[[Any], Any], items: Iterable[Any], line: socket.socket) -> list[Any]:
    """Like `map`. A fork shares the work, as each process takes the next item's number from a pipe."""
    items, (numbers, queue), (ours, theirs) = list(items), os.pipe(), socket.socketpair()
    os.write(queue, bytes(np.roll(range(len(items)), 1).tolist()))  # the last figure is often the largest
    os.close(queue)

    def share() -> Iterator[tuple[int, Any]]:
        while number := os.read(numbers, 1):
            yield number[0], function(items[number[0]])
            gc.collect()  # frees a figure's pixels
            if select.select([line], [], [], 0)[0]:  # the run has ended, so nothing may be written
                os._exit(0)

    if os.fork() == 0:
        try:
            ours.close()
            theirs.sendall(pickle.dumps(dict(share())))
        finally:
            os._exit(0)
    theirs.close()
    done = dict(share()) | pickle.load(ours.makefile("rb"))
    return [done[number] for number in range(len(items))]
