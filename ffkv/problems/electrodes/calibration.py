"""The rig's calibration on a reference: a problem of its own, which is solved before any hole is tried."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError, InputError
from ffkv.inverse import optimiser
from ffkv.inverse.point import Refusal
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.electrodes.setup import Setup
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.base import Shape

_USUAL_CONTACT = 0.01  # radii
_TOLERANCE, _STEPS = 10.0, 14  # what the calibration leaves is subtracted, so it need not be exact


def calibrated_problem(setup: Setup) -> ElectrodeProblem:
    expected = _first_guess(setup)
    if setup.reference is None:
        return ElectrodeProblem(setup, setup.measured, expected)
    point: Trial[Shape] | Refusal = evaluate(ElectrodeProblem(setup, setup.reference, expected), (), expected)
    if isinstance(point, Refusal):
        raise ComputationError(f"the reference cannot be modelled: {point}")
    fitted = optimiser.settle(optimiser.begin(point), _TOLERANCE, _STEPS).point.nuisance
    errors = [setup.reference - each.linearise((), fitted).values for each in setup.observations.values()]
    return ElectrodeProblem(setup, setup.measured, fitted, np.array(errors))


def _first_guess(setup: Setup) -> Floats:
    """An ideal rig, whose conductivity gives the readings' size."""
    rig, first = setup.rig, setup.patterns.ideal()
    first.contact[:] = np.log(_USUAL_CONTACT)
    values = setup.observations[False].linearise((), first.vector).values
    weights = values / setup.std**2
    scale = weights @ setup.plain / (weights @ values)
    if not scale > 0:
        raise InputError(
            "the readings have the opposite sign to those of a passive body; check which electrode of each "
            "pair is the positive one, and the direction in which the electrodes are numbered"
        )
    conductivity = rig.conductivity or setup.amperes / setup.volts / scale
    first.conductivity[:] = np.log(conductivity * setup.volts / setup.amperes)
    if rig.contact_impedance is not None:
        first.contact[:] = 0
        first.contacts[:] = np.log(rig.contact_impedance * conductivity / setup.frame.radius)
    return first.vector
