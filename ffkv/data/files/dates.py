"""Parses a column of dates, which as a whole must show which number is the day.

dateutil takes an order as a hint only, so three numbers are put in each possible order before it sees them.
"""

import contextlib
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time, timedelta

from dateutil import parser

from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.data.files.grid import EPOCH
from ffkv.data.files.numbers import is_number

_ORDERS = "ymd", "dmy", "mdy"
_FORMATS = {
    "ymd": r"(y+|jj+|aa+)\W?m+\W?(d+|tt)",
    "dmy": r"(d+|tt|jj)\W?m+\W?(y+|jj+|aa+)",
    "mdy": r"m+\W?d+\W?y+|\(usa?\)",
    "ydm": r"y+\W?d+\W?m+",
}
# What dateutil does not take, and the seconds, which would only make every row's text a new one.
_SIMPLER = [
    (re.compile(pattern, re.IGNORECASE), simpler)
    for pattern, simpler in (
        (r"^'?\s*(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[\s,.]+)?", ""),
        (r"(?:(?<=[a-z]{3}\d{4})|(?<=[a-z]{3}/\d{4})):", " "),
        (r"^(\d{4})[_:年](\d\d?)[_:月](\d\d?)日?", r"\1-\2-\3"),
        (r"(\.\d{4},? \d\d?)\.(\d\d)(?:\.\d\d)?$", r"\1:\2"),
        (r"(?<=\d)_(\d\d)[-:.]?(\d\d)(?:[-:.]?\d\d)?$", r" \1:\2"),
        (r"(\d:\d\d):\d\d(?:[.,:]\d+)?", r"\1"),
        (r"(?<=[ T])24:00", "23:59"),
        (r"(:\d\d.*?)\s*(?:\[?[a-z]{2,}/[\w/+-]+\]?|\([a-z ]+\))$", r"\1"),  # a zone's name
        (r"\s*\[?[a-z]{4,}/[a-z_]{3,}\]?$", ""),
    )
]
_NAMED_MONTH = re.compile(r"(\d\d?)[\s./-]*([a-z]{3,9})[\s./-]*(\d\d)(?![\d:])", re.IGNORECASE)
_THREE_NUMBERS = re.compile(r"(?<![\d:])(\d{1,4})([\s,./-]+)(\d{1,2})[\s,./-]+(\d{1,4})(?![\d:])\.?")
_TIME = re.compile(r"\d{1,2}:\d\d\D*(\d\d:?(\d\d)?)?")
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[ T]\d\d:\d\d(:\d\d)?")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?)$")
_SERIAL, _SERIALS = re.compile(r"(\d{5})(?:[.,](\d+))?"), (18_000, 80_000)  # a spreadsheet's days, from 1949 to 2119
_UNIX = re.compile(r"(1\d{9})(?:\d{3}|[.,]\d+)?")  # seconds or milliseconds
_YEARS = range(1900, 2200)
_PIVOT = 70  # a year of two digits is from 1970 to 2069
_PRESUMED = "the dates were read with the day first and the year last; --date-format can say otherwise."
_ADVICE = "write dates as year-month-day, as in 2024-03-31, or give their --date-format, as in dd.mm.yy"


def order_in(text: str) -> str:
    """The order that a heading such as "Date (mm.dd.yyyy)" states, or "" if it states none."""
    text = re.sub(r"^date|_", " ", text.casefold().replace("%", ""))
    return next((order for order, form in _FORMATS.items() if re.search(rf"(?<![a-z]){form}(?![a-z])", text)), "")


def check_format(given: str | None) -> None:
    if given is not None and not (isinstance(given, str) and ("%" in given or order_in(given))):
        raise InputError(f"--date-format takes a format such as dd.mm.yy, mdy or %d%b%Y, not {quoted(given)}")


def simplified(text: str) -> str:
    for pattern, simpler in _SIMPLER:
        text = pattern.sub(simpler, text)
    return text.strip()


def is_plainly_a_date(text: str) -> bool:
    """Whether the text is a date whatever its heading, as no bare number is."""
    return bool(re.search(r"\d{4}", text) and not is_number(text) and Calendar().readings(text))


def time_of_day(text: str) -> time | None:
    """The time in a text that holds nothing else."""
    if _TIME.fullmatch(text := simplified(text)):
        with contextlib.suppress(ValueError, OverflowError):
            return parser.parse(text, ignoretz=True).time()
    return None


def zone(text: str) -> float:
    """The days by which a time is ahead of UTC, or NaN if it does not say."""
    if not (found := _ZONE.search(text)):
        return float("nan")
    return float(f"{found[1] or '+'}1") * (int(found[2] or 0) / 24 + int(found[3] or 0) / 1440)


