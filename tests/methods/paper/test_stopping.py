"""Each way in which a run ends, in both engines."""

import dataclasses

import numpy as np
import pytest

from ffkv.geometry.plane import accuracy, polygons
from ffkv.methods.paper import stopping
from ffkv.models.kohn_vogelius import Verdict
from tests.support.paper_runs import COARSE, ENGINES, assert_same, concentric, measured, run, run_both
from tests.support.processes import wrapper


def assert_ended_early(found, reason):
    assert found.reason == reason and reason in found.outcome.warnings[-1]
    assert polygons.is_simple(found.curve) and np.isfinite(found.history.to_numpy()).all()
    assert found.outcome.summary["cost"] <= found.history["cost"].min() < found.history["cost"][0]


def test_the_cost_tolerance_stops_at_the_first_cost_below_it():
    found = run_both(measured("A1-B1"), COARSE | {"paper.cost_tolerance": 1e-3})
    cost = found.history["cost"].to_numpy()
    assert found.reason == stopping.SMALL_COST and cost[-1] < 1e-3 * cost[0] <= cost[:-1].min()


def test_the_gradient_tolerance_stops_at_the_first_gradient_below_it():
    found = run_both(measured("A1-B1"), COARSE | {"paper.gradient_tolerance": 0.02})
    slope = (found.history["shape_gradient_norm"] + found.history["alpha_gradient_norm"]).to_numpy()
    assert found.reason == stopping.SMALL_GRADIENT and slope[-1] < 0.02 * slope[0] <= slope[:-1].min()


def test_stagnation_stops_after_so_many_iterations_without_progress():
    found = run_both(measured("A1-B1"), COARSE | {"paper.stagnation_tolerance": 0.3, "paper.stagnation_iterations": 5})
    cost = found.history["cost"].to_numpy()
    assert found.reason == stopping.STAGNATED and cost[-5:].min() >= 0.7 * cost[-6] and cost[-1] < cost[0] / 100


def test_a_hole_that_collapses():
    changes = {"hold": "alpha", "start.alpha": "1", "paper.min_radius": 0.2}
    found = run_both(concentric(0.02, 1.0, [0]), COARSE | changes)
    assert_ended_early(found, stopping.OBSTACLES[Verdict.COLLAPSED])
    assert 1 <= polygons.signed_area(found.curve) / (np.pi * 0.2**2) < 1.02


def test_a_boundary_that_runs_into_the_outer_one():
    found = run_both(concentric(0.995, 1.0, [0, 5, -5]), COARSE | {"start.radius": 0.9, "paper.clearance": 0.05})
    assert_ended_early(found, stopping.OBSTACLES[Verdict.NEAR_SIGMA])
    assert 0.0499 < polygons.clearance(found.curve, found.outcome.tables["outer"].to_numpy()) < 0.052


def test_a_boundary_that_runs_into_itself():
    flat = {"start.x": "0.6*cos(t)", "start.y": "0.2*sin(t)*(0.1 + cos(t)^2)", "hold": "alpha", "start.alpha": "1"}
    found = run_both(concentric(0.02, 1.0, [0]), COARSE | flat)
    assert_ended_early(found, stopping.OBSTACLES[Verdict.CROSSED])


def test_a_boundary_that_leaves_the_domain_of_a_held_alpha():
    changes = {"hold": "alpha", "start.alpha": "1 + 0*sqrt(0.7 - x)"}
    found = run_both(concentric(0.85, 1.0, [0]), COARSE | changes)
    assert_ended_early(found, stopping.OBSTACLES[Verdict.UNDEFINED])
    assert 0.698 < found.curve[:, 0].max() <= 0.7


def test_an_early_end_falls_back_on_the_least_cost():
    """No hole explains these fluxes, and the penalty drives the cost up again."""
    data = measured("A3-B3", 3)
    data = dataclasses.replace(data, g=np.random.default_rng(0).normal(size=data.g.shape))
    found = run_both(data, {"iterations": 60})
    assert found.reason in stopping.EARLY and found.history["cost"].iloc[-1] > 1.5 * found.outcome.summary["cost"]
    best = run(data, {"iterations": int(found.history["cost"].idxmin())})
    assert accuracy.shape_error(found.boundary, best.boundary) < 0.01


FAULTS = {
    "the mesher refuses": "curve *= 3; Next = meshAround(curve);",
    "the script dies": "exit(3);",
    "the process crashes": 'exec("kill -s SEGV $PPID");',
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_failed_remesh_ends_with_the_iterate_before_it(fault, engine, monkeypatch, tmp_path):
    data = measured("A1-B2")
    first = int(run(data, COARSE | {"iterations": 20}).history["remeshes"].ne(0).idxmax())
    expected = run(data, COARSE | {"iterations": first, "paper.remesh_quality": 0.0})
    edit = f"sed -i.old 's/try {{ Next = meshAround(curve);/try {{ {FAULTS[fault]}/' main.edp"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "FreeFem++", before=edit)))
    found = run(data, COARSE | {"iterations": 20}, engine)
    assert_ended_early(found, stopping.REMESH_FAILED)
    expected.reason = found.reason
    assert_same(found, expected)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_process_that_is_lost_once_while_remeshing_is_no_failed_remesh(engine, monkeypatch, tmp_path):
    data, changes = measured("A1-B2"), COARSE | {"iterations": 12}
    expected = run(data, changes)
    crash = f"sed -i.old 's/try {{ Next = meshAround(curve);/try {{ {FAULTS['the process crashes']}/' main.edp"
    once = f"mkdir '{tmp_path / 'once'}' 2>/dev/null && {crash}"
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "FreeFem++", before=once)))
    assert expected.history["remeshes"].iloc[-1] > 0
    assert_same(run(data, changes, engine), expected)
