"""A log as one clean set of readings for each day, with what had to be passed over."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ffkv.base import limits
from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import counted, listed
from ffkv.bodies.shell.pins.noise import PinNoise, usual_size
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.series import screening
from ffkv.bodies.shell.series.screening import ENOUGH, Step
from ffkv.data.pin_series import YEAR, Log, PinSeries, day_of
from ffkv.data.pins import PER_DEGREE
from ffkv.inverse.verdict import DOUBTFUL, TRUSTED, Finding, named
from ffkv.settings.gauss_newton import GaussNewtonSettings

_LONE = 30  # usual intervals: a last date so long after the one before may be mistyped
_LEAST_NOISE, _GAIN_NOISE = 1e-5, 0.002  # of a reading; and of a gain, where too few recordings show it
_LATELY, _LONG = 3, 0.1  # days with recordings, and their share: a channel is bridged over no more at an end, or within
_SWING = 0.01  # of the gain, while a thermometer that is stuck stands still
_SHOWN = 5  # dates in a message


@dataclass(frozen=True, eq=False)
class Sheet:
    """A row for each recording, or for each day. Its readings are its shape times the exponential of its gain."""

    days: Ints
    times: Floats
    counts: Ints  # of recordings
    shapes: Floats  # (row, reading), in units of a usual reading
    gains: Floats
    rests: Floats  # the gains, less what the conditions roughly do
    conditions: Floats  # (row, 3): the warming since the start, its square, and the log of the reference; or zeros

    @property
    def years(self) -> Floats:
        return (self.times - self.times[0]) / YEAR

    @property
    def values(self) -> Floats:
        """As `screening` takes them."""
        return np.column_stack([self.shapes, self.rests])

    def taken(self, rows: Bools) -> "Sheet":
        return Sheet(*(getattr(self, each.name)[rows] for each in fields(self)))

    def without(self, is_off: Bools) -> "Sheet":
        return replace(
            self,
            shapes=np.where(is_off[:, :-1], np.nan, self.shapes),
            rests=np.where(is_off[:, -1], np.nan, self.rests),
        )

    def by_days(self) -> "Sheet":
        days, counts = np.unique(self.days, return_counts=True)
        conditions = np.where(np.isnan(self.rests)[:, None], np.nan, self.conditions)
        parts = self.times, self.shapes, self.gains, self.rests, conditions
        times, shapes, gains, rests, conditions = (
            pd.DataFrame(each).groupby(self.days).mean().to_numpy() for each in parts
        )
        return Sheet(days, times[:, 0], counts, shapes, gains[:, 0], rests[:, 0], conditions)


class Daily(NamedTuple):
    sheet: Sheet  # of the live readings, whose gaps are bridged
    live: Ints  # among the series' readings
    sizes: Floats  # the resistance of a usual reading, for each one's current
    noise: Floats  # of each column of the sheet's values, in one recording
    steps: list[Step]
    passed_over: Ints  # the day of each recording that was
    findings: list[Finding]


def daily(series: PinSeries, settings: GaussNewtonSettings) -> Daily:
    log, findings = _plausibly_dated(series.log)
    usual = _medians(log.resistances[:: -(-len(log.days) // 500)])
    setup = PinSetup(series.between(usual, usual), settings)
    sizes = usual_size(setup.voltages) / series.currents[setup.used]
    usual = usual[setup.used] / sizes
    sheet = _sheet(log, log.resistances[:, setup.used] / sizes, usual, findings)
    noise, bad, off = _noise(setup, sheet), [np.empty(0, dtype=int)], []
    for merged in (lambda each: each), Sheet.by_days:
        sheet = merged(sheet)
        is_bad, is_off = screening.spikes(sheet.years, sheet.values, noise / np.sqrt(sheet.counts)[:, None])
        is_bad |= np.isnan(sheet.gains)
        bad.append(np.repeat(sheet.days[is_bad], sheet.counts[is_bad]))
        off.append(sheet.days[is_off[:, :-1].any(axis=1)])
        sheet = sheet.without(is_off).taken(~is_bad)
    if len(sheet.days) < 2:
        raise InputError(
            f"the readings must be of at least 2 dates, and those that can be used are of {len(sheet.days)}"
        )
    if len(sheet.days) >= ENOUGH:
        noise = np.fmax(screening.noise_of(sheet.values, sheet.counts), noise / 2)
    signs, deviations = np.sign(usual) * (np.abs(usual) > 0.5), noise / np.sqrt(np.median(sheet.counts))
    steps, is_dead = screening.steps(sheet.years, sheet.values, deviations, signs, _by_drive(setup))
    sheet = sheet.without(is_dead)
    is_live, passed_over = _lasts(sheet.shapes), np.sort(np.concatenate(bad))
    if is_live.sum() < limits.FEWEST_READINGS:
        raise InputError(
            f"only {is_live.sum()} readings were taken from the first date to the last; {limits.FEWEST_READINGS} are "
            "needed"
        )
    findings += _about_dates(log.days, passed_over, np.concatenate(off))
    findings += _about_channels(setup, sheet, is_live)
    columns = np.append(is_live, True)
    findings += [_about_a_step(setup, sheet, step) for step in steps if step.channels[columns].any()]
    steps = [Step(at, own[columns]) for at, own in steps if own[columns].any()]
    known = ((own, ~np.isnan(own)) for own in sheet.shapes.T[is_live])
    sheet = replace(
        sheet, shapes=np.transpose([np.interp(sheet.times, sheet.times[has], own[has]) for own, has in known])
    )
    return Daily(sheet, setup.used[is_live], sizes[is_live], noise[columns], steps, passed_over, findings)


def _medians(values: Floats) -> Floats:
    """Each column's, of what is known."""
    return pd.DataFrame(values).median().to_numpy()


