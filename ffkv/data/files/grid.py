"""What text, workbooks and DataFrames all become: a header and the rows under it."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from ffkv.base.errors import InputError
from ffkv.data.files.headings import parse_heading
from ffkv.data.files.numbers import Cell, is_number

FORMAT_VERSION = 1
HEADER_SEARCH = 1000  # rows that are not empty

Row = tuple[object, Sequence[Cell]]  # the row's number as its editor shows it, and its cells

# A spreadsheet's error values, in any of its languages. They begin with # too, and must not pass for comments.
_ERROR = r"(?:N/A|N/[DB]\b|NV\b|GETTING_DATA|[¡¿]?(?:[^\W_a-z]|/)+[!?])"
ERROR_VALUE = re.compile(rf"\s*(?:#{_ERROR}|Err:\d{{3}}\b)")
UNCALCULATED = "#UNCALCULATED!"  # stands for a formula that has no stored value
COMMENT = re.compile(rf"\s*(?:#(?!{_ERROR}|##+[\s,;]+-?\d)#*|%+|//)")
_VERSION = re.compile(r"\bffkv\b.{0,60}?\bformat_version\W{0,5}(\d{1,9})", re.IGNORECASE)
_BREAKS = re.compile(r"""[\s,;|"#%]+""")
EPOCH = date(1899, 12, 30)  # from which a spreadsheet usually counts days


class Comment(list[Cell]):
    """The cells of a line of text that is commented out."""


@dataclass(frozen=True)
class Grid:
    source: str  # for messages
    header: Sequence[str]
    rows: Callable[[], Iterable[Row]]
    positional: bool = True  # False where spaces part the cells, so that an empty one leaves no trace
    lettered: bool = False  # True for a sheet, whose cells have names such as B7
    above: Sequence[Row] = ()  # the rows over the header
    epoch: date = EPOCH
    notes: Sequence[str] = ()  # of what the file holds beside this table
    length: int = 0  # the lines of a text, remarks and all


def numbers_in(cells: Iterable[Cell]) -> int:
    """How many numbers the cells hold, however those are parted."""
    return sum(sum(map(is_number, _BREAKS.split(cell) if isinstance(cell, str) else [cell])) for cell in cells)


def known_names(cells: Sequence[Cell], names: re.Pattern[str]) -> int:
    return len({name for cell in cells if isinstance(cell, str) and names.fullmatch(name := parse_heading(cell).name)})


def without_comment_mark(text: str) -> str:
    return text[mark.end() :] if (mark := COMMENT.match(text)) else text


def check_version(text: str, source: str) -> None:
    if (found := _VERSION.search(text)) and int(found[1]) > FORMAT_VERSION:
        raise InputError(
            f"{source}: the file has format_version {found[1]}, and this ffkv reads {FORMAT_VERSION}; upgrade ffkv"
        )
