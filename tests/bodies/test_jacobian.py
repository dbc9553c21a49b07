"""The derivatives that the optimiser gets in the plane, against central differences."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from ffkv.bodies.plane.electrodes.experiment import ElectrodeExperiment
from ffkv.bodies.plane.electrodes.instrument import Calibration
from ffkv.bodies.plane.flux.experiment import FluxExperiment
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.bodies.plane.hole.prior import HolePrior
from ffkv.bodies.plane.hole.series import Series
from ffkv.data.files.measurements import read_measurements
from ffkv.inverse.blocks import without
from ffkv.inverse.point import evaluate, penalty
from ffkv.settings import Settings
from tests.support import partial, specimens, toys
from tests.support.derivatives import foreseen, gap, random_change, residual
from tests.support.inversions import rig_data

SERIES = Series(np.array([0.1 - 0.05j, 0.55, 0.08j, 0.06, -0.04 + 0.02j]), np.array([0.5, 0.3, -0.2, 0.1, 0.2]))
SETTINGS = Settings(gauss_newton={"h": 0.035})
PRIOR = HolePrior(SETTINGS.gauss_newton)


def point_of(term, parameters=None, known_alpha=None):
    hole = Hole(SERIES, replace(PRIOR, known_alpha=known_alpha))
    return evaluate([replace(term, fine=True)], {"shape1": hole} | term.parameters() | (parameters or {}))


@pytest.fixture(scope="module")
def fluxes():
    data = read_measurements(specimens.noisy(specimens.specimen("kite", 5)[0], 0.05, 0))
    with closing(FluxExperiment(data, SETTINGS)) as experiment:
        yield experiment.term()[0]


@pytest.fixture(scope="module")
def rig():
    with closing(ElectrodeExperiment(rig_data()[0], SETTINGS)) as experiment:
        term, random = experiment.term()[0], np.random.default_rng(1)
        blocks = {
            name: block.with_vector(random.normal(np.log(0.05) * (name == "contact"), 0.03, len(block.vector)))
            for name, block in term.parameters().items()
        }
        yield point_of(term, blocks)


def test_fluxes(fluxes):
    assert gap(point_of(fluxes), 1e-3, "shape1.re", "shape1.im") < 5e-3
    assert gap(point_of(fluxes), 1e-2, "shape1.log_alpha") < 5e-3
    assert gap(point_of(fluxes, known_alpha=lambda points: 2 + points[:, 0]), 1e-3, "shape1.re", "shape1.im") < 5e-3


@pytest.mark.parametrize("part", ["gain", "size", "sensor_gain"])
def test_fluxes_by_the_instrument(fluxes, part):
    assert gap(point_of(fluxes, {"sensor_gain7": toys.block(1, 1.0).with_vector(np.log([0.8]))}), 1e-4, part) < 1e-6


@pytest.mark.parametrize("lacking", "fg")
def test_the_gradient_with_half_of_the_boundary_measured(lacking):
    """Open voltages are projected out, which keeps the cost's gradient but not the Jacobian."""
    data = read_measurements(partial.measured("kite", lacking, pairs=3, level=0.05)[0])
    with closing(FluxExperiment(data, SETTINGS)) as experiment:
        point = point_of(experiment.term()[0])
        change = 1e-3 * random_change(point, "shape1.re", "shape1.im", "shape1.log_alpha", "gain")
        ahead, behind = (np.sum(residual(point, sign * change) ** 2) for sign in (1, -1))
        assert 4 * residual(point) @ foreseen(point, change) == pytest.approx(ahead - behind, rel=0.02)


def test_electrode_readings_by_the_hole(rig):
    assert gap(rig, 3e-3, "shape1.re", "shape1.im") < 1e-2 and gap(rig, 1e-2, "shape1.log_alpha") < 1e-2


@pytest.mark.parametrize("part", [*Calibration.__dataclass_fields__, "gain_share"])
def test_electrode_readings_by_the_calibration(rig, part):
    assert gap(rig, 1e-4, part) < 1e-5


def test_a_linearisation_does_not_depend_on_what_was_solved_since(fluxes):
    at_once, later = point_of(fluxes).jacobians["fluxes"], point_of(fluxes)
    evaluate([fluxes], fluxes.parameters())
    assert np.array_equal(later.jacobians["fluxes"], at_once)


def pair(point, apart=0.45):
    series = Series.circle(np.array([-0.2, 0.1]), 0.2, 8.0), Series.circle(np.array([apart - 0.2, 0.15]), 0.15, 0.5)
    holes = {f"shape{number}": Hole(each.with_modes(3, 1), PRIOR) for number, each in enumerate(series, 1)}
    return evaluate(point.terms, holes | without(point.blocks, "shape1"))


def test_two_holes(fluxes, rig):
    for point in (pair(point_of(fluxes)), pair(rig)):
        for hole in ("shape1", "shape2"):
            assert gap(point, 1e-3, f"{hole}.re", f"{hole}.im") < 2e-2 and gap(point, 1e-2, f"{hole}.log_alpha") < 1e-2


def test_the_penalties_on_cusps_and_between_holes(fluxes):
    near = pair(alone := point_of(fluxes), apart=0.37)
    assert near.penalty.max() > 0.1 and pair(alone, apart=0.3) == "two holes ran into each other"
    for point in (alone, near):
        change = 1e-7 * random_change(point, "shape") * point.prior.free
        ahead, behind = (penalty(point.blocks_at(point.vector + sign * change)) for sign in (1, -1))
        free, difference = change[point.prior.free], (ahead - behind) / 2
        parts = [[free[own] @ gram @ free[own], free[own] @ slope] for own, gram, slope in point.penalty_equations]
        expected = [difference @ difference, difference @ point.penalty]
        assert np.sum(parts, axis=0) == pytest.approx(expected, rel=1e-3, abs=0)


@pytest.mark.parametrize("alpha", [1e-4, 1e4])
def test_a_small_hole_acts_as_the_topological_derivative_says(rig, alpha):
    place, radius, response = np.array([[-0.72, 0.1]]), 0.03, rig.linearisations["readings"]
    small = Hole(Series.circle(place[0], radius, alpha), PRIOR)
    change = residual(evaluate(rig.terms, rig.blocks | {"shape2": small})) - residual(rig)
    expected = np.sign(np.log(alpha)) * 2 * np.pi * radius**2 * response.weighted(response.by_small_ones(place))[:, 0]
    assert np.linalg.norm(change - expected) < 0.15 * np.linalg.norm(change)
