"""Finds the pins and readings that no wall explains."""

from dataclasses import replace
from typing import Any

import numpy as np

from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.inverse import outliers
from ffkv.inverse.state import State
from ffkv.problems.findings import DOUBTFUL, Finding, named
from ffkv.problems.pins.noise import usual_size
from ffkv.problems.pins.problem import PinProblem

_GROSS = 0.005  # of a usual reading, or of the reading itself: no sound instrument is this far off
_STUCK, _MOSTLY = 0.9, 0.7  # of a pin's readings
_MANY = 0.2  # of all readings: so many faults are likelier a wrong model


def without_outliers(fit: State[Any], freedom: Floats) -> PinProblem | None:
    """A baseline's problem without the data that the others contradict. None if there are none."""
    problem: PinProblem = fit.point.problem
    kept, groups = problem.kept, _groups(problem)
    found = outliers.find(fit.point.residual, freedom, groups, np.sqrt(problem.noise.least_misfit))
    blamed = np.concatenate([found.singles, *(groups[pin] for pin in found.groups)]).astype(int)
    is_gross = _is_gross(fit, freedom, blamed)
    pins = [pin for pin in found.groups if is_gross[groups[pin]].any()]
    singles = {single for single in found.singles if is_gross[single]}
    for pin, group in enumerate(groups):  # one by one, its readings may each have stood out
        if len(singles.intersection(group.tolist())) >= max(2, _MOSTLY * len(group)):
            pins.append(pin)
    return _left_out(problem, pins, kept[sorted(singles)], "The rest of the baseline contradicts them")


def without_the_worst(fit: State[Any], freedom: Floats, rival_gain: float) -> PinProblem | None:
    """The problem without one pin or reading, if that takes more off the squared residual than `rival_gain`."""
    problem: PinProblem = fit.point.problem
    least = np.sqrt(problem.noise.least_misfit)
    found = outliers.worst(fit.point.residual, freedom, _groups(problem), least)
    if found is None or found.gain < rival_gain or not _is_gross(fit, freedom, found.data)[found.data].any():
        return None
    pins = [] if found.group is None else [found.group]
    return _left_out(problem, pins, problem.kept[found.data], "No wall explains them")


def has_lost_many(problem: PinProblem) -> bool:
    return len(problem.kept) < (1 - _MANY) * len(problem.weights)


def without_stuck(problem: PinProblem) -> PinProblem:
    """Without the pins whose readings are zero, or all alike, where the nominal wall's are not."""
    setup, model = problem.setup, np.abs(problem.observation.exact)
    probes, pins = abs(setup.probes).tocsc(), []
    for pin, rows in enumerate(np.split(probes.indices, probes.indptr[1:-1])):
        sizes = np.abs(problem.measured[rows])
        if len(rows) > 1 and np.ptp(model[rows]) > model[rows].max() / 2 and np.mean(sizes == sizes[-1]) > _STUCK:
            pins.append(pin)
    return _left_out(problem, pins, np.empty(0, dtype=int), "Their readings are zero or stuck") or problem


def _groups(problem: PinProblem) -> list[Ints]:
    uses = problem.setup.on_electrodes()[problem.kept]
    return np.split(uses.indices, uses.indptr[1:-1])


def _is_gross(fit: State[Any], freedom: Floats, blamed: Ints) -> Bools:
    problem: PinProblem = fit.point.problem
    others, measured = np.setdiff1d(np.arange(len(problem.kept)), blamed), problem.measured[problem.kept]
    rest = outliers.unexplained(fit.point.residual, freedom, others) / problem.weights[problem.kept]
    return np.abs(rest) > _GROSS * np.hypot(measured, usual_size(measured))


def _left_out(problem: PinProblem, pins: list[int], singles: Ints, why: str) -> PinProblem | None:
    """All that is left out for one reason shares a warning."""
    setup = problem.setup
    on_pins = np.unique(setup.on_electrodes()[:, pins].indices)
    rows, numbers = set(setup.rows[np.setdiff1d(singles, on_pins)].tolist()), {pin + 1 for pin in pins}
    if not numbers and not rows:
        return None
    for earlier in (finding for finding in problem.findings if why in finding.warning):
        rows, numbers = rows.union(earlier.rows), numbers.union(earlier.electrodes)
    names = "; ".join(named(noun, sorted(each)) for noun, each in (("electrode", numbers), ("row", rows)) if each)
    warning = (
        f"Left out: {names}. {why}. Check the leads and welds, and the wall there: a narrow pit can look the same."
    )
    finding = Finding(DOUBTFUL, warning, tuple(sorted(rows)), tuple(sorted(numbers)))
    weights = np.where(np.isin(np.arange(len(problem.weights)), np.union1d(singles, on_pins)), 0, problem.weights)
    others = (finding for finding in problem.findings if why not in finding.warning)
    return replace(problem, weights=weights, findings=(*others, finding))