def _plausibly_dated(log: Log) -> tuple[Log, list[Finding]]:
    """A log of few dates may have long pauses, so there its reader's doubts have to do."""
    if len(days := np.unique(log.days)) < ENOUGH:
        return log, []
    is_odd, interval = days > date.today().toordinal() + 1, _LONE * np.median(np.diff(days))
    is_odd[-1] |= days[-1] - days[-2] > interval
    early = (
        f"The first date, {day_of(days[0])}, lies far from all the others. If it is mistyped, so is the long-term rate "
        "wrong."
    )
    findings = [Finding(TRUSTED, early)] * bool(days[1] - days[0] > interval)
    if is_odd.any() and not is_odd[1]:
        findings.append(
            Finding(
                DOUBTFUL,
                f"Passed over, as far from all the others or in the future: {_dates(days[is_odd])}. Check the year.",
            )
        )
        log = log.taken(~np.isin(log.days, days[is_odd]))
    return log, findings


def _sheet(log: Log, readings: Floats, usual: Floats, findings: list[Finding]) -> Sheet:
    is_large = np.abs(usual) > 0.5
    readings[screening.stuck(readings) | ((readings == 0) & is_large)] = np.nan
    with np.errstate(all="ignore"):
        gains = np.log(_medians((readings[:, is_large] / usual[is_large]).T))
        references = np.log(np.abs(log.references))
    runs = pd.Series(gains).groupby(np.cumsum(np.diff(log.temperatures, prepend=np.nan) != 0))
    is_stuck = (runs.transform("size") > ENOUGH) & (runs.transform("max") - runs.transform("min") > _SWING)
    conditions = []
    for name, own in (("temperature", np.where(is_stuck, np.nan, log.temperatures)), ("reference pair", references)):
        known = np.flatnonzero(np.isfinite(own))
        is_usable = len(known) > len(own) / 2 and known[0] <= _LONG * len(own) >= len(own) - 1 - known[-1]
        conditions.append(
            np.where(np.isfinite(own), own - np.median(own[known[:3]]), np.nan) if is_usable else np.zeros(len(own))
        )
        if not is_usable and (len(known) or (name == "temperature" and is_stuck.any())):
            findings.append(Finding(TRUSTED, f"The {name} is missing or stuck for too long, so it was not used."))
    warming, reference = conditions
    expected = reference if reference.any() else np.log1p(np.maximum(_coefficient(warming, gains) * warming, -0.9))
    rests, table = gains - expected + 0 * warming, np.column_stack([warming, warming**2, reference])
    return Sheet(
        log.days, log.times, np.ones(len(gains), dtype=int), readings / np.exp(gains)[:, None], gains, rests, table
    )


def _coefficient(warming: Floats, gains: Floats) -> float:
    """A first one, which no fault can bend. With it, a shutdown's chill does not pass for a step."""
    lag = len(gains) // ENOUGH + 1
    rises, warmings = (
        each[lag:] - each[:-lag] for each in (np.exp(gains - gains[np.isfinite(gains).argmax()]), warming)
    )
    is_telling = np.isfinite(rises) & (np.abs(warmings) * PER_DEGREE > _SWING)
    return float(np.median(rises[is_telling] / warmings[is_telling])) if is_telling.sum() >= 2 * ENOUGH else PER_DEGREE


