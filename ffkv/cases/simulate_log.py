"""What a logger would write while a case's loss grows, through the seasons."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.cases.noise import perturbed
from ffkv.cases.pipe_case import PipeCase
from ffkv.data.pin_series import YEAR, Log, PinSeries, currents_of
from ffkv.data.pins import PinData

_SOLVES = 5  # between which the readings are a polynomial in the share of the loss
_WEATHER = 0.1  # of the seasons: the temperature's scatter from one recording to the next


def simulate_log(case: PipeCase, data: PinData, voltages: Callable[[float], Floats]) -> PinSeries:
    """`voltages` are the exact ones, once this share of the loss is gone."""
    plan, random = case.log, np.random.default_rng([case.noise.seed, 3])
    assert plan
    days = np.arange(0, plan.days + 1e-9, plan.hours / 24)
    if len(days) * len(data.recording.voltages) > limits.TABLE_CELLS:
        raise InputError(
            f"log: that makes {len(days):,} recordings, and over {limits.TABLE_CELLS:,} readings. Raise log.hours"
        )
    stages = chebyshev.chebpts2(_SOLVES)
    polynomial = chebyshev.chebfit(stages, np.array([voltages((1 + each) / 2) for each in stages]), _SOLVES - 1)
    warming = plan.seasons * (np.sin(2 * np.pi * days / YEAR) + _WEATHER * random.normal(size=len(days)))
    exact = chebyshev.chebval(2 * plan.shares(days) - 1, polynomial) * (1 + plan.coefficient * warming)
    resistances = perturbed(exact, case.noise, stream=4).T / currents_of(data.recording)
    resistances[:, np.isnan(data.recording.voltages)] = np.nan
    read = (plan.temperature + warming + plan.thermometer * random.normal(size=len(days))).round(2)
    times, unknown = plan.start.toordinal() + days, np.full(len(days), np.nan)
    log = Log(times.astype(int), times, resistances, read if plan.thermometer else unknown, unknown)
    return PinSeries(**vars(data), log=log)
