"""Empty cells in a measurement file, which mean "not measured"."""

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.data import gaps
from ffkv.data.files.table import Table

FEWEST_COMPLETE = 6  # rows of a pair: fewer leave nothing to tell its noise by
_NAMED = 5  # stray cells in one warning


def check_cells(table: Table, columns: dict[str, Floats], pairs: list[str]) -> None:
    for pair in pairs:
        lacks_f, lacks_g = (np.isnan(columns[letter + pair]) for letter in "fg")
        f, g = (table.columns[letter + pair].text for letter in "fg")
        if len(neither := np.flatnonzero(lacks_f & lacks_g)):
            raise InputError(
                f"{table.source}, row {table.row(neither[0])}, columns {f} and {g}: both values are missing. A point "
                "needs the voltage or the flux of every pair (g = 0 if it is insulated); fill one in, or delete the row"
            )
        if (lacks_f | lacks_g).any() and (complete := int(np.sum(~lacks_f & ~lacks_g))) < FEWEST_COMPLETE:
            raise InputError(
                f"{table.source}, columns {f} and {g}: {complete} rows have both values, and the rest are missing one. "
                f"A pair needs at least {FEWEST_COMPLETE} with both; fill them in, or remove the pair"
            )
    for name in [name for name in columns if name.endswith("std")]:
        lacks_value = np.isnan(columns[name.removesuffix("std")])
        if len(lacking := np.flatnonzero(np.isnan(columns[name]) & ~lacks_value)):
            raise InputError(f"{table.place(lacking[0], name)}: the deviation of a measured value is missing")
        columns[name] = np.where(lacks_value, np.nan, columns[name])


def stray_notes(table: Table, columns: dict[str, Floats], pairs: list[str], rows: Ints) -> list[str]:
    """A stretch or a regular pattern of empty cells is meant. A lone one may be an accident."""
    strays = [
        (int(row), letter + pair)
        for pair in pairs
        for letter in "fg"
        for row in rows[gaps.strays(np.isnan(columns[letter + pair][rows]))]
    ]
    if not strays:
        return []
    places = [f"row {table.row(row)}, column {table.columns[name].text}" for row, name in sorted(strays)[:_NAMED]]
    more = f"; and {len(strays) - _NAMED} more" * (len(strays) > _NAMED)
    return [f"Empty among measured neighbours, and taken as not measured: {'; '.join(places)}{more}."]
