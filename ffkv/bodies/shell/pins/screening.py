"""Finds the pins and readings that no wall explains."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.bodies.shell.pins.noise import usual_size
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.inverse import outliers
from ffkv.inverse.fit import Fit
from ffkv.inverse.verdict import DOUBTFUL, Finding, named

_GROSS = 0.005  # of a usual reading, or of the reading itself: no sound instrument is this far off
CHECK_LAYOUT = "Check the pins' numbering and places, the feed's places, and the diameter and the wall"
_NO_WALL = "No wall explains them"
_MANY = 0.2  # of all readings: so many faults are likelier a wrong model


def of_a_baseline(fit: Fit) -> PinTerm:
    """A baseline's term without the data that the others contradict, whatever the wall was."""
    prior, term = fit.point.prior, fit.point.term(PinTerm)
    room = 1.5 * prior.deviations(np.maximum(prior.column("typical"), 0))  # before a pin's shift is suspect
    screened = _without(fit, room, "The rest of the baseline contradicts them", len(term.kept))[0] or term
    finding = Finding(DOUBTFUL, f"Many of the baseline's readings do not suit the layout. {CHECK_LAYOUT}.")
    return replace(term, findings=(*term.findings, finding)) if has_lost_many(screened) else screened


def without_the_worst(fit: Fit) -> tuple[PinTerm, float] | None:
    """The term without the one pin or the readings that the others contradict most, and what that gains."""
    if has_lost_many(before := fit.point.term(PinTerm)):
        return None
    term, gain = _without(fit, fit.posterior.deviations, _NO_WALL, rounds=1)
    if term and term.of_shores is None and term.unscreened is None:
        term = replace(term, unscreened=before.weights)
    return (term, gain) if term else None


def judged_anew(fit: Fit) -> PinTerm | None:
    """A rough wall's term with what only smooth pits could not explain, such as the pin over the deepest bowl."""
    term = fit.point.term(PinTerm)
    if term.of_shores is None or term.unscreened is None:
        return None
    weights = term.unscreened / np.hypot(1, term.unscreened * term.of_shores)
    findings = tuple(finding for finding in term.findings if _NO_WALL not in finding.warning)
    whole = replace(term, weights=weights, findings=findings, unscreened=None)
    if (with_all := fit.restarted(None, whole)) is None:
        return None
    return _without(with_all, fit.posterior.deviations, _NO_WALL, len(weights))[0] or whole


def has_lost_many(term: PinTerm) -> bool:
    return len(term.kept) < (1 - _MANY) * len(term.weights)


def without_stuck(term: PinTerm) -> PinTerm:
    """The term without the pins whose readings are zero, or all alike, where the nominal wall's are not."""
    setup, model = term.setup, np.abs(term.observation.exact)
    probes, pins = abs(setup.probes).tocsc(), []
    for pin, rows in enumerate(np.split(probes.indices, probes.indptr[1:-1])):
        sizes = np.abs(term.measured[rows])
        if len(rows) > 1 and np.ptp(model[rows]) > model[rows].max() / 2 and np.mean(sizes == sizes[-1]) > 0.9:
            pins.append(pin)
    return _left_out(term, pins, np.empty(0, dtype=int), "Their readings are zero or stuck") or term


def _without(fit: Fit, deviations: Floats, why: str, rounds: int) -> tuple[PinTerm | None, float]:
    term = fit.point.term(PinTerm)
    uses, measured = term.setup.on_electrodes()[term.kept], term.measured[term.kept]
    gross = _GROSS * float(np.median(np.hypot(measured, usual_size(measured)) * term.weights[term.kept]))
    least, groups = max(np.sqrt(term.noise.least), gross / outliers.SINGLE), np.split(uses.indices, uses.indptr[1:-1])
    root = fit.point.jacobians[term.name] * deviations
    found = outliers.find(fit.point.residuals[term.name], root, groups, least, rounds)
    return _left_out(term, found.groups, term.kept[found.singles], why), found.gain


def _left_out(term: PinTerm, pins: list[int], singles: Ints, why: str) -> PinTerm | None:
    """All that is left out for one reason shares a warning."""
    setup = term.setup
    on_pins = np.unique(setup.on_electrodes()[:, pins].indices)
    rows, numbers = set(setup.rows[np.setdiff1d(singles, on_pins)].tolist()), {pin + 1 for pin in pins}
    if not numbers and not rows:
        return None
    for earlier in (finding for finding in term.findings if why in finding.warning):
        rows, numbers = rows.union(earlier.rows), numbers.union(earlier.electrodes)
    names = "; ".join(named(noun, sorted(each)) for noun, each in (("electrode", numbers), ("row", rows)) if each)
    warning = (
        f"Left out: {names}. {why}. Check the leads and welds, and the wall there: a narrow pit can look the same."
    )
    finding = Finding(DOUBTFUL, warning, tuple(sorted(rows)), tuple(sorted(numbers)))
    weights = np.where(np.isin(np.arange(len(term.weights)), np.union1d(singles, on_pins)), 0, term.weights)
    others = (finding for finding in term.findings if why not in finding.warning)
    return replace(term, weights=weights, findings=(*others, finding))