@dataclass(frozen=True)
class Calendar:
    """How a column's texts are read. Times stay as written, whatever their zone."""

    form: str = ""  # an order, a format such as dd.mm.yy, or one of strptime's
    epoch: date = EPOCH
    today: date = field(default_factory=date.today)

    def readings(self, text: str) -> dict[str, datetime]:
        """What a text means in each order of day, month and year that fits it."""
        if not self.form and _ISO.fullmatch(text):  # as a logger has a hundred thousand of
            with contextlib.suppress(ValueError):
                return dict.fromkeys(_ORDERS, datetime.fromisoformat(text[:16]))
        if "%" in self.form:
            with contextlib.suppress(ValueError, re.error):
                return dict.fromkeys(_ORDERS, datetime.strptime(text, self.form).replace(tzinfo=None))
        text, stated = simplified(text), order_in(self.form)
        if (serial := _SERIAL.fullmatch(text)) and _SERIALS[0] < int(serial[1]) < _SERIALS[1]:
            days = timedelta(int(serial[1]) + float(f"0.{serial[2] or 0}"))
            return dict.fromkeys(_ORDERS, datetime.combine(self.epoch, time()) + days)
        if unix := _UNIX.fullmatch(text):
            return dict.fromkeys(_ORDERS, datetime(1970, 1, 1) + timedelta(seconds=int(unix[1])))
        text = _parted(text, stated)
        found = {order: _parsed(each) for order, each in _candidates(text, stated)}
        return {order: moment for order, moment in found.items() if moment and moment.year in _YEARS}

    def moments(self, texts: Sequence[str], place: Callable[[int], str]) -> tuple[list[datetime], list[str]]:
        """Each text's date and time, and a note if their order had to be presumed. `place` names a row."""
        known: dict[str, tuple[int, dict[str, datetime]]] = {}
        keys = {text: text if "%" in self.form else simplified(text) for text in dict.fromkeys(texts)}
        orders = list(_ORDERS)
        for index, text in enumerate(texts):
            if keys[text] in known:
                continue
            known[keys[text]] = index, (readings := self.readings(text))
            if not readings:
                why = f"{quoted(text)} is no date" + f" of the form {quoted(self.form)}" * bool(self.form)
                raise InputError(f"{place(index)}: {why if text else 'the cell is empty'}; {_ADVICE}")
            if not (orders := [order for order in orders if order in readings]):
                raise InputError(f"{place(index)}: {quoted(text)} has its day and month in another order than above")
        notes = []
        open_to_doubt = (key for key, (_, readings) in known.items() if len({*readings.values()}) > 1)
        if "dmy" in orders and all(re.search(r"\d\. ?\d+\. ?\d", key) for key in open_to_doubt):
            orders = [order for order in orders if order != "mdy"]  # where dates have dots, the day comes first
            years = {order: max(each[order].year for _, each in known.values()) for order in orders}
            if years["dmy"] <= self.today.year < years.get("ymd", 0) - 1:
                orders, notes = ["dmy"], [f"{place(0)}: {_PRESUMED}"]
        if self._may_lead_with_the_year({key: readings for key, (_, readings) in known.items()}):
            notes = [f"{place(0)}: {_PRESUMED}"]
        for index, readings in known.values():
            if len(days := sorted({readings[order].date() for order in orders})) > 1:
                meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
                raise InputError(
                    f"{place(index)}: {quoted(texts[index])} is ambiguous: it may be {meanings}; {_ADVICE}"
                )
        return [known[keys[text]][1][orders[0]] for text in texts], notes

    def _may_lead_with_the_year(self, known: dict[str, dict[str, datetime]]) -> bool:
        """Whether dates such as 20-Jun-01 would be more recent that way, without lying ahead."""
        if self.form or not all(_NAMED_MONTH.match(text) and len(re.findall(r"^\d*", text)[0]) == 2 for text in known):
            return False
        others = [replace(self, form="ymd").readings(text).get("ymd", datetime.max) for text in known]
        return max(each["dmy"] for each in known.values()).year < max(others).year <= self.today.year


def _parted(text: str, stated: str) -> str:
    """Put marks into a date of digits alone."""
    if not (digits := re.fullmatch(r"(\d{6}|\d{8})(?:[.,]\d+|([T ].*))?", text)):
        return text
    date_part, clock = digits[1], digits[2] or ""
    if stated:
        year = len(date_part) - 4
        cuts = (year, year + 2) if stated[0] == "y" else (2, 4)
        return f"{date_part[: cuts[0]]}-{date_part[cuts[0] : cuts[1]]}-{date_part[cuts[1] :]}{clock}"
    return date_part + clock if len(date_part) == 8 else ""


def _candidates(text: str, stated: str) -> Iterator[tuple[str, str]]:
    """For each order, the text with its date as year-month-day."""
    three, named = _THREE_NUMBERS.search(text), _NAMED_MONTH.match(text)
    for order in _ORDERS:
        if named:  # spreadsheets put the day first
            day, month, year = named.groups()[:: -1 if stated == "ymd" else 1]
            yield order, f"{day} {month} {_year(year)}{text[named.end() :]}"
        elif three:
            own = "ymd" if len(three[1]) > 2 and stated != "ydm" else stated or order
            parts = dict(zip(own, three.group(1, 3, 4), strict=True))
            if len(parts["y"]) in (2, 4) and int(parts["m"]) <= 12 and len(parts["d"]) <= 2:
                rest = text[: three.start()] + text[three.end() :]
                yield order, f"{_year(parts['y'])}-{parts['m']:0>2}-{parts['d']:0>2} {rest}"
        elif re.search(r"[a-z]{3}|^\d{8}(\d{4}|\d{6})?(?!\d)", text, re.IGNORECASE):
            yield order, text


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 1900 if int(digits) >= _PIVOT else 2000)


@functools.lru_cache(maxsize=8)
def _parsed(text: str) -> datetime | None:
    """dateutil makes up the parts that a date lacks, which two different defaults reveal."""
    try:
        one, other = (parser.parse(text.upper(), default=datetime(n, n, n), ignoretz=True) for n in (1, 3))
    except (ValueError, OverflowError):
        return None
    return one if one == other else None
