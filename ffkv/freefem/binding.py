"""Imports pyfreefem without the trial run that its import makes.

That run goes through a shell, takes whichever FreeFem++ is on PATH, has no time limit and could outlive Python.
"""

import functools
import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any


def import_pyfreefem() -> ModuleType:
    if "pyfreefem" in sys.modules:
        return importlib.import_module("pyfreefem")
    spec = importlib.util.find_spec("pyfreefem")
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError("No module named 'pyfreefem'")
    package = sys.modules["pyfreefem"] = importlib.util.module_from_spec(spec)
    try:
        io: Any = importlib.import_module("pyfreefem.io")
        real = io.exec2

        def decline(*_: object, **__: object) -> None:
            raise io.ExecException("not tried", 1, "", "", "")  # so pyfreefem assumes no plugins, which always works

        io.exec2 = decline
        try:
            spec.loader.exec_module(package)
        finally:
            io.exec2 = real
    except BaseException:
        for name in [name for name in sys.modules if name.partition(".")[0] == "pyfreefem"]:
            del sys.modules[name]
        raise
    package.freefemrunner.exec2 = real
    package.freefemrunner.runner.tempdir.cleanup()
    return package


@functools.cache
def pyfreefem_version() -> str:
    """From the name of its metadata's folder, which is much quicker than importing importlib.metadata."""
    found = Path(import_pyfreefem().__path__[0]).parent.glob("pyfreefem-*.dist-info")
    return next((path.stem.partition("-")[2] for path in found), "unknown")
