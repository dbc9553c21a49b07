"""From pins' data to their first problem. A baseline is fitted first, as a problem of its own."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.data.patterns import in_use
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal
from ffkv.inverse.state import State
from ffkv.problems.base import DOUBTFUL_RESIDUAL, OFF_TOLERANCE, POOR_RESIDUAL
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding
from ffkv.problems.pins import screening
from ffkv.problems.pins.noise import PinNoise, usual_size
from ffkv.problems.pins.observation import PinObservation, Slopes
from ffkv.problems.pins.problem import USUAL_SHIFT, LooseShifts, PinProblem
from ffkv.problems.pins.setup import PinSetup
from ffkv.problems.trial import Trial, evaluate

# Of the readings nearby, where no baseline takes it off: anywhere, and three edges from a driven pin.
_MESH_ERROR, _BESIDE_A_DRIVE, _EDGES = 3e-4, 0.006, 3
# Of the change nearby: the mesh's error, which no baseline takes off that. It grows with a pit's depth.
_CHANGE_ERROR, _WITH_THE_DEPTH = 0.007, 0.06
_LOOSE = 0.4  # of the usual shift
_SMALL = 0.3  # of a usual reading: below it, what the calibration misses counts as an offset, and above as a factor
_ROOM = 1.5  # times the usual shift: what a pin may need before it is a suspect
_ROUNDS, _STEPS, _SCREENINGS = 2, 4, 3
_FAR_OFF, _LOST = 0.08, 0.2  # of the distance between pins: their usual shift from the layout
_RESISTANCES = 0.5, 12.0  # times the expected: no temperature and no wall gives more or less
_CHECK_LAYOUT = "Check the pins' numbering and places, the feed's places, and the diameter and the wall"


def first_problem(setup: PinSetup) -> tuple[PinProblem, float]:
    """And how much higher than expected the resistance is overall."""
    observation = PinObservation.nominal(setup)
    rig, tolerance = setup.data.rig, setup.settings.conductivity_tolerance
    stated = rig.conductivity and 1 / (rig.conductivity * rig.shell.wall)
    if setup.baseline is None:
        problem, expected, source = _alone(observation, setup.voltages, "recording"), stated, "the stated conductivity"
        rise = problem.scale / expected if expected else 1.0
    else:
        fit = _calibrated(_alone(observation, setup.baseline, "baseline"))
        problem, rise = _against(fit)
        problem = replace(problem, findings=(*problem.findings, *_judged(fit, problem.scale, stated)))
        expected, source = problem.scale, "the baseline"
    if not _RESISTANCES[0] < rise < _RESISTANCES[1]:
        warning = (
            f"The readings are {rise:.3g} times what {source} gives. Check the currents and the units; a conductivity "
            "is in siemens for each of the layout's lengths."
        )
        return replace(problem, findings=(Finding(UNEXPLAINED, warning),)), 1.0
    if not expected:
        return problem, rise
    ratio = expected / problem.scale
    measured, weights = problem.measured / ratio, problem.weights * ratio
    return replace(problem, scale=expected, measured=measured, weights=weights, gain_deviation=tolerance / 2), rise


def misplacement(shifts: Floats, setup: PinSetup) -> Iterator[Finding]:
    """From a feed alone, shifts can explain any readings, so their size is the test of a layout."""
    usual = float(np.quantile(np.hypot(*shifts.reshape(2, -1)), 0.75))
    if usual > _FAR_OFF * setup.patch.nearest:
        rig = setup.data.rig
        size = f"{usual * rig.shell.wall:.2g} {rig.length_unit}".strip()
        warning = f"The readings fit only if many pins stand {size} or more off their places. {_CHECK_LAYOUT}."
        yield Finding(UNEXPLAINED if usual > _LOST * setup.patch.nearest else DOUBTFUL, warning)


def relative_residual(fit: State[Any]) -> float:
    problem: PinProblem = fit.point.problem
    measured = problem.measured[problem.kept]
    gaps = fit.point.residual / problem.weights[problem.kept]
    return float(np.sqrt(np.mean((gaps / np.hypot(measured, usual_size(measured))) ** 2) * 2))


def _alone(observation: PinObservation, voltages: Floats, role: str) -> PinProblem:
    setup, model = observation.setup, observation.exact
    scale = _ratio(voltages, model)
    if scale <= 0:
        raise InputError(
            f"the {role}'s voltages have the wrong sign for this layout. Current enters at source and leaves at sink, "
            "and voltage is plus less minus; swap the two of one pair, or check the pins' numbering"
        )
    noise, measured = PinNoise.of(setup, voltages), voltages / scale
    sizes = np.minimum(np.abs(measured), np.hypot(model, usual_size(model)))  # or a wild reading would excuse itself
    deviations = np.hypot(noise.deviations(scale * sizes) / scale, _mesh_error(setup) * _nearby(setup, model))
    return screening.without_stuck(PinProblem(observation, scale, measured, model, 1 / deviations, noise))


def _calibrated(problem: PinProblem) -> State[Any]:
    def begun(problem: PinProblem, nuisance: Floats) -> State[Any]:
        point: Trial[Any, PinProblem] | Refusal = evaluate(problem, (), nuisance)
        assert isinstance(point, Trial), point
        return optimiser.begin(point)

    fit = begun(problem, np.zeros(len(problem.nuisance_names)))
    for _ in range(_SCREENINGS):
        point = fit.point
        freedom = point.jacobian * point.prior.deviations(point.prior.column("typical")) * _ROOM
        if (screened := screening.without_outliers(fit, freedom)) is None:
            break
        if screening.has_lost_many(screened):
            finding = Finding(DOUBTFUL, f"Many of the baseline's readings do not suit the layout. {_CHECK_LAYOUT}.")
            fit = begun(replace(problem, findings=(*problem.findings, finding)), point.nuisance)
            break
        fit = begun(screened, point.nuisance)
    for _ in range(_ROUNDS):
        fit = optimiser.settle(fit, problem.setup.settings.tolerance, _STEPS)
        fit = replace(begun(fit.point.problem.touching(fit), fit.point.nuisance), hyper=fit.hyper)
    return fit


def _against(fit: State[Any]) -> tuple[PinProblem, float]:
    """The problem of the later recording, given the baseline's `fit`."""
    earlier: PinProblem = fit.point.problem
    setup, gain = earlier.setup, earlier.gain
    scale, model = earlier.scale * gain, earlier.observation.exact
    baseline, measured = earlier.measured / gain, setup.voltages / scale
    factors = 1 + (baseline - model) * model / (model**2 + (_SMALL * usual_size(model)) ** 2)
    noise, rise = PinNoise.of(setup, setup.voltages), _ratio(measured, baseline)
    if rise <= 0:
        raise InputError("the recording's voltages have the opposite sign to the baseline's; swap the two of one pair")
    change = np.clip(np.abs(measured - rise * baseline), 0, rise * np.hypot(baseline, usual_size(baseline)))
    sizes = np.minimum(np.abs(measured), rise * np.abs(baseline) + change)
    own, earlier_own = noise.deviations(scale * sizes), rise * earlier.pin_noise.deviations(scale * baseline)
    near = _nearby(setup, change)
    share = np.hypot(_CHANGE_ERROR, _WITH_THE_DEPTH * near / np.hypot(rise * _nearby(setup, baseline), near + 1e-300))
    deviations = np.hypot(np.hypot(own, earlier_own) / scale, share * near)
    slopes = Slopes(setup, earlier.observation.wall, earlier.observation.shifts)
    problem = PinProblem(
        replace(earlier.observation, slopes=slopes),
        scale,
        measured,
        baseline,
        (earlier.weights > 0) / deviations,
        noise if earlier.pin_noise.is_known else earlier.pin_noise,
        rise * (baseline - factors * model),
        factors,
        loose=LooseShifts(_loose_modes(fit), slopes, rise),
        findings=earlier.findings,
    )
    return screening.without_stuck(problem), rise


