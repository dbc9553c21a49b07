"""Find a body's hidden inner boundary and its admittance from measurements on the outside."""

import importlib
from typing import TYPE_CHECKING, Any

from ffkv.base.errors import ComputationError, InputError, Stop
from ffkv.base.posix import require_posix as _require_posix
from ffkv.base.version import __version__ as __version__

if TYPE_CHECKING:
    from ffkv.api import invert, load, monitor, resume, run, script, simulate, sweep
    from ffkv.results.result import Result
    from ffkv.runs.objective import Objective

__all__ = [
    "ComputationError",
    "InputError",
    "Objective",
    "Result",
    "Stop",
    "invert",
    "load",
    "monitor",
    "resume",
    "run",
    "script",
    "simulate",
    "sweep",
]
_HOMES = {"Objective": "ffkv.runs.objective", "Result": "ffkv.results.result"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `ffkv --help` stays quick."""
    if name not in __all__:
        raise AttributeError(f"module 'ffkv' has no attribute {name!r}")
    _require_posix()
    return getattr(importlib.import_module(_HOMES.get(name, "ffkv.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
