"""What a case's pins would record, as installed and later. The mesh is finer than an inversion's, and unrelated."""

import contextlib
from dataclasses import replace

import numpy as np

from ffkv.base import limits, units
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.cases.noise import perturbed
from ffkv.cases.pipe_case import PipeCase
from ffkv.cases.simulate_log import simulate_log
from ffkv.data import pin_protocol
from ffkv.data.electrodes import Recording
from ffkv.data.patterns import in_use
from ffkv.data.pins import PinData, PinRig
from ffkv.geometry.space.grid import Grid, Stretch
from ffkv.geometry.space.patch import Patch
from ffkv.models.shell import ShellModel, Steel

_STEEL = 6e6  # S/m, where the case states no conductivity
_EDGE, _FEWEST_EDGES, _MOST_EDGES = 0.63, 4.1, 6.7  # in walls, and between pins; no round share of an inversion's
_USUAL_UNKNOWNS = 200_000
_EDGES_IN_A_DEVIATION, _FINEST = 1.7, 0.4
_THINNEST_MESHED = 0.01


def simulate_pins(case: PipeCase) -> PinData:
    rig, faults, wall = case.rig(), case.electrodes, case.rig().shell.wall
    drives = [pin_protocol.feed(rig), *pin_protocol.spread(rig, faults.drives)]
    recording, places = pin_protocol.recording(rig, drives, faults.current, "electrodes.drives"), rig.places.copy()
    places[: len(rig.pins)] += faults.misplacement * np.random.default_rng([case.noise.seed, 2]).normal(
        size=rig.pins.shape
    )
    grid = _grid(case, rig, places / wall)
    lattice = rig.shell, wall * grid.samples[0], wall * grid.samples[1]
    sampled = np.array([case.first_thickness(*lattice), case.thickness(*lattice)])
    try:
        case.check(sampled)
        shares = grid.nodal(np.array(case.conductivities(*lattice)))
    except ValueError as error:
        raise InputError(str(error)) from None
    first, last = map(Steel, np.maximum(grid.nodal(sampled / wall), _THINNEST_MESHED), shares)
    is_metric = rig.length_unit in units.LENGTHS
    conductivity = rig.conductivity or (_STEEL * float(units.LENGTHS[rig.length_unit]) if is_metric else 1.0)
    uses = in_use(recording.currents)[:, recording.drive] | in_use(recording.probes)[:, recording.probe]
    on_dead = uses[list(rig.dead)].any(axis=0)

    with contextlib.closing(ShellModel(grid, grid.nodal(case.caps(*lattice) / wall))) as model:

        def voltages(steel: Steel) -> Floats:
            return (
                recording.probes.T @ model.potentials(steel, places / wall, recording.currents) / (conductivity * wall)
            )

        def record(steel: Steel, stream: int) -> Recording:
            readings = perturbed(voltages(steel), case.noise, stream)[recording.probe, recording.drive]
            return replace(recording, voltages=np.where(on_dead, np.nan, readings))

        def on_the_way(share: float) -> Floats:
            steel = Steel(*(before + share * (after - before) for before, after in zip(first, last, strict=True)))
            return voltages(steel)[recording.probe, recording.drive]

        later = record(last, stream=0)
        data = PinData(rig, later, record(first, stream=1) if faults.baseline else None, "µV" if is_metric else "")
        return simulate_log(case, data, on_the_way) if case.log else data


def _grid(case: PipeCase, rig: PinRig, places: Floats) -> Grid:
    shell, wall = rig.shell.in_walls(), rig.shell.wall
    patch, finer = Patch.under(shell, rig.pins / wall), []
    for pit in case.truth.pits:
        centre = float(rig.shell.arcs(np.array(pit.at[0]))) / wall, pit.at[1] / wall
        around, along = (
            _stretch(at, size / wall, pit.power) for at, size in zip(centre, (pit.around, pit.along), strict=True)
        )
        finer.append((around, along))

    def graded(edge: float) -> Grid:
        return Grid.graded(shell, places, rig.clamps / wall, patch, edge, finer)

    edge = float(np.clip(_EDGE, patch.nearest / _MOST_EDGES, patch.nearest / _FEWEST_EDGES))
    edge *= np.sqrt(max(graded(edge).unknowns / _USUAL_UNKNOWNS, 1))
    grid = graded(max(case.data.edge / wall, _FINEST / 4) if case.data.edge else edge)
    if grid.unknowns > limits.SHELL_UNKNOWNS:
        raise InputError(
            f"the case's mesh has {grid.unknowns:,} unknowns; the limit is {limits.SHELL_UNKNOWNS:,}. Raise data.edge"
        )
    return grid


def _stretch(centre: float, deviation: float, power: float) -> Stretch:
    return (
        centre - 2 * deviation,
        centre + 2 * deviation,
        max(deviation / _EDGES_IN_A_DEVIATION / np.sqrt(power), _FINEST),
    )