def _loose_modes(fit: State[Any]) -> Floats:
    variances, modes = np.linalg.eigh(optimiser.covariance(fit)[1:, 1:])
    is_loose = variances > (_LOOSE * USUAL_SHIFT * fit.point.problem.setup.patch.nearest) ** 2
    return modes[:, is_loose] * np.sqrt(variances[is_loose])


def _judged(fit: State[Any], scale: float, stated: float | None) -> Iterator[Finding]:
    setup: PinSetup = fit.point.problem.setup
    if (residual := relative_residual(fit)) > DOUBTFUL_RESIDUAL:
        warning = f"The baseline is {residual:.0%} off what this layout would read. {_CHECK_LAYOUT}."
        yield Finding(UNEXPLAINED if residual > POOR_RESIDUAL else DOUBTFUL, warning)
    else:
        yield from misplacement(fit.point.nuisance[1:], setup)
    if stated and abs(np.log(scale / stated)) > OFF_TOLERANCE * setup.settings.conductivity_tolerance:
        yield Finding(
            DOUBTFUL,
            f"The baseline's resistance is {scale / stated:.3g} times what the layout's wall and conductivity give. "
            "The wall is taken to be right. If it was not, every thickness is off by that factor.",
        )


def _mesh_error(setup: PinSetup) -> Floats:
    gaps = np.maximum(setup.body.shell.distances(setup.places, setup.places), setup.resolution.spacing)
    closeness = (_EDGES * setup.resolution.spacing / gaps) ** 3 @ in_use(setup.currents)
    return _MESH_ERROR + _BESIDE_A_DRIVE * (abs(setup.probes) @ closeness)[np.arange(len(setup.drive)), setup.drive]


def _ratio(values: Floats, others: Floats) -> float:
    is_large = np.abs(others) >= usual_size(others) / 2
    return float(np.median(values[is_large] / others[is_large]))


def _nearby(setup: PinSetup, values: Floats) -> Floats:
    """The root mean square over the readings of the same drive that share a pin with each."""
    probes = abs(setup.probes)
    by_drive = np.arange(setup.currents.shape[1]) == setup.drive[:, None]
    means = (probes.T @ (by_drive * values[:, None] ** 2)) / np.maximum(probes.T @ by_drive.astype(float), 1e-12)
    return np.sqrt((probes @ means)[by_drive] / probes.sum(axis=1))
