"""Finds variables in a MAT-file.

scipy gets only those that are wanted, and only once they are checked. It cannot list a file that holds an object such
as a `datetime`, and it trusts each size that it reads, so that damage could crash the process.
"""

import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

from ffkv.base import limits
from ffkv.base.errors import InputError

_HEADER_BYTES = 128
_NAME_BYTES = 1024  # a variable's name lies within so many of its first bytes
_HDF5_VERSION = 0x0200
# Codes of the format.
_MATRIX, _COMPRESSED, _NUMBER_CODES = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16)
_SPARSE, _NUMERIC_KINDS, _OBJECT, _COMPLEX = 5, range(5, 16), 17, 0x800
_OTHER_KINDS = {1: "cell", 2: "struct", 4: "char", _OBJECT: "MATLAB object, such as a table"}


def is_version_4(raw: bytes) -> bool:
    """With no header, it begins with a matrix's type, rows, columns, whether it is complex, and its name's length."""
    if len(raw) < struct.calcsize("5i"):
        return False
    heads = (struct.unpack_from(f"{order}5I", raw) for order in "<>")
    return any(kind < 2000 and imaginary < 2 and 0 < name < _NAME_BYTES for kind, _, _, imaginary, name in heads)


def shapes(raw: bytes, path: Path) -> dict[str, tuple[int, ...] | None]:
    """Of each variable in a file of version 5 to 7, if it holds numbers. Damage raises other errors."""
    order, found = _byte_order(raw, path), dict[str, tuple[int, ...] | None]()
    extract(raw, lambda _: False, path)  # which tests the checksums
    for code, content in _elements(raw, order):
        head = _head(code, content)
        kind, name = _kind_and_name(head, order)
        if name:  # the objects' own data have none
            sizes = head[next(_parts(head, order))[1]]
            found[name] = struct.unpack(f"{order}{len(sizes) // 4}i", sizes) if kind in _NUMERIC_KINDS else None
    return found


def _head(code: int, content: bytes) -> bytes:
    return zlib.decompressobj().decompress(content, _NAME_BYTES)[8:] if code == _COMPRESSED else content


def extract(raw: bytes, is_wanted: Callable[[str], bool], path: Path) -> bytes:
    """A file of just the wanted matrices."""
    order, kept = _byte_order(raw, path), [raw[:_HEADER_BYTES]]
    room = spare = limits.MATRIX_BYTES
    for code, content in _elements(raw, order):
        packed = code == _COMPRESSED
        kind, name = _kind_and_name(_head(code, content), order)
        if not is_wanted(name):
            if packed and spare > 0:  # its checksum shows whether that name can be believed
                spare -= len(_unpacked(content, spare))
            continue
        if kind not in _NUMERIC_KINDS:
            raise InputError(f"{path}: {name} must hold real numbers, not a {_OTHER_KINDS.get(kind, 'MATLAB object')}")
        variable = _unpacked(content, room)[8:] if packed else content
        if (room := room - 8 - len(variable)) < 0:
            raise InputError(f"{path}: it is too large unpacked; the limit is {limits.MATRIX_BYTES / 1e6:g} MB")
        _check_parts(variable, order)
        kept += [struct.pack(f"{order}II", _MATRIX, len(variable)), variable]
    return b"".join(kept)


def _byte_order(raw: bytes, path: Path) -> str:
    order = {b"IM": "<", b"MI": ">"}.get(raw[126:_HEADER_BYTES])
    if raw.startswith(b"MATLAB 7.3") or (order and struct.unpack_from(f"{order}H", raw, 124)[0] == _HDF5_VERSION):
        raise InputError(
            f"{path}: MATLAB's format 7.3 cannot be read. To save it as version 7, run in MATLAB: "
            "s = load('old.mat'); save('new.mat', '-struct', 's', '-v7')"
        )
    if order is None:
        raise InputError(f"{path}: this is no .mat file; MATLAB and Octave write one with save -v7")
    return order


def _elements(raw: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = _HEADER_BYTES
    while at < len(raw):
        code, size = struct.unpack_from(f"{order}II", raw, at)
        content, at = raw[at + 8 : at + 8 + size], at + 8 + size
        if at > len(raw) or not size:
            raise ValueError("it is cut short")
        if code not in (_MATRIX, _COMPRESSED):
            raise ValueError("a variable is of no known type")
        yield code, content


def _unpacked(content: bytes, most: int) -> bytes:
    """All of it, with its checksum tested; or one byte more than `most`."""
    stream = zlib.decompressobj()
    whole = stream.decompress(content, most + 1)
    if len(whole) <= most and not stream.eof:
        raise ValueError("it is cut short")
    return whole


def _parts(variable: bytes, order: str) -> Iterator[tuple[int, slice]]:
    """The code and the place of each part after a variable's flags."""
    at = 16
    while True:
        code, size = struct.unpack_from(f"{order}II", variable, at)
        is_short = code >> 16  # such a part shares its tag's eight bytes
        start, size = (at + 4, code >> 16) if is_short else (at + 8, size)
        if start + size > len(variable) or (is_short and size > 4):
            raise ValueError("a matrix has a malformed part")
        yield code & 0xFFFF, slice(start, start + size)
        at += 8 if is_short else 8 + -(-size // 8) * 8


def _flags(variable: bytes, order: str) -> int:
    return int(struct.unpack_from(f"{order}I", variable, 8)[0])


def _kind_and_name(variable: bytes, order: str) -> tuple[int, str]:
    kind, parts = _flags(variable, order) & 0xFF, _parts(variable, order)
    if kind != _OBJECT:  # which has no shape before its name
        next(parts)
    return kind, variable[next(parts)[1]].decode("latin-1")


def _check_parts(variable: bytes, order: str) -> None:
    """A matrix of numbers is its flags, shape and name, two indices if sparse, and its real and imaginary parts."""
    flags, parts = _flags(variable, order), _parts(variable, order)
    for _ in range(3 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX)):
        if next(parts)[0] not in _NUMBER_CODES:
            raise ValueError("a matrix has a malformed part")
