"""Reads text files, workbooks and DataFrames as named columns of numbers."""

import array
import itertools
import math
import numbers
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from ffkv.base import limits, units
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import listed, quoted, read_bytes, text_of
from ffkv.data.files import overloads
from ffkv.data.files.delimited import lines_of, text_grid
from ffkv.data.files.grid import HEADER_SEARCH, UNCALCULATED, Grid, Row, known_names
from ffkv.data.files.headings import Heading, parse_heading
from ffkv.data.files.numbers import Cell, NotANumberError, Notation, is_number
from ffkv.data.files.rows import Rows
from ffkv.data.files.unused import telling_columns

TableSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "this is an old .xls workbook, or one locked by a password; save it as .xlsx or .csv",
    b"MATLAB ": "this is a MATLAB file; if it holds electrode readings, give --electrodes",
    b"\x1f\x8b": "the file is compressed; unpack it first",
}


class NoHeaderError(InputError):
    pass


class Table:
    """A table holds the columns whose names match `names`, or those that `names` gives by their positions.

    Once they are read, `notes` tells of all else that the file holds.
    """

    def __init__(self, grid: Grid, names: re.Pattern[str] | Mapping[int, str]) -> None:
        self.source, self.epoch = grid.source, grid.epoch
        self._grid, headings = grid, [*map(parse_heading, grid.header)]
        if isinstance(names, re.Pattern):
            names = {at: heading.name for at, heading in enumerate(headings) if names.fullmatch(heading.name)}
        self._positions: dict[str, int] = {}
        for at, name in names.items():
            if self._positions.setdefault(name, at) != at:
                raise InputError(f"{self.source}: columns {self._positions[name] + 1} and {at + 1} are both {name}")
        self._rows = Rows(grid, headings, list(names))
        self.headings = self._rows.headings
        self.columns: dict[str, Heading] = {name: self.headings[at] for name, at in self._positions.items()}
        self._row_numbers: list[object] = []
        self._data: Callable[[], Iterator[Row]] = lambda: iter(())
        self._used: set[int] = set()
        self._overloads: dict[object, None] = {}

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self.columns]:
            found = ", ".join(quoted(text.strip()) for text in self._grid.header[:12] if text.strip())
            raise InputError(f"{self.source}: column {missing[0]} is missing; the header begins {found}")

    def require_degrees(self, name: str) -> None:
        if self.columns[name].unit.casefold() not in ("", "°", "deg", "degree", "degrees"):
            raise InputError(f"{self.source}, column {self.columns[name].text}: angles must be in degrees")

    @property
    def length(self) -> int:
        """The number of rows that were read."""
        return len(self._row_numbers)

    def position(self, name: str) -> int:
        return self._positions[name]

    def row(self, index: int) -> object:
        """Return the number that the user's editor shows for a row of `read`'s result."""
        return self._row_numbers[index]

    def place(self, index: int, name: str) -> str:
        return f"{self.source}, row {self.row(index)}, column {self.columns[name].text}"

    def lines(self) -> Ints | None:
        """The editor's number of every row that was read, unless a DataFrame's index has other labels."""
        lines = np.array(self._row_numbers)
        return lines if lines.dtype.kind == "i" and lines.ndim == 1 else None

    def read(
        self,
        names: Sequence[str],
        most_rows: int,
        *,
        optional: Sequence[str] = (),
        may_end_early: bool = True,
        may_overload: bool = False,
        has_sections: bool = False,
    ) -> dict[str, Floats]:
        """Return each column's finite numbers. Only those in `optional` may have gaps, which become NaN.

        Between spaces, a gap does not show its place; with `may_end_early`, it is taken to be the last column's. With
        `may_overload`, a meter's marks for a value out of range are gaps too.
        """
        self.require(*names)
        positions, notation, self._row_numbers = [self._positions[name] for name in names], Notation(), []
        may_end_early &= names[positions.index(max(positions))] in optional
        self._data = lambda: self._rows.data(positions, may_end_early, has_sections)
        self._used.update(positions)
        at_once = array.array("d")
        too_long = InputError(f"{self.source}: the table has too many rows; the limit is {most_rows:,}")
        if self._grid.length > most_rows + HEADER_SEARCH:
            raise too_long
        for number, cells in self._cells(positions):
            if len(self._row_numbers) == most_rows:
                raise too_long
            self._row_numbers.append(number)
            if (row := notation.usual(cells)) is None:
                for cell in cells:
                    notation.observe(cell)
            at_once.extend(row or [math.inf] * len(names))
        if not self._row_numbers:
            why = "".join(f". {note.removesuffix('.')}" for note in self._rows.notes())
            raise InputError(f"{self.source}: the table is empty: there are no rows of numbers under the header{why}")
        values, gaps_allowed = np.frombuffer(at_once).reshape(-1, len(names)), np.isin(names, optional)
        is_left = ~(np.abs(values) <= limits.MAGNITUDE).all(axis=1) | (not notation.is_usual)
        rows = itertools.islice(enumerate(self._cells(positions)), np.flatnonzero(is_left).max(initial=-1) + 1)
        for index, (number, cells) in itertools.compress(rows, np.ravel(is_left)):
            try:
                values[index] = [notation.read(cell) for cell in cells]
                if ((np.abs(values[index]) <= limits.MAGNITUDE) | (gaps_allowed & np.isnan(values[index]))).all():
                    continue
            except NotANumberError:
                pass
            for at, (name, cell) in enumerate(zip(names, cells, strict=True)):
                if may_overload and gaps_allowed[at] and overloads.is_a_mark(cell):
                    values[index, at], self._overloads[number] = np.nan, None
                elif fault := _fault(cell, notation, gaps_allowed[at]):
                    raise InputError(f"{self.place(index, name)}: {fault}{self._cell_name(index, name)}")
                else:
                    values[index, at] = notation.read(cell)
        if may_overload and (marked := overloads.among(values[:, gaps_allowed])).any():
            values[:, gaps_allowed] = np.where(marked, np.nan, values[:, gaps_allowed])
            self._overloads |= dict.fromkeys(map(self.row, np.flatnonzero(marked.any(axis=1)).tolist()))
        values += 0.0  # which turns -0.0 into 0.0
        return dict(zip(names, values.T, strict=True))

    def unused(self) -> dict[int, Heading]:
        """The columns that nothing has read, by their positions."""
        return {at: heading for at, heading in enumerate(self.headings) if at not in self._used}

    def texts(self, position: int) -> list[str]:
        """A column's text in each row of `read`'s result. It counts as read once a reader `uses` it."""
        return [sys.intern(_text(cells[0])) for _, cells in self._cells([position])]

    def numbers(self, position: int) -> Floats:
        """A further column's number in each row of `read`'s result. A gap or a mark of an overload is NaN."""
        cells, notation = [cells[0] for _, cells in self._cells([position])], Notation()
        cells = ["" if overloads.is_a_mark(cell) else cell for cell in cells]
        for cell in cells:
            notation.observe(cell)
        for index, cell in enumerate(cells):
            if fault := _fault(cell, notation, may_be_missing=True):
                raise InputError(
                    f"{self.source}, row {self.row(index)}, column {self.headings[position].text}: {fault}"
                )
        self.uses(position)
        values = np.array([*map(notation.read, cells)])
        return np.where(overloads.among(values[:, None])[:, 0], np.nan, values)

    def first_row(self) -> list[str]:
        """The texts of the first row with numbers, before any column is read."""
        rows = (cells for _, cells in itertools.islice(self._grid.rows(), HEADER_SEARCH))
        return [*map(_text, next((cells for cells in rows if sum(map(is_number, cells)) > 2), []))]

    def preamble(self) -> list[str]:
        """The lines above the header."""
        return [" ".join(map(_text, cells)) for _, cells in self._grid.above]

    def uses(self, position: int) -> None:
        self._used.add(position)

    def notes(self) -> list[str]:
        """Name the rows, cells and columns that were left out, unless they are plainly no data."""
        notes = list(self._rows.notes())
        if self._overloads:
            rows = listed("row", list(self._overloads))
            notes.append(f"{self.source}: left out, as out of the meter's range: values in {rows}.")
        heeded = self._rows.flags.keys() - self._rows.unclear_flags
        unused = {at: heading for at, heading in self.unused().items() if at not in heeded}
        if telling := telling_columns(unused, (cells for _, cells in self._cells(list(unused)))):
            names = [quoted(unused[at].text) if unused[at].text else at + 1 for at in telling]
            notes.append(f"{self.source}: not used: {listed('column', names)}.")
        return notes

    def common_unit(self, written: Mapping[str, str], sizes: units.Sizes) -> tuple[str, dict[str, Fraction]]:
        """Return the first unit in `written` (column → unit), and the factor that converts each column to it."""
        given = list(dict.fromkeys(unit for unit in written.values() if unit))
        ratios = {}
        for name, unit in written.items():
            place = f"{self.source}, column {self.columns[name].text}"
            if not unit and len({each.casefold() for each in given}) > 1:
                raise InputError(f"{place}: it has no unit, and could be in {' or '.join(given)} like the others")
            ratios[name] = units.ratio(unit, given[0], sizes, place) if unit else Fraction(1)
        return (given[0] if given else ""), ratios

    def in_unit(self, columns: Mapping[str, Floats], target: str, sizes: units.Sizes) -> dict[str, Floats]:
        """Convert columns of one quantity to `target`, or if that is empty to the first column's unit."""
        unit, ratios = self.common_unit({name: self.columns[name].unit for name in columns}, sizes)
        place = f"{self.source}, column {self.columns[next(iter(columns))].text}"
        whole = units.ratio(unit, target, sizes, place) if unit and target else 1
        return {name: units.converted(values, ratios[name] * whole) for name, values in columns.items()}

    def _cell_name(self, index: int, name: str) -> str:
        return f" (cell {_letters(self._positions[name] + 1)}{self.row(index)})" if self._grid.lettered else ""

    def _cells(self, positions: Sequence[int]) -> Iterator[Row]:
        for number, cells in self._data():
            yield number, [cells[at] if at < len(cells) else "" for at in positions]


