"""A case's measurements, with its noise."""

import numpy as np
from scipy.interpolate import make_interp_spline

from ffkv.case import Case
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.measurements import Measurements
from ffkv.data.noise import perturbed
from ffkv.models.forward import anticlockwise_parameters, exact_fluxes, input_values


def simulate(case: Case) -> Measurements | ElectrodeData:
    nodes, sensors = case.data.nodes, case.data.sensors or case.data.nodes
    t = anticlockwise_parameters(case.outer, sensors)
    f, g = input_values(case.inputs, case.outer, t), exact_fluxes(case.outer, case.truth, case.inputs, nodes)
    if sensors != nodes:
        between_nodes = make_interp_spline(np.arange(nodes + 1), np.vstack([g, g[:1]]), bc_type="periodic")
        g = between_nodes(np.arange(sensors) * nodes / sensors)
    return Measurements(
        points=case.outer.at(t),
        f=f if case.noise.on == "g" else perturbed(f, case.noise, stream=1),
        g=g.copy() if case.noise.on == "f" else perturbed(g, case.noise, stream=0),
    )
