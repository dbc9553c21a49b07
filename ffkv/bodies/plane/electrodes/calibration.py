"""The rig's calibration on a reference or a baseline: a fit of its own, which is made first."""

from dataclasses import replace

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError, InputError
from ffkv.bodies.inclusions.base import SHAPE
from ffkv.bodies.plane.electrodes.instrument import Calibration
from ffkv.bodies.plane.electrodes.scaled import Scaled
from ffkv.bodies.plane.electrodes.setup import USUAL_CONTACT, Setup
from ffkv.bodies.plane.electrodes.term import ElectrodeTerm
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.bodies.plane.hole.prior import HolePrior
from ffkv.bodies.plane.hole.series import GRID, Series
from ffkv.geometry.plane import polygons
from ffkv.inverse import optimiser, selection
from ffkv.inverse.blocks import of_kind
from ffkv.inverse.fit import Fit
from ffkv.inverse.point import Point, evaluate
from ffkv.inverse.verdict import Finding

_TOLERANCE = 10.0  # what the calibration leaves is subtracted, so it need not be exact
_TRIAL_STEPS = 3


def even_bore(setup: Setup, wall: float) -> Series:
    """The hole that leaves this wall, in the data's unit, all round."""
    inside = shapely.Polygon(setup.outer.outline(len(GRID))).buffer(-wall / setup.frame.radius)
    if not isinstance(inside, shapely.Polygon) or inside.is_empty:
        raise InputError(f"--wall {wall:g} leaves no single bore in this body; is it in the layout's unit?")
    bore = Series.around(inside, 1.0, modes=24)  # as many as the coarse mesh's vertices carry
    if polygons.clearance(bore.outline, setup.outer.outline()) < 2 * setup.settings.clearance:
        raise InputError(f"--wall {wall:g} is too thin to mesh; is it in the layout's unit?")
    return bore


def uncalibrated(
    scaled: Scaled, readings: Floats, holes: dict[str, Hole], contact: float = USUAL_CONTACT
) -> ElectrodeTerm:
    """The term from an ideal rig, whose conductivity is the stated one or else gives the readings' size."""
    rig, first = scaled.data.rig, scaled.patterns.ideal()
    first.contact[:] = np.log(contact)
    values = _modelled(scaled, False, holes, first)
    weights = values / scaled.std**2
    scale = abs(weights @ readings / (weights @ values)) + 1e-30
    conductivity = rig.conductivity or scaled.amperes / scaled.volts / scale
    first.conductivity[:] = np.log(conductivity * scaled.volts / scaled.amperes)
    if rig.contact_impedance is not None:
        first.contact[:] = 0
        first.contacts[:] = np.log(rig.contact_impedance * conductivity / scaled.setup.frame.radius)
    return ElectrodeTerm(scaled, readings, first, knows_conductivity=rig.conductivity is not None)


def fitted(scaled: Scaled, readings: Floats, bore: Series | None = None, contact: float = USUAL_CONTACT) -> Fit:
    """The fit of the rig alone, on a body with this bore or none. The readings give the conductivity, stated or not."""
    rig = replace(scaled.data.rig, conductivity=None, contact_impedance=None)
    free, held = (
        replace(scaled, data=replace(scaled.data, rig=rig)),
        HolePrior(scaled.setup.settings, hold_boundary=True),
    )
    bores = [Hole(replace(bore, log_alpha=np.log([alpha])), held) for alpha in (1e-4, 1, 100)] if bore else []
    trials = []
    for holes in [{f"{SHAPE}1": each} for each in bores] or [{}]:
        term = uncalibrated(free, readings, holes, contact)
        trials.append(evaluate([term], holes | term.parameters()))
    if not (points := [trial for trial in trials if isinstance(trial, Point)]):
        raise ComputationError(f"the reference cannot be modelled: {trials[0]}")
    return _with_common_voltages(Fit.at(min(points, key=lambda point: point.squares).reweighed()))


def _with_common_voltages(start: Fit) -> Fit:
    """They act through a product with the gains. So at zero the fit is on a saddle, with a minimum on either side."""

    def tried(fit: Fit, **vectors: Floats) -> Fit:
        blocks = fit.blocks | {name: fit.blocks[name].with_vector(vector) for name, vector in vectors.items()}
        return optimiser.settle(fit.restarted(blocks) or fit, _TOLERANCE, _TRIAL_STEPS)

    def finished(fit: Fit) -> Fit:
        return fit if fit.end else settled(fit)

    plain = optimiser.settle(start, _TOLERANCE, _TRIAL_STEPS)
    raised = tried(start, offsets=start.blocks["offsets"].prior().deviations(np.empty(0)))  # as by an earthed sink
    if plain.squares <= raised.squares:
        return finished(plain)
    raised = finished(raised)
    mirrored = tried(raised, **{name: -raised.blocks[name].vector for name in ("offsets", "gains")})
    return finished(mirrored) if mirrored.squares < raised.squares else raised


def settled(fit: Fit) -> Fit:
    return optimiser.settle(fit, _TOLERANCE, selection.STEPS)


def against(scaled: Scaled, reference: Fit, findings: list[Finding]) -> ElectrodeTerm:
    """The term of the recording, as a change from the fitted reference."""
    calibration, holes = Calibration.of(reference.blocks), of_kind(reference.blocks, Hole)
    errors = np.array([scaled.plain - _modelled(scaled, fine, holes, calibration) for fine in (False, True)])
    # Nothing else tells an even loss of wall from a change of the conductivity.
    is_known = bool(holes) or scaled.data.rig.conductivity is not None
    scaled = replace(scaled, has_baseline=True) if holes else scaled
    return ElectrodeTerm(scaled, scaled.measured, calibration, errors, tuple(findings), is_known)


def _modelled(scaled: Scaled, fine: bool, holes: dict[str, Hole], rig: Calibration) -> Floats:
    meshed = {name: replace(hole, nodes=None).meshed(scaled.setup.resolution(fine), ()) for name, hole in holes.items()}
    return scaled.observed(fine, meshed, rig).values
