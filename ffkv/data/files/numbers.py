"""Numbers as people write them: with either decimal mark, grouped digits or a typographic minus."""

import contextlib
import math
import re
from collections.abc import Sequence

Cell = str | float  # a float where a workbook or a DataFrame holds a real number

_MISSING = {"", "nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "–", "—"}
# D is Fortran's exponent.
_SIGNS = str.maketrans(
    {"−": "-", "–": "-", "‐": "-", "’": "'", "\xa0": " ", "\u202f": " ", "\u2009": " ", "D": "e", "d": "e"}
)
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class NotANumberError(ValueError):
    """A cell that is no number. The message is a phrase that follows the cell's text."""


class Notation:
    """Reads one table's cells. "1,234" can be read two ways, so it must `observe` them all first."""

    def __init__(self) -> None:
        self._decimal: set[str] = set()  # marks that some cell shows to be decimal
        self._grouping: set[str] = set()

    def observe(self, cell: Cell) -> None:
        if isinstance(cell, float) or self._is_plain(cell):
            return
        text = _tidy(cell)
        if not _EITHER_WAY.fullmatch(text) and is_number(text):
            mark = _decimal_mark(text)
            self._decimal.add(mark)
            self._grouping |= {other for other in ".," if other != mark and other in text}

    @property
    def is_usual(self) -> bool:
        """Whether the point is the only decimal mark so far."""
        return self._decimal == {"."}

    def usual(self, cells: Sequence[Cell]) -> list[float] | None:
        """The numbers of a row that can be read at once, and need no observing. They hold while `is_usual` does."""
        with contextlib.suppress(ValueError, TypeError):
            return [*map(float, cells)] if self.is_usual and "_" not in "".join(cells) else None  # type: ignore[arg-type]
        return None

    def read(self, cell: Cell) -> float:
        """NaN for a missing value."""
        if isinstance(cell, float):
            return cell
        if self._is_plain(cell) and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if cell.strip().casefold() in _MISSING:
            return math.nan
        text = _tidy(cell)
        return _convert(text, self._settle(text[-4]) if _EITHER_WAY.fullmatch(text) else _decimal_mark(text))

    def _is_plain(self, cell: str) -> bool:
        """Whether the cell has no mark but the one that the whole table uses."""
        if "," in cell:
            return self._decimal == {","} and "." not in cell and cell.count(",") == 1
        return "." not in cell or (self._decimal == {"."} and cell.count(".") == 1)

    def _settle(self, mark: str) -> str:
        other = "," if mark == "." else "."
        if self._decimal == {mark} or (mark == "." and not self._decimal):
            return mark
        if self._decimal == {other} and mark in self._grouping:
            return other
        raise NotANumberError(
            f"is ambiguous: {mark!r} may be its decimal mark or group its thousands, and the other numbers do not "
            "settle it; save the numbers with one decimal mark and no thousands separators"
        )


def is_number(cell: Cell) -> bool:
    try:
        return not math.isnan(cell if isinstance(cell, float) else _convert(text := _tidy(cell), _decimal_mark(text)))
    except NotANumberError:
        return False


def is_blank(cell: Cell) -> bool:
    return math.isnan(cell) if isinstance(cell, float) else not cell.strip()


def _tidy(cell: str) -> str:
    text = cell.strip().translate(_SIGNS)
    text = text.removeprefix("'")  # a spreadsheet's mark for a number kept as text
    return re.sub("[ ']", "", text) if _SPACED.fullmatch(text) else text


def _decimal_mark(text: str) -> str:
    last = "," if text.rfind(",") > text.rfind(".") else "."
    return last if text.count(last) < 2 else {",": ".", ".": ","}[last]


def _convert(text: str, mark: str) -> float:
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    try:
        return float(text.replace(mark, ".").replace("_", "?"))  # Python alone reads 1_0 as ten
    except ValueError:
        raise NotANumberError("is not a number") from None
