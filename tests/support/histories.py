"""Loggers' tables of any history of one specimen's loss, from a few solves. Lengths are in mm."""

from pathlib import Path

import numpy as np
import pandas as pd

from ffkv.cases.pipe_case import LogPlan
from ffkv.runs import jobs, kinds

START, YEAR = pd.Timestamp("2022-01-01"), 365.25
_STAGES = 100


class Growing:
    """A case's exact readings at each share of its loss, whose deepest point is `depth`."""

    def __init__(self, case, depth, folder):
        plan = LogPlan(days=_STAGES, hours=24, seasons=0)
        exact = {"noise": case.noise.model_copy(update={"level": 0.0}), "log": plan}
        exact["electrodes"] = case.electrodes.model_copy(update={"drift": 0.0})
        data = jobs.case_data(case.model_copy(update=exact))
        self.depth, self.layout = depth, Path(folder, "log.layout.toml")
        self.layout.write_text(kinds.simulated_files(data, Path(folder, "log.csv"))[self.layout])
        self._exact = kinds.of_data(data).table(data).iloc[:, 3:]

    def table(self, rates, days=730, per_day=4, seed=0, noise=1e-3):
        """`rates` has the loss a year at the deepest point, from each day on. The warmth has seasons and a trend."""
        random, times = np.random.default_rng([9, seed]), np.arange(days * per_day) / per_day
        shares = lost(rates, times) / self.depth
        assert shares.max() <= 1 + 1e-9
        exact = np.transpose(
            [np.interp(shares, np.linspace(0, 1, _STAGES + 1), own) for own in self._exact.to_numpy().T]
        )
        warmth = (
            45 + 12 * np.sin(2 * np.pi * times / YEAR + random.uniform(0, 7)) + random.uniform(-3, 3) * times / YEAR
        )
        warmth, current = warmth + random.normal(0, 1.5, len(times)), random.normal(50, 0.1, len(times))
        values = exact * (current / 50 * (1 + 0.004 * (warmth - 20)))[:, None]
        values += noise * random.normal(size=values.shape) * np.hypot(values, 0.3 * np.abs(values).mean())
        head = {
            "time": (START + pd.to_timedelta(times, "D").round("min")).strftime("%Y-%m-%d %H:%M"),
            "temperature [C]": (warmth + random.normal(0, 0.2, len(times))).round(1),
            "current [A]": current.round(4),
        }
        return pd.concat([pd.DataFrame(head), pd.DataFrame(values.round(5), columns=self._exact.columns)], axis=1)


def lost(rates, days):
    ends = [*list(rates)[1:], np.inf]
    return sum(
        rate * (np.clip(days, start, end) - start) / YEAR
        for (start, rate), end in zip(rates.items(), ends, strict=True)
    )


def day(text):
    return (pd.Timestamp(text) - START).days
