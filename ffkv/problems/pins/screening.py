"""Finds the pins and readings that no wall explains."""

from typing import Any

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.inverse import outliers
from ffkv.inverse.state import State
from ffkv.problems.findings import DOUBTFUL, Finding, named
from ffkv.problems.pins.noise import usual_size
from ffkv.problems.pins.problem import PinProblem
from ffkv.problems.pins.setup import PinSetup

_GROSS = 0.01  # of a usual reading, or of the reading itself: no sound instrument is this far off
_STUCK = 0.9  # of a pin's readings


def without_outliers(fit: State[Any], freedom: Floats, where: str) -> PinProblem | None:
    """The fit's problem without the data that the others contradict. None if there are none."""
    problem: PinProblem = fit.point.problem
    setup, kept, residual = problem.setup, problem.kept, fit.point.residual
    uses = setup.on_electrodes()[kept]
    groups = np.split(uses.indices, uses.indptr[1:-1])
    found = outliers.find(residual, freedom, groups, np.sqrt(problem.noise.least_misfit))
    blamed = np.concatenate([found.singles, *(groups[pin] for pin in found.groups)]).astype(int)
    others = np.setdiff1d(np.arange(len(kept)), blamed)
    rest = outliers.unexplained(residual, freedom, others) / problem.weights[kept]
    is_gross = np.abs(rest) > _GROSS * np.hypot(problem.measured[kept], usual_size(problem.measured[kept]))
    pins = [pin for pin in found.groups if is_gross[groups[pin]].any()]
    singles = {single for single in found.singles if is_gross[single]}
    for pin, group in enumerate(groups):  # one by one, its readings may each have stood out
        own = singles.intersection(group.tolist())
        if len(own) >= max(2, len(group) / 2):
            pins.append(pin)
    return left_out(problem, pins, kept[sorted(singles)], f"The other readings {where} contradict them")


def without_stuck(problem: PinProblem) -> PinProblem:
    """Without the pins whose readings are zero, or all alike, where the nominal wall's are not."""
    setup, model = problem.setup, np.abs(problem.observation.exact)
    probes, pins = abs(setup.probes).tocsc(), []
    for pin, rows in enumerate(np.split(probes.indices, probes.indptr[1:-1])):
        sizes = np.abs(problem.measured[rows])
        if len(rows) > 1 and np.ptp(model[rows]) > model[rows].max() / 2 and np.mean(sizes == sizes[-1]) > _STUCK:
            pins.append(pin)
    return left_out(problem, pins, np.empty(0, dtype=int), "Their readings are zero or stuck") or problem


def left_out(problem: PinProblem, pins: list[int], singles: Ints, why: str) -> PinProblem | None:
    setup, pins = problem.setup, sorted(set(pins))
    on_pins = _readings_of(setup, pins)
    rows = sorted(set(setup.rows[np.setdiff1d(singles, on_pins)].tolist()))
    if not pins and not rows:
        return None
    numbers = [pin + 1 for pin in pins]
    names = " and ".join(named(noun, each) for noun, each in (("electrode", numbers), ("row", rows)) if each)
    warning = (
        f"Left out: {names}. {why}. Check the leads and welds, and the wall there: a narrow pit can look the same."
    )
    return problem.without(np.union1d(singles, on_pins), Finding(DOUBTFUL, warning, tuple(rows), tuple(numbers)))


def _readings_of(setup: PinSetup, pins: list[int]) -> Ints:
    return np.unique(setup.on_electrodes()[:, pins].indices)
