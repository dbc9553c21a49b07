"""Judges the reference by itself, before the recording is fitted as a change from it."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.data.electrodes import Recording
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal, squares
from ffkv.problems import search
from ffkv.problems.base import OFF_TOLERANCE, POOR_RESIDUAL
from ffkv.problems.electrodes import calibration, faults, judgement, mismatch, wiring
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.electrodes.scaled import WHITE, Scaled
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding
from ffkv.problems.search import Fit, HoleTrial
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.series import Series

# What a calibrated reference may miss each reading by. Real tanks reach about half of the first.
_FITS, _FITS_ROUGHLY = 0.02, 0.04
_MOST_SHIFT = 0.1  # of the spacing, in the root mean square: past it, the calibration has made up another layout
# A pattern may be a hole's if it is larger than a real tank's, or else smoother and larger than the mesh's error.
_LARGER, _SMOOTHER, _MESH_ERROR = 0.012, 12.0, 0.002
_FAR_BETTER = 0.1  # of a squared misfit
# In radii, where gains hide the contacts. Electrodes then shunt little, so a wrong width harms the fit least.
_UNSEEN_CONTACT = 0.3

_EXCHANGED = (
    "The reference has a hole in it and the recording has none, so the two files seem to be exchanged. They were "
    "exchanged back; check which is which."
)
_HAS_A_HOLE = (
    "The reference has a hole in it, so it was used as a baseline, with that hole fitted as an ellipse. If it is an "
    "earlier recording of this body, give it as --baseline, with its --wall."
)
_GAINS = (
    "The reference's readings do not fit the layout as they are, and seem to have a gain each, as from amplifiers that "
    "range reading by reading. Both files were divided by those gains, so the reference cannot confirm the layout."
)


def calibrated(scaled: Scaled, solid: Floats, findings: list[Finding]) -> tuple[ElectrodeProblem, Series | None]:
    """The problem, and the hole that the reference has. `solid` is an ideal solid body's resistance matrix."""
    wall = scaled.data.baseline_wall
    bore, file = (None, "reference") if wall is None else (calibration.even_bore(scaled.setup, wall), "baseline")
    fit = calibration.fitted(scaled, scaled.plain, bore)
    if mended := faults.without_outliers(scaled, fit, file):
        refit = calibration.fitted(mended[0], mended[0].plain, bore)
        if _fits(mended[0], refit):  # otherwise they are no outliers, but the worst of a general misfit
            scaled, fit, findings = mended[0], refit, findings + mended[1]
    if bore is None and (exchanged := _exchanged(scaled, fit, solid)):
        (scaled, fit), findings = exchanged, [*findings, Finding(DOUBTFUL, _EXCHANGED)]
    elif bore is None and _may_have_a_hole(scaled, fit, solid) and (holed := _with_a_hole(scaled, fit)):
        # The recording's fit takes this one's conductivity for granted, so no doubt about it may be left.
        unscaled = [replace(finding, verdict=UNEXPLAINED) for finding in judgement.of_the_scale(holed)]
        fit, findings = holed, [*findings, Finding(DOUBTFUL, _HAS_A_HOLE), *unscaled]
    elif not _fits(scaled, fit):
        comparison = wiring.compared(scaled.data, _reference(scaled), scaled.setup.solid(_UNSEEN_CONTACT))
        if bore is None and (levelled := mismatch.without_gains(scaled.data, comparison)):
            scaled = replace(scaled, data=levelled, is_levelled=True)
            fit = calibration.fitted(scaled, scaled.plain, contact=_UNSEEN_CONTACT)
            return calibration.against(scaled, fit, [*findings, Finding(DOUBTFUL, _GAINS)]), None
        findings = [*findings, _does_not_fit(scaled, fit, solid, file)]
    findings = findings + _against_the_stated_conductivity(scaled, fit, file)
    return calibration.against(scaled, fit, findings), next((hole.series for hole in fit.point.shapes), None)


def _reference(scaled: Scaled) -> Recording:
    assert scaled.data.reference is not None
    return scaled.data.reference


def _miss(scaled: Scaled, fit: Fit) -> float:
    return scaled.relative(fit.point.residual)


