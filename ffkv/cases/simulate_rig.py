"""What a case's electrode rig would record, with its faults: the specimen, and the body without a hole."""

import contextlib

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.cases.case import Case, SimulatedElectrodes
from ffkv.cases.noise import perturbed
from ffkv.data.electrodes import ElectrodeData, Recording, Rig
from ffkv.data.patterns import pair_patterns, ring_pairs, trigonometric
from ffkv.geometry.plane.curve import Truth
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.electrodes import ElectrodeMesh
from ffkv.models.forward import mesh_polygon, with_middles
from ffkv.models.prism import model_of
from ffkv.models.response import InnerBoundary

_CONTACT_LENGTH = 0.01  # radii; the contact impedance times the conductivity, where the case gives none
_EDGES_PER_ELECTRODE = 8


def simulate_rig(case: Case) -> ElectrodeData:
    assert case.electrodes is not None
    rig, faults = case.rig(), case.electrodes
    count, frame = len(rig.centres), Frame.around(rig.outer)
    conductivity = rig.conductivity or 1.0
    impedances = np.full(count, _CONTACT_LENGTH * frame.radius / conductivity)
    impedances = impedances if rig.contact_impedance is None else rig.contact_impedance
    gains = np.exp(faults.gain_error * np.random.default_rng([case.noise.seed, 2]).normal(size=count))
    live = np.setdiff1d(np.arange(count), rig.dead)
    currents, probes = _currents(faults, rig, live), pair_patterns(ring_pairs(np.arange(count), 1), count)
    drive, probe = np.divmod(np.arange(currents.shape[1] * count), count)
    on_dead = (currents[list(rig.dead)][:, drive] ** 2 + probes[list(rig.dead)][:, probe] ** 2).any(axis=0)
    outer = OuterBoundary(frame.inward(rig.outer))

    centres, widths = rig.centres / frame.radius, rig.widths / frame.radius
    mesh = ElectrodeMesh(outer, centres, widths, outer.length / case.data.nodes, _EDGES_PER_ELECTRODE)

    with contextlib.closing(model_of(rig, frame)) as model:

        def record(holes: tuple[InnerBoundary, ...], conductivity: float, stream: int) -> Recording:
            states = model.states(mesh, holes, impedances * conductivity / frame.radius)
            voltages = states.resistance @ currents / conductivity
            readings = perturbed(probes.T @ (gains[:, None] * (voltages - voltages.mean(axis=0))), case.noise, stream)
            return Recording(currents, probes, drive, probe, np.where(on_dead, np.nan, readings.T.ravel()))

        holes = tuple(_true_hole(truth, case.data.nodes, frame) for truth in case.truths)
        specimen = record(holes, conductivity * (1 + faults.drift), stream=0)
        return ElectrodeData(rig, specimen, reference=record((), conductivity, stream=1))


def _true_hole(truth: Truth, nodes: int, frame: Frame) -> InnerBoundary:
    t = with_middles(truth, nodes)
    x, y = truth.at(t[::2]).T
    alpha = truth.alpha(x=x, y=y, t=t[::2]) * frame.radius
    return InnerBoundary(frame.inward(mesh_polygon(truth.at, t)), alpha, curvature=np.empty(0))


def _currents(faults: SimulatedElectrodes, rig: Rig, live: np.ndarray) -> Floats:
    count = len(rig.centres)
    if faults.drive != "trigonometric":
        return faults.current * pair_patterns(ring_pairs(np.arange(count), 1 + (faults.skip or 0)), count)
    return faults.current * trigonometric(live, count)
