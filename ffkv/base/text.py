"""Reads a user's file, decodes its text, and words parts of messages."""

import codecs
import io
import math
import os
import re
import stat
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO

from ffkv.base.errors import InputError

# Among all the encodings that chardet knows, one µ in a table of numbers is too little to choose by.
_ENCODINGS = "cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"
PADDING = "\0\x1a"  # with which loggers and DOS end a file

Text = Callable[[], TextIO]  # opens a new stream, so that a large file is never held decoded


def read_bytes(path: Path, limit: int) -> bytes:
    too_large = InputError(f"{path}: the file is too large; the limit is {limit / 1e6:g} MB")
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())
            if status.st_size > limit:
                raise too_large
            raw = file.read() if stat.S_ISREG(status.st_mode) else file.read(limit + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{path}: the file does not exist") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder, not a file") from None
    except OSError as error:
        raise InputError(f"{path}: the file cannot be read ({error.strerror})") from None
    if len(raw) > limit:
        raise too_large
    if not raw:
        raise InputError(f"{path}: the file is empty")
    return raw


def text_of(raw: bytes) -> Text | None:
    """Return a file's text, with every line end as a newline, or None if the file is binary."""
    import chardet  # slow to import

    raw = raw.removeprefix(codecs.BOM_UTF8)  # or one stray byte further on would make it part of the first cell
    length = len(raw.rstrip(PADDING.encode())) or 1
    encoding = chardet.detect(raw, max_bytes=length, include_encodings=_ENCODINGS)["encoding"]
    return (lambda: io.TextIOWrapper(io.BytesIO(raw), encoding, errors="replace")) if encoding else None


def quoted(text: object, length: int = 40) -> str:
    """Quote a user's text for a message, shortened and with its control characters escaped."""
    text = str(text)
    return repr(text if len(text) <= length else f"{text[:length]}…")


def listed(noun: str, items: Sequence[object], most: int = 10) -> str:
    """A phrase such as "rows 3 and 38"."""
    *others, last = map(str, items[:most])
    if len(items) > most:
        others, last = [*others, last], f"{len(items) - most} more"
    return f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"


def coordinates(point: Iterable[float], size: float, named: bool = False) -> str:
    """A place in a body of this size, as "(0.5, 0)" or "x = 0.5, y = 0", without the digits that only rounding made."""
    digits = 3 - math.floor(math.log10(size)) if 0 < size < math.inf else 0
    texts = [f"{round(float(value), digits):z.10g}" for value in point]
    return ", ".join(map("{} = {}".format, "xyz", texts)) if named else f"({', '.join(texts)})"


def natural(name: str) -> list[str | int]:
    """A key by which frame_10 sorts after frame_2."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", name))]


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
