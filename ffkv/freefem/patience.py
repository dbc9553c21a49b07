"""When a FreeFem++ process counts as lost, and how often it is replaced."""

import logging
import os
from collections.abc import Callable
from typing import TypeVar

from ffkv.base.errors import CrashError, InputError, OutOfMemoryError, WorkerLostError
from ffkv.freefem import memory

REPLACEMENTS = 5
_CRASHES = 2  # the first may be an accident

_log = logging.getLogger("ffkv")
T = TypeVar("T")


def fixed_patience() -> float | None:
    """The seconds that FFKV_WORKER_TIMEOUT allows an answer, if it is set."""
    text = os.environ.get("FFKV_WORKER_TIMEOUT")
    if not text:
        return None
    try:
        if 0 < float(text) < 1e9:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"FFKV_WORKER_TIMEOUT must be a positive number of seconds, not {text!r}")


class Losses:
    """The processes that one piece of work has lost."""

    def __init__(self) -> None:
        self._lost = self._crashes = 0

    def add(self, error: WorkerLostError) -> None:
        """Announce a new process, or raise the reason to try no other."""
        self._lost += 1
        self._crashes += isinstance(error, CrashError)
        if isinstance(error, OutOfMemoryError):
            raise error
        if self._crashes == _CRASHES:
            raise CrashError(
                f"{error}, and not for the first time. The usual cause is too little memory. {memory.ADVICE}"
            )
        if self._lost > REPLACEMENTS:
            raise WorkerLostError(f"FreeFem++ was lost {self._lost} times (last: {error})")
        _log.warning("%s. A new process takes over.", error)


def retrying(work: Callable[[], T]) -> T:
    """Do `work`, and do it again whenever its FreeFem++ process is lost."""
    losses = Losses()
    while True:
        try:
            return work()
        except WorkerLostError as error:
            losses.add(error)
