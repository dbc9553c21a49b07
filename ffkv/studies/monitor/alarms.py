"""What a nightly job should wake someone for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from typing import Any

from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.results import strength_digest, wall_digest

_NEWS = 90  # days, for which a rise of the rate is one


@dataclass(frozen=True)
class Levels:
    min_wall: float | None = None
    max_rate: float | None = None  # a year
    min_life: float | None = None  # years

    def checked(self, wall: float) -> "Levels":
        for name, value in vars(self).items():
            most = wall if name == "min_wall" else float("inf")
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < most):
                between = f"lie between 0 and the layout's wall of {wall:g}" if most == wall else "be a positive number"
                raise InputError(f"--{name.replace('_', '-')} must {between}, not {quoted(value)}")
        return Levels(*(value and float(value) for value in vars(self).values()))


def alarm(kind: str, message: str) -> dict[str, str]:
    return {"kind": kind, "message": message}


def alarms(summary: Mapping[str, Any], levels: Levels) -> Iterator[dict[str, str]]:
    if not summary["min_wall"]:
        yield alarm("no answer", "No wall explains the readings.")
        return
    unit, rate, strength, life = (
        wall_digest.unit(summary),
        summary["rate"],
        summary["strength"],
        summary["remaining_life"],
    )
    if levels.min_wall and summary["min_wall"]["low"] <= levels.min_wall:
        how = "is" if summary["min_wall"]["thickness"] <= levels.min_wall else "may be"
        yield alarm("wall", f"The wall {how} thinner than {levels.min_wall:g}{unit}.")
    if strength and strength["pressure"] and strength["safe_pressure"] < strength["pressure"]:
        safe, pressure = (strength_digest.shown(strength, key) for key in ("safe_pressure", "pressure"))
        yield alarm("pressure", f"The safe pressure of {safe} is below the operating pressure of {pressure}.")
    if levels.max_rate and rate["per_year"] > levels.max_rate:
        yield alarm(
            "rate", f"The loss of {rate['per_year']:.2g}{unit} a year is faster than {levels.max_rate:g}{unit}."
        )
    if levels.min_life and life is not None and life < levels.min_life:
        yield alarm("life", f"The remaining life of {life:.1f} years is less than {levels.min_life:g}.")
    for change in rate["changes"][-1:]:
        if (
            change["kind"] == "faster"
            and (date.fromisoformat(summary["dates"]["last"]) - date.fromisoformat(change["date"])).days <= _NEWS
        ):
            yield alarm(
                "faster",
                f"The loss quickened on {change['date']}, from {change['before']:.2g} to {change['after']:.2g}{unit} a "
                "year.",
            )