def _fits(scaled: Scaled, fit: Fit) -> bool:
    limit = _FITS_ROUGHLY if scaled.togetherness(fit.point.residual) < WHITE else _FITS
    shifts = scaled.calibration(fit.point.nuisance).shifts
    return _miss(scaled, fit) < limit and np.sqrt(np.mean(shifts**2)) < _MOST_SHIFT


def _exchanged(scaled: Scaled, fit: Fit, solid: Floats) -> tuple[Scaled, Fit] | None:
    """The files the other way round, with the new reference's fit, if that is a solid body's and far better."""
    data, reference = scaled.data, _reference(scaled)
    if not wiring.compared(data, data.recording, solid).gap < wiring.compared(data, reference, solid).gap / 2:
        return None
    recording = replace(data.recording, voltages=reference.voltages)
    other = replace(scaled, data=replace(data, recording=recording, reference=data.recording))
    other_fit = calibration.fitted(other, other.plain)
    # A long tube is nearly plane where a long rod is not, so it too fits better, though only roughly.
    most = min(_miss(scaled, fit) / 2, _LARGER if mismatch.fades(wiring.compared(data, reference, solid)) else _FITS)
    return (other, other_fit) if _fits(other, other_fit) and _miss(other, other_fit) < most else None


def _may_have_a_hole(scaled: Scaled, fit: Fit, solid: Floats) -> bool:
    if mismatch.fades(wiring.compared(scaled.data, _reference(scaled), solid)):
        return False
    togetherness, miss = scaled.togetherness(fit.point.residual), _miss(scaled, fit)
    return togetherness > WHITE and miss > (_MESH_ERROR if togetherness > _SMOOTHER else _LARGER)


def _with_a_hole(scaled: Scaled, solid: Fit) -> Fit | None:
    """The reference's fit with an ellipse, if that is far better than without."""
    problem = calibration.uncalibrated(scaled, scaled.plain)
    start: HoleTrial | Refusal = evaluate(problem, (), problem.nuisance_prior().mean)
    if not isinstance(start, Trial):
        return None
    for guess in search.GUESSES:
        fit = search.fitted_ellipse(guess, optimiser.begin(start), Beliefs(scaled.setup.settings))
        if fit and squares(fit.point) < _FAR_BETTER * squares(solid.point):
            fit = calibration.settled(fit)
            if _fits(scaled, fit):
                return fit
    return None


def _does_not_fit(scaled: Scaled, fit: Fit, solid: Floats, file: str) -> Finding:
    comparison, miss = wiring.compared(scaled.data, _reference(scaled), solid), _miss(scaled, fit)
    if file == "reference" and miss < POOR_RESIDUAL and mismatch.is_the_rigs_own(scaled.data, comparison):
        why = "Those errors break reciprocity, so they are the rig's, and were taken off. It cannot confirm the layout."
        return Finding(DOUBTFUL, f"The reference is off by {miss:.1%} of each reading after calibration. {why}")
    cause = "Check the layout and its heights, and that the wall was even and as thick as --wall says."
    cause = cause if file == "baseline" else mismatch.likeliest_cause(scaled.data, comparison)
    is_rough = miss < _FITS_ROUGHLY and (file == "baseline" or np.sqrt(comparison.gap) < _FITS_ROUGHLY)
    warning = f"The {file} does not fit the layout: it is off by {miss:.1%} of each reading after calibration. {cause}"
    return Finding(DOUBTFUL if is_rough else UNEXPLAINED, warning)


def _against_the_stated_conductivity(scaled: Scaled, fit: Fit, file: str) -> list[Finding]:
    stated, found = scaled.data.rig.conductivity, scaled.conductivity(fit.point.nuisance)
    allowed = OFF_TOLERANCE * max(scaled.setup.settings.conductivity_tolerance, _FITS)
    if stated is None or abs(np.log(found / stated)) <= allowed:
        return []
    warning = f"The {file} gives a conductivity of {found:.4g}, not the stated {stated:.4g}, and was believed."
    other = "--wall" if file == "baseline" else "the units of current and voltage"
    return [Finding(DOUBTFUL, f"{warning} Check the layout's, and {other}.")]
