"""A column's heading, taken apart into a name and a unit."""

import functools
import re
import unicodedata
from typing import NamedTuple

from ffkv.base import units

_LONGEST = 80
_BRACKETED = re.compile(r"(.+?)[\s,_/]*(?:\[(?:in )?(.*)\]|\((?:in )?(.*)\))", re.IGNORECASE)
_BREAK = re.compile(r" in |\s*[/,]\s*|[\s_]+", re.IGNORECASE)


class Heading(NamedTuple):
    text: str  # as written
    name: str  # in lower case, without spaces, underscores or leading zeros: "F_01" is "f1"
    unit: str


@functools.lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    text = " ".join(text.split())
    if len(text) > _LONGEST:
        return Heading(text[:_LONGEST], "?", "")
    name, unit = _split(text.strip("'“”‘’„\ufeff\u200b"))
    name = re.sub(r"(?<=\d) ?[-–−] ?(?=\d)", "-", unicodedata.normalize("NFKC", name).casefold())  # two pins
    name = re.sub(r"[\s_${}()\[\]]|(?<!\d)-|-(?!\d)", "", name)
    return Heading(text, re.sub(r"(?<=[a-z])0+(?=\d)", "", name), units.symbol(unit))


def answers_to(heading: Heading, name: str) -> bool:
    """Whether a user may call the column so: in full, without its unit, or by either part of 101 <North>."""
    bare = re.sub(r"\[.*\]|\(\D+\)$", "", heading.text)
    names = heading.text, bare, *re.split("[<>]", bare)
    return " ".join(name.split()).casefold() in {each.strip().casefold() for each in names}


def _split(text: str) -> tuple[str, str]:
    if bracketed := _BRACKETED.fullmatch(text):
        name, unit = bracketed[1], bracketed[2] or bracketed[3] or ""
        is_an_array = name.casefold() in ("f", "g", "i", "u", "m") or (text == f"{name}({unit})" and name not in "xyz")
        is_index = unit.isdigit() and is_an_array  # f(1), as MATLAB and loggers count
        return (text, "") if is_index else (name, unit)
    for gap in _BREAK.finditer(text):  # x / mm, x in mm, x_mm: without brackets, only a known unit is one
        rest = text[gap.end() :]
        if units.is_known(rest):
            return text[: gap.start()], rest
        if units.is_known(quotient := rest.replace("_", "/")):
            return text[: gap.start()], quotient
    return text, ""
