"""The columns of a logger's table that tell the steel's conductivity: its temperature, and a reference pair."""

import re

import numpy as np

from ffkv.base import units
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.text import listed, quoted
from ffkv.data.files.headings import Heading, answers_to
from ffkv.data.files.table import Table
from ffkv.data.pins import Logger

_TEMPERATURE = re.compile(r"^t$|temp|^t(pipe|wall|steel|skin)")
_OF_SOMETHING_ELSE = re.compile(r"ptemp|panel|amb|air|batt|logger|board|internal|cjc|soil|std|min|max")
_REFERENCE = re.compile(r"[uv]?ref(erence)?(pair|voltage)?")
_SCALES = {"c": (1, 0), "celsius": (1, 0), "k": (1, 273.15), "f": (1 / 1.8, 32), "fahrenheit": (1 / 1.8, 32)}
_PLAUSIBLE = -200, 800  # °C; beyond them, a logger reports an open sensor


def temperatures(table: Table, logger: Logger) -> tuple[Floats, list[str]]:
    """Each row's, in °C; and a note if there was a choice."""
    found = _named(table, logger.temperature, "temperature") or [
        at
        for at, heading in table.unused().items()
        if (_TEMPERATURE.search(heading.name) or _scale(heading))
        and (not heading.unit or _scale(heading))
        and not _OF_SOMETHING_ELSE.search(heading.name)
    ]
    if not found:
        return np.full(table.length, np.nan), []
    (at, *others), heading = found, table.headings[found[0]]
    if heading.unit and not _scale(heading):
        raise InputError(f"{table.source}, column {heading.text}: a temperature must be in °C, °F or K")
    size, zero = _scale(heading) or _SCALES["f" if re.search(r"[_ ](deg ?)?f$", heading.text.casefold()) else "c"]
    values = size * (table.numbers(at) - zero)
    values[(values < _PLAUSIBLE[0]) | (values > _PLAUSIBLE[1])] = np.nan
    names = listed("column", [quoted(table.headings[each].text) for each in found])
    note = (
        f"{table.source}: of {names}, the first was taken for the steel's temperature; logger.temperature can say "
        "otherwise."
    )
    return values, [note] * bool(others)


def references(table: Table, logger: Logger) -> Floats:
    """Each row's voltage of the reference pair."""
    found = _named(table, logger.reference, "reference")
    found = found or [at for at, heading in table.unused().items() if _REFERENCE.fullmatch(heading.name)]
    if not found:
        return np.full(table.length, np.nan)
    return table.numbers(found[0]) * float(units.VOLTAGES.get(table.headings[found[0]].unit, 1))


def _named(table: Table, name: str, key: str) -> list[int]:
    found = [at for at, heading in table.unused().items() if name and answers_to(heading, name)]
    if name and not found:
        raise InputError(f"{table.source}: column {quoted(name)}, which the layout's logger.{key} names, is missing")
    return found[:1]


def _scale(heading: Heading) -> tuple[float, float] | None:
    unit = heading.unit.casefold().replace("℃", "c").replace("℉", "f")
    return _SCALES.get(re.sub(r"deg(rees?)?|[\s°º_.]", "", unit))
