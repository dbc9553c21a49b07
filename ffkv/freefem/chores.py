"""Work that Python puts off until it has to wait for FreeFem++ anyway, so that it costs no time."""

import importlib
import threading
from collections.abc import Callable
from functools import partial


class _Chores(threading.local):
    def __init__(self) -> None:
        self.waiting: list[Callable[[], object]] = []


_chores = _Chores()


def put_off(chore: Callable[[], object]) -> None:
    """Whoever needs its effect calls `catch_up` first. It must not ask FreeFem++ for anything."""
    _chores.waiting.append(chore)


def import_meanwhile(*modules: str) -> None:
    for name in modules:
        put_off(partial(importlib.import_module, name))


def catch_up(has_time: Callable[[], bool] = lambda: True) -> None:
    while _chores.waiting and has_time():
        _chores.waiting.pop(0)()
