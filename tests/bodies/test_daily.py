"""The screening of a log, on made-up potentials. Nothing is solved."""

from datetime import date

import numpy as np
import pytest

from ffkv.bodies.shell.series.daily import daily
from ffkv.data import pin_protocol
from ffkv.data.pin_layout import PinLayout
from ffkv.data.pin_series import Log, PinSeries
from ffkv.settings.gauss_newton import GaussNewtonSettings
from tests.support.pipes import SMALL

RIG = PinLayout.model_validate(SMALL).rig()
RECORDING = pin_protocol.recording(RIG, [pin_protocol.feed(RIG)], 50.0, "")
PROBES, (S, Z) = RECORDING.probes[:, RECORDING.probe].T, RIG.places.T
SOUND = PROBES @ (-Z / 18 + np.random.default_rng(0).normal(0, 0.02, len(Z)))
PIT = PROBES @ (-(Z - 9) * 12 / (100 + (S - 40) ** 2 + (Z - 9) ** 2))  # about 1 at its largest
DAYS = np.arange(200)


def on(pin):
    return PROBES[:, pin - 1]


def screened(change=0.0, days=DAYS, temperatures=None, gains=1.0):
    random, ordinals = np.random.default_rng(1), date(2022, 1, 1).toordinal() + days
    warmth = 40 + 10 * np.sin(DAYS / 58) + random.normal(size=len(days))
    values = (SOUND + np.outer(DAYS * 1e-4, PIT) + change) * (gains * (1 + 0.004 * (warmth - 40)))[:, None]
    values = 1e-6 * (values + 1e-3 * random.normal(size=values.shape))
    read = warmth if temperatures is None else temperatures(warmth)
    log = Log(ordinals, ordinals + 0.0, values, read, np.full(len(days), np.nan))
    found = daily(PinSeries(RIG, RECORDING, log=log), GaussNewtonSettings())
    return found, [(each.verdict, each.warning) for each in found.findings]


def since(day, pattern):
    return np.outer(day <= DAYS, pattern)


@pytest.mark.parametrize("rate", [0, 2e-3], ids=["steady", "a twentyfold rise"])
@pytest.mark.parametrize("start", [100, 192])
def test_corrosion_is_no_fault(rate, start):
    found, findings = screened(np.outer(rate * np.maximum(DAYS - start, 0), PIT))
    assert findings == [] and np.median(found.noise[:-1]) == pytest.approx(1e-3, rel=0.15)


def test_a_sudden_loss_is_kept():
    assert screened(since(100, 0.05 * PIT))[1] == []


def test_a_sudden_loss_on_the_last_day_is_doubted():
    assert any(verdict == "doubtful" and "last date" in text for verdict, text in screened(since(199, 0.1 * PIT))[1])


@pytest.mark.parametrize(
    ("jump", "words"),
    [
        (0.02 * on(15), "of electrode 15"),
        (-0.02 * on(3), "of electrode 3"),
        (0.02 * on(3), "of electrode 3"),
        (0.03 * np.abs(on(15)) * SOUND, "of pairs 9-15 and 15-21"),
        (-0.05 * PIT, "of many pairs"),
        (0.02 * SOUND, "all together"),
    ],
    ids=["a pin", "an outer pin", "the other way", "gains", "a repair", "the ammeter"],
)
def test_a_step_is_named(jump, words):
    found, findings = screened(since(120, jump))
    assert [step.at for step in found.steps] == [120] and words in findings[0][1] and "2022-05-01" in findings[0][1]


@pytest.mark.parametrize("how", [np.nan, 5.0, "floats"])
def test_a_pin_that_dies_is_left_out(how):
    wild = np.random.default_rng(2).normal(0, 0.3, (len(DAYS), 1)) if how == "floats" else how
    found, _ = screened(np.where(since(150, on(15)), wild * on(15), 0))
    assert len(found.live) == len(SOUND) - 4 and not found.steps
    assert [each.electrodes for each in found.findings if each.verdict == "doubtful"][-1] == (15,)


def test_a_bad_week_is_passed_over():
    is_bad = (DAYS >= 50) & (DAYS < 57)
    found, _ = screened(is_bad[:, None] * np.random.default_rng(2).normal(0, 0.1, (len(DAYS), len(SOUND))))
    assert {*found.passed_over - found.sheet.days[0]} == {*DAYS[is_bad]}


def test_a_mistyped_year_is_questioned():
    found, findings = screened(days=np.append(DAYS[:-1], 199 + 365))
    assert len(found.sheet.days) == 199 and findings[0][0] == "doubtful" and "2023-07-19" in findings[0][1]
    assert "first date, 2021-01-01" in screened(days=np.append(-365, DAYS[1:]))[1][0][1]


def test_a_thermometer_that_sticks_is_not_believed():
    found, findings = screened(temperatures=lambda warmth: np.where(DAYS < 100, warmth, warmth[100]))
    assert "temperature is missing or stuck" in findings[0][1] and not found.sheet.conditions.any()
