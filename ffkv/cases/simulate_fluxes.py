"""A case's measurements, with its noise."""

import numpy as np
from scipy.interpolate import make_interp_spline

from ffkv.cases.case import Case
from ffkv.cases.noise import perturbed
from ffkv.data.measurements import Measurements
from ffkv.models.forward import anticlockwise_parameters, exact_responses, input_values


def simulate_fluxes(case: Case) -> Measurements:
    nodes, sensors = case.data.nodes, case.data.sensors or case.data.nodes
    t, g = anticlockwise_parameters(case.outer, sensors), exact_responses(case.outer, case.truth, case.inputs, nodes)
    if case.data.sensor_parameter is not None:
        t = case.data.sensor_parameter(t=t)
    if sensors != nodes or case.data.sensor_parameter is not None:
        known = anticlockwise_parameters(case.outer, nodes)
        order = np.append(np.argsort(known), 0)
        g = make_interp_spline(np.append(np.sort(known), 2 * np.pi), g[order], bc_type="periodic")(t % (2 * np.pi))
    f = input_values(case.inputs, case.outer, t)
    return Measurements(
        points=case.outer.at(t),
        f=f if case.noise.on == "g" else perturbed(f, case.noise, stream=1),
        g=g.copy() if case.noise.on == "f" else perturbed(g, case.noise, stream=0),
        length_unit=case.unit,
    )
