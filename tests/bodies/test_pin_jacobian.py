"""The derivatives of pins' readings, against central differences of real solves."""

from contextlib import closing

import numpy as np
import pytest

from ffkv.bodies.shell.pins.observation import PinObservation, Slopes
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.steepness import Steepened
from ffkv.bodies.shell.wall.wall import EvenLoss, Wall
from ffkv.bodies.shell.wall.waviness import Waviness
from ffkv.runs import jobs
from ffkv.settings.gauss_newton import GaussNewtonSettings
from tests.support.pipes import small_case


@pytest.fixture(scope="module")
def wall_and_setup():
    setup = PinSetup(jobs.case_data(small_case(drives=2)), GaussNewtonSettings())
    region, random = setup.region, np.random.default_rng(0)
    blocks = {
        "even": EvenLoss(region, np.zeros(1), 0.3),
        "waviness": Waviness.flat(region),
        "pit": Pit.at(region, np.array([7, 0.5]), np.array([1.5, 2]), 0.4),
    }
    with closing(setup.model):
        yield (
            Wall(region, {name: each.with_vector(random.normal(each.vector, 0.01)) for name, each in blocks.items()}),
            setup,
        )


def gap(derivative, readings, step):
    difference = (readings(step) - readings(-step)) / (2 * step)
    return np.linalg.norm(derivative - difference) / np.linalg.norm(difference)


@pytest.mark.parametrize(("name", "part"), [("even", ""), ("waviness", "groove"), ("waviness", "bump"), ("pit", "")])
def test_by_the_wall(wall_and_setup, name, part):
    wall, setup = wall_and_setup
    nominal, block = PinObservation.nominal(setup), wall.losses[name]
    change = np.random.default_rng(1).normal(size=len(block.vector)) * np.char.startswith(block.labels(name), part)
    jacobian = block.by_unknowns(
        Slopes(setup, wall.nodal_values, wall.resistivity, nominal.shifts).by_nodes, wall.by_loss
    )

    def readings(size):
        moved = Wall(wall.region, wall.losses | {name: block.with_vector(block.vector + size * change)})
        return nominal.at(moved, nominal.shifts).exact

    assert gap(jacobian @ change, readings, 1e-3) < 0.05


def test_by_the_pins_places(wall_and_setup):
    wall, setup = wall_and_setup
    nominal = PinObservation.nominal(setup)
    shifts, change = np.random.default_rng(2).normal(0, 0.03, (2, len(nominal.shifts)))
    derivative = Slopes(setup, wall.nodal_values, wall.resistivity, shifts).by_shifts @ change
    assert gap(derivative, lambda size: nominal.at(wall, shifts + size * change).exact, 1e-3) < 1e-3


def test_the_pull_back_of_a_steep_loss():
    random, s, z = np.random.default_rng(0), np.linspace(0, 3, 7), np.linspace(0, 2, 6)
    smooth, loss, step, rows = random.uniform(0, 0.5, (4, 7, 6))
    steepened = Steepened(s, z, smooth)
    change = (steepened(loss + 1e-5 * step).loss - steepened(loss - 1e-5 * step).loss) / 2e-5
    assert np.sum(steepened(loss).pull_back(rows[None])[0] * step) == pytest.approx(np.sum(rows * change), rel=1e-5)
