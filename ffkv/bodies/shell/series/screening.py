"""Finds what is wrong with a log from its course in time alone: bad recordings, dead channels, steps and gaps.

Readings are in units of a usual one. The last column is the logarithm of the gain that they all share.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.inverse.outliers import SINGLE

ENOUGH = 12  # times, from which a log shows its own noise and its steps
_FASTEST = 1.0  # of a usual reading in a year, as of a pit that takes about two walls a year
_WINDOW, _SIDE, _SLOPE = 7, 4, 20  # times: for a running median, on each side of a step, and for the slope beside it
_NOISY = 2.0  # the median deviation of a recording that is bad as a whole
_STUCK = 12  # readings in a row that are just alike
_DEAD = 0.3  # of a usual reading: no repair shifts a live channel so far
_MOST_STEPS = 40
_LOPSIDED, _NEARLY_ALL = 0.5, 0.85


class Step(NamedTuple):
    at: int  # the first time after it
    channels: Bools


def stuck(values: Floats) -> Bools:
    """The values that stand still, in a log whose others do not."""
    is_same = np.diff(values, axis=0, prepend=np.nan) == 0
    found = np.zeros(values.shape, dtype=bool)
    for channel in np.flatnonzero(is_same.sum(axis=0) >= _STUCK) if is_same.mean() < 0.5 else ():
        runs = np.cumsum(~is_same[:, channel])
        found[:, channel] = np.bincount(runs)[runs] > _STUCK
    return found


def noise_of(values: Floats, weights: Ints) -> Floats:
    """Each column's deviation at unit weight, from its bends, so that a trend does not count."""
    bends = np.diff(values, 2, axis=0) / np.sqrt(1 / weights[:-2] + 4 / weights[1:-1] + 1 / weights[2:])[:, None]
    return pd.DataFrame(np.abs(bends)).median().to_numpy() / 0.6745


def spikes(years: Floats, values: Floats, deviations: Floats) -> tuple[Bools, Bools]:
    """The times and the single values that stand out from those before and after them."""
    running = pd.DataFrame(values).rolling(_WINDOW, center=True, min_periods=1).median().to_numpy()
    gaps = np.diff(years, prepend=years[0], append=years[-1])
    surprises = np.abs(values - running) / (deviations + _FASTEST * np.maximum(gaps[1:], gaps[:-1])[:, None] / SINGLE)
    is_bad = pd.DataFrame(surprises[:, :-1]).median(axis=1).to_numpy() > _NOISY
    is_off = (surprises > SINGLE) & ~is_bad[:, None]
    for column in np.flatnonzero(is_off.sum(axis=0) > _WINDOW):  # of a lead that floats, some values fit by chance
        is_off[:, column] |= np.convolve(is_off[:, column], np.ones(_WINDOW), "same") >= _WINDOW // 2
    return is_bad, is_off


def steps(
    years: Floats, values: Floats, deviations: Floats, signs: Floats, probes: sparse.csr_array
) -> tuple[list[Step], Bools]:
    """The lasting jumps that are no loss of wall, and the values of channels that a jump has killed.

    `signs` are those of the readings along the current, and otherwise 0. `probes` has each drive's pins apart.
    """
    found, values, offsets = list[Step](), values.copy(), np.zeros(values.shape)
    for at, jump, is_moved in _jumps(years, values, deviations):
        values[at:] -= jump
        if (
            np.abs(jump[:-1]).max() < _DEAD
            and is_moved[:-1].any()
            and _is_like_a_loss(jump[:-1] * is_moved[:-1], signs, probes)
        ):
            continue
        offsets[at:] += jump
        found.append(Step(at, is_moved))
    is_dead = np.abs(offsets) > _DEAD
    is_dead[:, -1] = False
    live = (Step(at, own & ~is_dead[at] & ~is_dead[at - 1]) for at, own in sorted(found, key=lambda step: step.at))
    return [step for step in live if step.channels.any()], is_dead


def gaps(days: Ints) -> list[tuple[int, int]]:
    """The last day before each pause that is long for this log, and the first after it."""
    if len(days) < ENOUGH:
        return []
    return [(days[at], days[at + 1]) for at in np.flatnonzero(np.diff(days) > SINGLE * np.median(np.diff(days)))]


def _jumps(years: Floats, values: Floats, deviations: Floats) -> Iterator[tuple[int, Floats, Bools]]:
    """The clearest jump of the `values` as they then are. A change of slope is none."""
    count, deviation = len(years), 1.25 * np.sqrt(2 / _SIDE) * deviations
    before = np.arange(1, count - 2)
    after = np.minimum(before + _SIDE + 1, count - 1)  # the time between them may hold a bit of each
    earlier, later = np.maximum(before - _SLOPE, 0), np.minimum(after + _SLOPE, count - 1)
    times = pd.Series(years).rolling(_SIDE, min_periods=1).median().to_numpy()
    span, *beside = ((times[b] - times[a])[:, None] for a, b in ((before, after), (earlier, before), (after, later)))
    known = [np.where(each > span / 2, each, np.nan) for each in beside]
    doubt = deviation * np.hypot(1, np.nan_to_num(span / np.fmin(*known)))
    for _ in range(_MOST_STEPS if count >= ENOUGH else 0):
        levels = pd.DataFrame(values).rolling(_SIDE, min_periods=1).median().ffill().to_numpy()
        slopes = (levels[before] - levels[earlier]) / known[0], (levels[later] - levels[after]) / known[1]
        least, most = (
            np.nan_to_num(pick(*slopes), nan=sign * _FASTEST) for pick, sign in ((np.minimum, -1), (np.maximum, 1))
        )
        change = levels[after] - levels[before]
        jumps = np.nan_to_num(change - np.clip(change, least * span, most * span))
        surprises = np.abs(jumps) / doubt
        gains = np.sum(np.maximum(surprises**2 - (SINGLE / 2) ** 2, 0), axis=1)
        if gains[top := gains.argmax()] < SINGLE**2:
            return
        is_moved, first = surprises[top] > SINGLE / 2, max(before[top] - _SIDE // 2, 0)
        near = pd.DataFrame(values).ffill().to_numpy()[first : after[top] + 1, is_moved]
        at = first + 1 + int((np.nan_to_num(np.diff(near, axis=0)) @ (jumps[top] / doubt[top] ** 2)[is_moved]).argmax())
        yield at, np.where(is_moved, jumps[top], 0), is_moved


def _is_like_a_loss(jump: Floats, signs: Floats, probes: sparse.csr_array) -> bool:
    """A loss is a change of the potentials at several pins, and raises some readings far more than it lowers any."""
    along, pins = signs * jump, probes.toarray()[:, abs(probes).T @ np.abs(jump) > 0]
    by_one_pin = np.max((jump @ pins) ** 2 / np.sum(pins**2, axis=0))
    by_all = jump @ pins @ np.linalg.lstsq(pins, jump, rcond=None)[0]
    return bool(
        np.sum(along**3) > _LOPSIDED * np.sum(np.abs(along) ** 3) and by_one_pin < _NEARLY_ALL * jump @ jump < by_all
    )
