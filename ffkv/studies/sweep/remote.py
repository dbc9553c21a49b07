"""What travels to a Dask worker: a task, behind a check that the worker can do it."""

import functools
import pickle
from collections.abc import Callable
from typing import Any

Check = Callable[[], str | None]  # why this machine can do no task, if so
Reply = tuple[str, str | None, Any]  # the worker's address, its fault, and without a fault the task's answer


def packed(task: Callable[[], Any], check: Check, sweep: str) -> Callable[[], Reply]:
    """Dask sends a nested function whole, so this one runs and can answer even where ffkv cannot be imported."""
    work = pickle.dumps(functools.partial(_checked, task, check, sweep))

    def unpack_and_run() -> Reply:
        from distributed import get_worker

        try:
            run = pickle.loads(work)
        except Exception as error:
            return get_worker().address, f"it has no ffkv, or another version ({type(error).__name__}: {error})", None
        fault, answer = run()
        return get_worker().address, fault, answer

    return unpack_and_run


_faults: dict[str, str | None] = {}  # this worker's, for each sweep


def _checked(task: Callable[[], Any], check: Check, sweep: str) -> tuple[str | None, Any]:
    if sweep not in _faults:
        _faults[sweep] = check()
    if fault := _faults[sweep]:
        return fault, None
    answer = task()
    if isinstance(answer, str):  # a failure, which may be the worker's own: its disk may have filled since
        _faults[sweep] = check()
    return _faults[sweep], answer
