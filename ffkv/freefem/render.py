"""Turns templates into scripts. Only numbers and checked formulas ever reach one."""

import functools
import math
import zlib
from typing import Any

import jinja2

from ffkv.base.shipped import TEMPLATES
from ffkv.freefem import chores


def request_code(name: str) -> int:
    """The number that stands for a worker's request on both sides of the pipe."""
    return zlib.crc32(name.encode()) % 2**30 + 1


def _real(value: float) -> str:
    if not math.isfinite(value):
        raise ValueError(f"{value} cannot be written into a script")
    return repr(float(value)) if value >= 0 else f"({float(value)!r})"


@functools.cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(TEMPLATES),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"real": _real, "request_code": request_code}
    return environment


def render(template: str, **values: Any) -> str:
    return _environment().get_template(template).render(values)


def compile_meanwhile(folder: str) -> None:
    """Compiles a folder's templates while FreeFem++ is busy with an earlier script."""
    for path in (TEMPLATES / folder).glob("*.j2"):
        chores.put_off(functools.partial(_environment().get_template, f"{folder}/{path.name}"))