def _noise(setup: PinSetup, sheet: Sheet) -> Floats:
    """From the readings' course in time; or in a short series from their loops, or as the user states it."""
    size = usual_size(setup.voltages)
    if len(sheet.days) >= ENOUGH:
        found = screening.noise_of(sheet.values, sheet.counts)
        return np.fmax(found, max(np.nan_to_num(_medians(found[:-1])[0]) / 10, _LEAST_NOISE))
    fullest = size * np.where(
        np.isnan(own := sheet.shapes[np.isnan(sheet.shapes).sum(axis=1).argmin()]), setup.voltages / size, own
    )
    return np.append(PinNoise.of(setup, fullest).deviations(fullest) / size, _GAIN_NOISE)


def _lasts(shapes: Floats) -> Bools:
    """Which readings go on from the start to the end."""
    is_missing, ends = np.isnan(shapes), min(_LATELY, 1 + len(shapes) // ENOUGH)
    longest = pd.DataFrame(is_missing).rolling(max(int(_LONG * len(shapes)), ENOUGH)).min().max().to_numpy() > 0
    return ~(is_missing[:ends].all(axis=0) | is_missing[-ends:].all(axis=0) | longest)


def _by_drive(setup: PinSetup) -> sparse.csr_array:
    entries = setup.probes.tocoo()
    columns = entries.col + setup.drive[entries.row] * len(setup.places)
    return sparse.csr_array((entries.data, (entries.row, np.unique(columns, return_inverse=True)[1])))


def _dates(days: Ints) -> str:
    return listed("date", [*map(day_of, np.unique(days))], _SHOWN)


def _about_dates(days: Ints, bad: Ints, off: Ints) -> Iterator[Finding]:
    if len(bad):
        yield Finding(
            TRUSTED,
            f"Passed over, as unlike those before and after: {counted(len(bad), 'recording')}, of {_dates(bad)}.",
        )
    if len(off):
        yield Finding(TRUSTED, f"Passed over, as unlike those before and after: single readings of {_dates(off)}.")
    if days[-1] in bad or days[-1] in off:
        yield Finding(
            DOUBTFUL,
            f"Readings of the last date, {day_of(days[-1])}, were passed over. If the next ones are alike, the wall "
            "may have changed suddenly.",
        )
    if pauses := [f"from {day_of(last)} to {day_of(first)}" for last, first in screening.gaps(np.unique(days))]:
        yield Finding(
            TRUSTED,
            f"The log has {counted(len(pauses), 'gap')}, over which the loss was taken to go on: "
            f"{'; '.join(pauses[:_SHOWN])}{'; …' * (len(pauses) > _SHOWN)}.",
        )


def _named(setup: PinSetup, is_chosen: Bools) -> tuple[str, tuple[int, ...]]:
    """Some readings, by the pins of which they are most and by the other pairs; and those pins."""
    probes = abs(setup.probes)
    pins = np.flatnonzero(probes.T @ is_chosen > np.maximum(probes.T @ np.ones(len(is_chosen)) / 2, 1))
    rest = setup.probes[np.flatnonzero(is_chosen & (probes[:, pins].sum(axis=1) == 0))].toarray()
    pairs = list(dict.fromkeys(f"{own.argmax() + 1}-{own.argmin() + 1}" for own in rest))
    names = [
        *([named("electrode", (pins + 1).tolist())] if len(pins) else []),
        *([listed("pair", pairs)] if pairs else []),
    ]
    return "; ".join(names), tuple((pins + 1).tolist())


def _about_channels(setup: PinSetup, sheet: Sheet, is_live: Bools) -> Iterator[Finding]:
    is_missing = np.isnan(sheet.shapes)
    lost = np.where(is_missing[-1], len(is_missing) - (~is_missing[::-1]).argmax(axis=0), -1)
    for is_dead in (True, False):
        if (is_chosen := ~is_live & ((lost > 0) & (lost < len(is_missing)) == is_dead)).any():
            names, pins = _named(setup, is_chosen)
            when = f"from {day_of(sheet.days[lost[is_chosen].min()])} on" if is_dead else "for part of the time"
            yield Finding(
                DOUBTFUL if pins or is_dead else TRUSTED,  # a deep pit can drive a channel out of its range
                f"Left out: {names}. The readings are missing, stuck or wild {when}. Check the leads and welds.",
                electrodes=pins,
            )


def _about_a_step(setup: PinSetup, sheet: Sheet, step: Step) -> Finding:
    is_moved = step.channels[:-1]
    what = (
        "all together"
        if not is_moved.any()
        else "of many pairs"
        if is_moved.mean() > _LONG
        else f"of {_named(setup, is_moved)[0]}"
    )
    return Finding(
        TRUSTED,
        f"The readings {what} take a step on {day_of(sheet.days[step.at])}, as after repairs. It was passed over, and "
        "not taken for a loss.",
    )
