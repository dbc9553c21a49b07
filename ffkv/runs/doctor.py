"""Checks the installation on a problem with a known answer: a concentric hole with constant α."""

import math

import numpy as np

from ffkv.base.schema import validate
from ffkv.cases.case import Case
from ffkv.cases.simulate_fluxes import simulate_fluxes
from ffkv.freefem.patience import retrying
from ffkv.freefem.worker import Worker

RADIUS, ALPHA, MODES = 0.5, 1.3, (0, 1, 3)
TOLERANCE = 5e-4


def exact_gain(mode: int) -> float:
    """The flux for the input cos(mode t), over that input."""
    if mode == 0:
        return 1 / (1 / (ALPHA * RADIUS) - math.log(RADIUS))
    reflection = RADIUS ** (2 * mode) * (mode - ALPHA * RADIUS) / (mode + ALPHA * RADIUS)
    return mode * (1 - reflection) / (1 + reflection)


def computed_gains() -> list[float]:
    truth = {"x": f"{RADIUS}*cos(t)", "y": f"{RADIUS}*sin(t)", "alpha": str(ALPHA)}
    values = {"truth": truth, "inputs": [f"cos({mode}*t)" for mode in MODES], "data": {"nodes": 150}}
    data = retrying(lambda: simulate_fluxes(validate(Case, values, "the concentric problem")))
    return ((data.f * data.g).sum(axis=0) / (data.f**2).sum(axis=0)).tolist()


def worker_answers() -> bool:
    """Whether numbers reach a long-lived script and come back to the last digit."""
    sent = np.random.default_rng(0).normal(size=100)

    def echo() -> bool:
        with Worker("echo.edp.j2") as worker:
            return np.array_equal(worker.call("echo", sent)[0], sent)

    return retrying(echo)
