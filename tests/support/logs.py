"""A small rig of pins with made-up readings at three dates, for the readers' tests. Nothing is solved."""

from datetime import date

import numpy as np
import pandas as pd

from ffkv.data.files.pin_logs import read_series
from ffkv.data.files.pin_table import Hints
from ffkv.data.pin_layout import PinLayout

LAYOUT = {
    "unit": "mm",
    "pipe": {"outer_diameter": 60, "wall": 6},
    "electrodes": {"grid": {"counts": [4, 5], "steps": [36, 18]}, "feed": [[90, -90], [90, 90]]},
}
RIG = PinLayout.model_validate(LAYOUT).rig()
DAYS = [date(2020, 6, 1), date(2021, 6, 1), date(2022, 6, 1)]
MICROVOLTS = np.random.default_rng(0).uniform(50, 70, (3, 16)).round(4)  # (date, pair)
PLUS = np.arange(1, 17)
VOLTAGE = "voltage [uV]"


def one_day(index=0):
    pins = {"source": 21, "sink": 22, "current [A]": 50.0, "plus": PLUS, "minus": PLUS + 4}
    return pd.DataFrame(pins | {VOLTAGE: MICROVOLTS[index]})


def dated(labels=DAYS, heading="date"):
    days = [one_day(index).assign(**{heading: str(label)}) for index, label in enumerate(labels)]
    return pd.concat(days, ignore_index=True)[[heading, *one_day()]]


def written(folder, content, name="readings.csv"):
    (folder / name).write_text(content if isinstance(content, str) else content.to_csv(index=False))
    return folder / name


def microvolts(recording):
    """At 50 A from 21 to 22, in the order of the pairs."""
    return 1e6 * recording.voltages * 50 / recording.currents[20, recording.drive]


def as_read(*sources, rig=RIG, **hints):
    """The recordings' dates, all their voltages at 50 A, and the series."""
    series = read_series(sources, rig, Hints(**hints))
    signs = np.sign(series.recording.currents[20, series.recording.drive])
    return [*map(date.fromordinal, series.log.days)], (50e6 * signs * series.log.resistances).ravel(), series


def assert_read_rightly(source, days=DAYS, **hints):
    found, values, last = as_read(source, **hints)
    assert found == days
    np.testing.assert_allclose(values, MICROVOLTS.ravel(), rtol=1e-9)
    return last
