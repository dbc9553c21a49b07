"""A user's file as bytes, and the encoding that its text was saved in."""

import codecs
import os
import stat
from pathlib import Path

from ffkv.base.errors import InputError

_MARKS = (  # UTF-32's marks begin with UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK = 1 << 20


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


def encoding_of(raw: bytes) -> str | None:
    """None if the bytes are no text."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096].rstrip(b"\0")  # loggers pad their files with zeros
    if b"\0" in head:
        for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
            if high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
                return encoding
        return None
    try:
        for _ in codecs.iterdecode((raw[at : at + _CHUNK] for at in range(0, len(raw), _CHUNK)), "utf-8"):
            pass
    except UnicodeDecodeError:
        return "utf-8-sig" if raw.startswith(codecs.BOM_UTF8) else "cp1252"
    return "utf-8-sig"


def quoted(text: object, length: int = 40) -> str:
    """A user's text for a message: short, and with no control characters."""
    text = str(text)
    return repr(text if len(text) <= length else f"{text[:length]}…")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