def read_table(source: TableSource, names: re.Pattern[str], example: str) -> Table:
    """Open a table whose wanted columns match `names`. `example` is a header to show in messages."""
    return Table(read_grid(source, names, example), names)


def read_grid(source: TableSource, names: re.Pattern[str], example: str) -> Grid:
    if isinstance(source, pd.DataFrame):
        return _frame_grid(source, names)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a file's path or a DataFrame, not {type(source).__name__}")
    path = Path(source)
    raw = read_bytes(path, limits.TABLE_BYTES)
    if raw.startswith(b"PK\x03\x04"):
        from ffkv.data.files.workbook import workbook_grid  # most files need neither calamine nor zipfile

        grid = workbook_grid(raw, names, str(path))
    elif (text := text_of(raw)) is None:
        known = (problem for start, problem in _OTHER_FORMATS.items() if raw.startswith(start))
        raise InputError(f"{path}: {next(known, 'this is neither text nor an .xlsx workbook')}")
    elif next(lines_of(text, str(path)), None) is None:
        raise InputError(f"{path}: the file is empty")
    else:
        length = sum(1 for _ in lines_of(text, str(path)))  # far quicker than reading them
        grid = text_grid(lambda: lines_of(text, str(path)), names, str(path))
        grid = grid and replace(grid, length=length)
    if grid is None:
        raise NoHeaderError(
            f"{path}: no header was found; a row above the numbers must name the columns, as in {example}"
        )
    return grid


