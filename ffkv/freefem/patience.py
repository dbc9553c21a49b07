"""When a FreeFem++ process counts as lost, and how often it is replaced."""

import logging
import os
from collections.abc import Callable
from typing import TypeVar

from ffkv.base.errors import InputError, WorkerLostError

REPLACEMENTS = 5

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


def replacement_notice(error: WorkerLostError) -> str:
    return f"{error}. A new process takes over."


def retrying(work: Callable[[], T]) -> T:
    """Do `work`, and do it again whenever its FreeFem++ process is lost."""
    for _ in range(REPLACEMENTS):
        try:
            return work()
        except WorkerLostError as error:
            _log.warning(replacement_notice(error))
    return work()
