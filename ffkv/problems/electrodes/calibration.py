"""The rig's calibration on a reference or a baseline: a problem of its own, which is solved first."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError, InputError
from ffkv.geometry.plane import polygons
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.problems.electrodes.problem import ElectrodeProblem
from ffkv.problems.electrodes.scaled import Scaled
from ffkv.problems.electrodes.setup import USUAL_CONTACT, Setup
from ffkv.problems.findings import Finding
from ffkv.problems.search import Fit
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series

_TOLERANCE, _STEPS = 10.0, 14  # what the calibration leaves is subtracted, so it need not be exact
_BORE_MODES = 24  # as many as the coarse mesh's vertices carry
_BORE_ALPHAS = 1e-4, 1.0, 100.0  # to start from


def even_bore(setup: Setup, wall: float) -> Series:
    """The hole that leaves this wall, in the data's unit, all round."""
    inside = shapely.Polygon(setup.outer.outline(len(GRID))).buffer(-wall / setup.frame.radius)
    if not isinstance(inside, shapely.Polygon) or inside.is_empty:
        raise InputError(f"--wall {wall:g} leaves no single bore in this body; is it in the layout's unit?")
    ring = shapely.orient_polygons(inside).exterior
    points = shapely.get_coordinates(shapely.line_interpolate_point(ring, GRID / (2 * np.pi), normalized=True))
    bore = Series.through(points, np.ones(len(points)), _BORE_MODES, 0)
    if polygons.clearance(bore.outline, setup.outer.outline()) < 2 * setup.settings.clearance:
        raise InputError(f"--wall {wall:g} is too thin to mesh; is it in the layout's unit?")
    return bore


def uncalibrated(
    scaled: Scaled, readings: Floats, holes: tuple[Hole, ...] = (), contact: float = USUAL_CONTACT
) -> ElectrodeProblem:
    """From an ideal rig, whose conductivity is the stated one or else gives the readings' size."""
    rig, first = scaled.data.rig, scaled.patterns.ideal()
    first.contact[:] = np.log(contact)
    observation = scaled.observation(fine=False)
    values = observation.linearise(tuple(hole.meshed(observation.resolution) for hole in holes), first.vector).values
    weights = values / scaled.std**2
    scale = abs(weights @ readings / (weights @ values)) + 1e-30
    conductivity = rig.conductivity or scaled.amperes / scaled.volts / scale
    first.conductivity[:] = np.log(conductivity * scaled.volts / scaled.amperes)
    if rig.contact_impedance is not None:
        first.contact[:] = 0
        first.contacts[:] = np.log(rig.contact_impedance * conductivity / scaled.setup.frame.radius)
    return ElectrodeProblem(scaled, readings, first.vector, believes_conductivity=rig.conductivity is not None)


def fitted(scaled: Scaled, readings: Floats, bore: Series | None = None, contact: float = USUAL_CONTACT) -> Fit:
    """The rig alone, on a body that is solid or has this bore. The readings give the conductivity, stated or not."""
    free = replace(
        scaled, data=replace(scaled.data, rig=replace(scaled.data.rig, conductivity=None, contact_impedance=None))
    )
    held = Beliefs(scaled.setup.settings, hold_boundary=True)
    bodies = [(Hole(replace(bore, log_alpha=np.log([alpha])), held),) for alpha in _BORE_ALPHAS] if bore else [()]
    problems = [uncalibrated(free, readings, holes, contact) for holes in bodies]
    trials = [evaluate(each, holes, each.nuisance_prior().mean) for each, holes in zip(problems, bodies, strict=True)]
    points: list[Trial[Hole, Any]] = [trial for trial in trials if isinstance(trial, Trial)]
    if not points:
        raise ComputationError(f"the reference cannot be modelled: {trials[0]}")
    return settled(optimiser.begin(min(points, key=squares)))


def settled(fit: Fit) -> Fit:
    return optimiser.settle(fit, _TOLERANCE, _STEPS)


def against(scaled: Scaled, reference: Fit, findings: list[Finding]) -> ElectrodeProblem:
    """The recording, as a change from the fitted reference."""
    calibration, holes, errors = reference.point.nuisance[:-2], reference.point.shapes, []
    for observation in map(scaled.observation, (False, True)):
        meshed = tuple(replace(hole, nodes=None).meshed(observation.resolution) for hole in holes)
        errors.append(scaled.plain - observation.linearise(meshed, calibration).values)
    # Nothing else tells an even loss of wall from a change of the conductivity.
    believes = bool(holes) or scaled.data.rig.conductivity is not None
    scaled = replace(scaled, has_baseline=True) if holes else scaled
    return ElectrodeProblem(scaled, scaled.measured, calibration, np.array(errors), tuple(findings), believes)
