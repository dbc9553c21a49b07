"""Why a reference does not fit its layout: a gain on each reading, another layout, or a body that is no slice."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.data import discs
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.patterns import even_disc
from ffkv.problems.electrodes.wiring import Comparison

_SAME_SIGNS = 0.03  # the share of wrong signs that still leaves the pattern a solid body's
_BROKEN_RECIPROCITY = 0.3  # of the gains' spread; a wrong body or layout leaves reciprocity whole
# Slopes of the log gain over the log reading: where amplifiers bring all readings to one size, and where the far,
# weak readings fade faster than in a plane.
_RANGED, _FADING = -0.7, 0.15
_FAR_CLOSER = 0.1  # of the gap
_HEIGHTS = 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 8.0  # radii
_SOME_GAP, _TALL = 1e-4, 0.25  # a gap that is worth explaining, and the share of it that a tall body may leave
_LEAST_RANGE = 0.1  # of the log readings, for a slope to mean anything


def without_gains(data: ElectrodeData, reference: Comparison) -> ElectrodeData | None:
    """Both files divided by each reading's gain, if the misfit is of the kind that gains leave."""
    if reference.wrong_signs > _SAME_SIGNS or _other_layout(data, reference):
        return None
    gains, slope = _log_gains(reference)
    if not (slope < _RANGED or _reciprocity_error(reference) > _BROKEN_RECIPROCITY * np.std(gains)):
        return None
    known = reference.is_clear & (reference.measured * reference.expected > 0)
    factors = np.full(len(reference.judged), np.nan)
    factors[np.flatnonzero(reference.judged)[known]] = reference.expected[known] / reference.measured[known]
    recording, earlier = (
        replace(each, voltages=each.voltages * factors) for each in (data.recording, reference.recording)
    )
    rig = replace(data.rig, conductivity=None, contact_impedance=None)  # the gains leave no absolute scale
    return replace(data, rig=rig, recording=recording, reference=earlier)


def fades(reference: Comparison) -> bool:
    """As in a tall body. A conducting bore does much the same, and the one can pass for the other."""
    return reference.wrong_signs < _SAME_SIGNS and _log_gains(reference)[1] > _FADING


def likeliest_cause(data: ElectrodeData, reference: Comparison) -> str:
    if other := _other_layout(data, reference):
        return other
    if data.rig.height is not None:
        return "Check the heights, the electrodes' places and numbering, and that the body had no hole."
    if tall := as_a_tall_body(data, reference):
        return tall
    if fades(reference):
        return (
            "Its far readings are too weak, as in a body much taller than its electrodes: state outer.height and "
            "electrodes.height in the layout. If it has a large conducting bore instead, give "
            "it as --baseline."
        )
    return (
        "Check the electrodes' places and numbering, the outer boundary and the order of the readings, and that the "
        "body had no hole."
    )


def as_a_tall_body(data: ElectrodeData, reference: Comparison) -> str:
    """A sentence, if a cylinder with short electrodes fits the reference far better than a disc."""
    if data.rig.height is not None or reference.gap < _SOME_GAP:
        return ""
    gaps = {height: replace(reference, resistance=discs.cylinder(data.rig, height)).gap for height in _HEIGHTS}
    best = min(gaps, key=gaps.__getitem__)
    if gaps[best] > _TALL * min(reference.gap, replace(reference, resistance=discs.cylinder(data.rig, None)).gap):
        return ""
    height = "two radii or more" if best >= 2 else f"about {best:g} radii"
    return (
        f"It fits a body that is taller than its electrodes, {height}, far better than a plane: state outer.height and "
        "electrodes.height in the layout."
    )


def _log_gains(reference: Comparison) -> tuple[Floats, float]:
    """Of each clear reading over a solid body's; and their slope."""
    measured, expected = (
        np.log(np.abs(each[reference.is_clear]) + 1e-300) for each in (reference.measured, reference.expected)
    )
    slope = np.polyfit(expected, measured - expected, 1)[0] if np.ptp(expected) > _LEAST_RANGE else 0
    return measured - expected, float(slope)


def _reciprocity_error(reference: Comparison) -> float:
    """Each reading's log error, from those that are the same in every body. 0 if there are none."""
    first, second, factors = reference.twins
    sizes = np.log(np.abs([reference.measured[first], reference.measured[second] * factors]) + 1e-300)
    ratios = (sizes[0] - sizes[1])[reference.is_clear[first]]
    return float(np.sqrt(np.sum(ratios**2) / max(2 * len(ratios), 1)))


def _other_layout(data: ElectrodeData, reference: Comparison) -> str:
    if replace(reference, resistance=even_disc(data.rig)).gap < _FAR_CLOSER * reference.gap:
        return "It fits electrodes that are evenly spaced all round: check the layout's spacing."
    drives = reference.recording.drive[reference.judged]
    measured, expected = (each[np.lexsort([each, drives])] for each in np.abs([reference.measured, reference.expected]))
    if np.mean(((measured - expected) / (measured + expected + 1e-300)) ** 2) < _FAR_CLOSER**2 * reference.gap:
        return "Each drive has the right values in another order: check whether the probes are fixed or turn with it."
    return ""
