import dataclasses

import numpy as np
import pytest
from pydantic import ValidationError

from ffkv.base.errors import InputError
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.methods.paper.problem import Problem
from ffkv.methods.paper.sampling import node_averages
from tests.support import specimens
from tests.support.paper_runs import measured, measurements, settings


def test_the_default_mesh_has_the_papers_nodes():
    problem = Problem.build(measured("A1-B1"), settings({"start.radius": 0.5}))
    assert (len(problem.outer), len(problem.curve), problem.voltage) == (150, 150, pytest.approx(1, abs=1e-3))


@pytest.mark.parametrize("changes", [{"paper.h": 1e-4}, {"paper.h": 1e-300}, {"paper.nodes": 2000}], ids=str)
def test_a_mesh_past_the_limit_is_refused_before_it_is_made(changes):
    with pytest.raises(InputError, match="vertices; the limit is 150,000"):
        Problem.build(measured("A1-B1"), settings(changes))


def test_a_start_outside_the_bounds_of_alpha_is_refused_unless_alpha_is_held():
    with pytest.raises(InputError, match=r"start.alpha .* between 0.01 and 100"):
        Problem.build(measured("A1-B1"), settings({"start.alpha": "500"}))
    held = Problem.build(measured("A1-B1"), settings({"start.alpha": "500", "hold": "alpha"}))
    assert held.alpha == pytest.approx(500)


def test_bounds_of_alpha_must_be_in_order():
    with pytest.raises(ValidationError, match="must be below alpha_max"):
        settings({"paper.alpha_min": 3, "paper.alpha_max": 2})


@pytest.mark.parametrize("name", ["A3-B2", "pipe-pit", "oval-wall"])
@pytest.mark.parametrize(("level", "on", "expected"), [(0, "g", 500), (0.005, "g", 200), (0.005, "f", 200)])
def test_noisy_data_get_fewer_iterations(name, level, on, expected):
    table = specimens.noisy(specimens.specimen(name, 5)[0], level, 0, on)
    assert Problem.build(measurements(table), settings({})).iterations == expected
    assert Problem.build(measurements(table), settings({"iterations": 7})).iterations == 7


def test_stated_deviations_count_as_noise():
    data = measured("A1-B1")
    assert Problem.build(dataclasses.replace(data, g_std=np.full_like(data.g, 0.01)), settings({})).iterations == 200


def test_dense_sensors_average_their_noise_away():
    boundary = OuterBoundary(polygons.circle(np.zeros(2), 1, 3000))
    values = boundary.points + np.random.default_rng(0).normal(0, 0.1, (3000, 2))
    arcs = boundary.node_arcs(150)
    assert np.std(node_averages(boundary, values, arcs) - boundary.at(arcs)) < 0.1 / 4
