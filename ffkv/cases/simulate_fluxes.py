"""A case's measurements, with its noise."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.base.errors import InputError
from ffkv.base.formula import Formula
from ffkv.cases.case import Case
from ffkv.cases.noise import perturbed
from ffkv.data.files.unmeasured import FEWEST_COMPLETE
from ffkv.data.heat import Heat, ambient_guess, metres_in
from ffkv.data.measurements import Measurements
from ffkv.geometry.plane.spline import periodic_spline
from ffkv.models.forward import anticlockwise_parameters, exact_responses, input_values


def simulate_fluxes(case: Case) -> Measurements:
    t, heat = anticlockwise_parameters(case.outer, case.data.sensors or case.data.nodes), None
    t = t if case.data.sensor_parameter is None else case.data.sensor_parameter(t=t)
    inputs, is_flux = case.inputs, case.data.prescribe == "flux"
    if stated := case.heat:
        heat = Heat(stated.conductivity, stated.ambient, stated.fit_ambient, metres_in(case.unit), "°C")
        change = f"/ {heat.watts!r}" if is_flux else f"- ({heat.ambient!r})"
        inputs = tuple(Formula.parse(f"({each.text}) {change}", ("x", "y", "t")) for each in inputs)
    points, applied, read = case.outer.at(t), input_values(inputs, case.outer, t), _responses(case, inputs, t)
    f, g = (read, applied) if is_flux else (applied, read)
    f = f.copy() if case.noise.on == "g" else perturbed(f, case.noise, stream=1)
    g = g.copy() if case.noise.on == "f" else perturbed(g, case.noise, stream=0)
    (f if is_flux else g)[~_is_measured(case, points, t)] = np.nan
    if heat and heat.is_fitted:  # the inversion must not see the true one
        temperatures = f + heat.ambient
        heat = replace(heat, ambient=ambient_guess(points, temperatures, g))
        f = temperatures - heat.ambient
    return Measurements(points, f, g, length_unit=case.unit, voltage_unit="K" if heat else "", heat=heat)


def _responses(case: Case, inputs: tuple[Formula, ...], t: Floats) -> Floats:
    known = anticlockwise_parameters(case.outer, case.data.nodes)
    values = exact_responses(case.outer, case.truths, inputs, case.data.nodes, case.data.prescribe)
    if np.array_equal(t, known):
        return values
    return periodic_spline(np.append(np.sort(known), 2 * np.pi), values[np.argsort(known)])(t)


def _is_measured(case: Case, points: Floats, t: Floats) -> Bools:
    if case.data.measured is None:
        return np.ones(len(t), dtype=bool)
    flags = case.data.measured(x=points[:, 0], y=points[:, 1], t=t) > 0
    if flags.sum() < FEWEST_COMPLETE:
        raise InputError(f"data.measured is positive at only {flags.sum()} sensors; {FEWEST_COMPLETE} are needed")
    return flags