def _frame_grid(frame: pd.DataFrame, names: re.Pattern[str]) -> Grid:
    labels = frame.index
    if known_names([str(name) for name in labels.names if name not in frame.columns], names):
        frame, labels = frame.reset_index(allow_duplicates=True), pd.RangeIndex(len(frame))
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]

    def rows() -> Iterator[Row]:
        for label, values in zip(labels, frame.itertuples(index=False, name=None), strict=False):
            yield label, [value if type(value) is float else _frame_cell(value) for value in values]

    return Grid("the DataFrame", header, rows)


def _frame_cell(value: object) -> Cell:
    if isinstance(value, numbers.Real) and not isinstance(value, bool) and abs(value) < 1e300:  # type: ignore[operator]
        return float(value)
    return "" if value is None or value is pd.NA else str(value)


def _text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else "" if np.isnan(cell) else repr(cell).removesuffix(".0")


def _fault(cell: Cell, notation: Notation, may_be_missing: bool) -> str | None:
    if cell == UNCALCULATED:
        return "its formula has no stored value; open the workbook in a spreadsheet, recalculate it and save it"
    try:
        value = notation.read(cell)
    except NotANumberError as error:
        return f"{quoted(str(cell).strip())} {error}"
    if np.isnan(value):
        shown = "the cell is empty" if cell == "" else f"{quoted(str(cell).strip())} is not a number"
        return None if may_be_missing else f"{shown}; fill in the missing value or delete the row"
    if abs(value) > limits.MAGNITUDE:
        return f"{quoted(str(cell).strip())} is not a finite number below {limits.MAGNITUDE:g}"
    return None


def _letters(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (_letters(before) if before else "") + chr(ord("A") + last)
