import contextlib
import dataclasses

import numpy as np
import pytest

from ffkv.data.measurements import Measurements
from ffkv.geometry.plane import accuracy, polygons
from ffkv.methods.paper.method import PaperMethod
from tests.support import specimens
from tests.support.paper_runs import (
    COARSE,
    assert_same,
    concentric,
    finish,
    measured,
    measurements,
    run,
    run_both,
    settings,
)


def test_the_first_step_is_the_papers():
    history = run(measured("A3-B3"), {"start.radius": 0.5, "iterations": 1, "paper.mu": 0.3}).history
    assert history["shape_step"][1] == pytest.approx(0.3 * history["cost"][0] / history["shape_gradient_norm"][0] ** 2)
    assert history["cost"][0] == pytest.approx(0.08107, rel=1e-3)  # what tests/benchmarks/plain.edp starts from


def test_the_alpha_step_descends_the_penalty():
    """At the true α the cost has no slope, whatever the misfit that a mode too high to reach Γ adds."""
    data = concentric(0.3, 2.0, [0, 8])
    data = dataclasses.replace(data, g=data.g * [1, 1.2])
    found = run(data, {"hold": "boundary", "start.radius": 0.3, "start.alpha": "2", "iterations": 1})
    expected = 2 * (1 - found.history["alpha_step"][1] * found.history["tau"][0])
    assert expected < 1.9 and found.boundary["alpha"].to_numpy() == pytest.approx(expected, rel=2e-3)


def test_two_inputs_cannot_tell_concentric_holes_apart_and_a_positive_one_can():
    other = {"start.radius": 0.6, "start.alpha": "1.0401002506", "iterations": 0}
    blind, seeing = (run_both(concentric(0.5, 1.0, modes), other) for modes in ([1, -1], [1, -1, 0]))
    assert blind.history["cost"][0] < 1e-7 and seeing.history["cost"][0] > 1e-2
    assert "positive" in blind.outcome.warnings[0] and not seeing.outcome.warnings


def test_the_same_data_give_the_same_numbers():
    data = measurements(specimens.noisy(specimens.specimen("A1-B2", 2)[0], 0.005, seed=3))
    assert_same(*(run(data, COARSE | {"iterations": 25}) for _ in range(2)))


def test_a_restored_method_goes_on_bit_for_bit_from_every_iteration():
    data, chosen = measured("A3-B2"), settings(COARSE | {"iterations": 24, "paper.stagnation_tolerance": 1e-3})
    with contextlib.closing(PaperMethod(data, chosen)) as method:
        rows, snapshots = [method.start()], [method.snapshot()]
        while method.stop_reason is None:
            rows.append(method.step())
            snapshots.append(method.snapshot())
        whole = finish(method, rows)
    assert whole.history["remeshes"].iloc[-1] >= 2
    for done, snapshot in enumerate(snapshots, 1):
        with contextlib.closing(PaperMethod(data, chosen)) as method:
            method.restore(snapshot)
            assert_same(finish(method, rows[:done]), whole)


def test_a_snapshot_gives_its_answer_even_if_no_worker_starts(monkeypatch, tmp_path):
    data, chosen = measured("A1-B1"), settings(COARSE | {"iterations": 5})
    with contextlib.closing(PaperMethod(data, chosen)) as method:
        whole, snapshot = finish(method, [method.start()]), method.snapshot()
    (tmp_path / "broken").write_text("#!/bin/sh\nexit 137\n")
    (tmp_path / "broken").chmod(0o755)
    monkeypatch.setenv("FFKV_FREEFEM", str(tmp_path / "broken"))
    with contextlib.closing(PaperMethod(data, chosen)) as method:
        method.restore(snapshot)
        outcome = method.outcome()
    assert outcome.boundary.equals(whole.boundary) and outcome.mesh is None


def test_units_and_origin_do_not_matter():
    data, changes = measured("oval-wall", 3), COARSE | {"iterations": 40}
    plain = run(data, changes)
    scaled = run_both(Measurements(250 * data.points + [1000, -40], 1e3 * data.f, 1e3 / 250 * data.g), changes)
    assert (scaled.curve - [1000, -40]) / 250 == pytest.approx(plain.curve, abs=1e-6)
    assert 250 * scaled.boundary["alpha"].to_numpy() == pytest.approx(plain.boundary["alpha"].to_numpy(), rel=1e-5)
    assert scaled.history["cost"].to_numpy() == pytest.approx(1e6 * plain.history["cost"].to_numpy(), rel=1e-5)
    assert scaled.history["tau"].to_numpy() == pytest.approx(250e6 * plain.history["tau"].to_numpy(), rel=1e-5)


def test_uneven_sensors_on_another_body():
    t = 2 * np.pi * np.arange(120) / 120
    table, truth = specimens.measure(*specimens.VARIED["egg-body"], 5, at=t + 0.5 * np.sin(t))
    found = run(measurements(table), {"iterations": 150})
    assert (
        accuracy.shape_error(found.boundary, truth) < 0.04 < accuracy.shape_error(found.outcome.tables["start"], truth)
    )


def test_a_body_with_corners_and_many_inputs():
    """Sums of rᵐ cos mt and r⁻ᵐ cos mt meet the Robin condition on a circle, whatever surrounds it."""
    side = np.linspace(-1, 1, 60, endpoint=False)
    z = np.concatenate([(1 + 1j * side) * 1j**turn for turn in range(4)])
    normal = np.repeat(1j ** np.arange(4), 60)
    normal[::60] = (normal[::60] + np.roll(normal[::60], 1)) / 2
    f, g = [1 + 0.5 * np.log(np.abs(z) / 0.5)], [(0.5 * normal / z).real]
    for mode in range(1, 8):
        echo = 0.25**mode * (mode - 0.5) / (mode + 0.5)
        for part, sign in ((np.real, 1), (np.imag, -1)):
            f.append(part(z**mode + sign * echo * z**-mode) / 4**mode)
            g.append(part(mode * normal / z * (z**mode - sign * echo * z**-mode)) / 4**mode)
    data = Measurements(np.column_stack([z.real, z.imag]), np.column_stack(f), np.column_stack(g))
    found = run_both(data, {"hold": "alpha", "start.alpha": "1", "start.radius": 0.7, "iterations": 15})
    assert np.hypot(*found.curve.T) == pytest.approx(0.5, abs=0.01)


def test_a_held_boundary_stays_and_alpha_is_found():
    data, truth = specimens.specimen("A1-B1", 3)
    known = {"hold": "boundary", "start.points": truth[["x", "y"]].to_numpy().tolist(), "iterations": 60}
    found = run_both(measurements(data), known)
    assert accuracy.shape_error(found.boundary, truth) < 1e-3 and accuracy.alpha_error(found.boundary, truth) < 0.005


def test_a_held_alpha_keeps_its_formula_as_the_boundary_moves():
    data, truth = specimens.specimen("A1-B1", 3)
    shifted = dataclasses.replace(plain := measurements(data), points=10 * plain.points + [5, 0], g=plain.g / 10)
    found = run_both(shifted, {"hold": "alpha", "start.alpha": "exp((x - 5)*y/100)/10", "iterations": 60})
    x, y = ((found.curve - [5, 0]) / 10).T
    assert 10 * found.boundary["alpha"].to_numpy() == pytest.approx(np.exp(x * y))
    assert accuracy.shape_error(found.boundary.assign(x=x, y=y), truth) < 0.01


def test_alpha_keeps_within_its_bounds():
    found = run_both(measured("A3-B3"), COARSE | {"paper.alpha_min": 0.9, "paper.alpha_max": 1.1, "iterations": 15})
    assert (found.boundary["alpha"].min(), found.boundary["alpha"].max()) == pytest.approx((0.9, 1.1))


def test_the_perimeter_penalty_shortens_the_curve():
    changes = COARSE | {"iterations": 30}
    free, penalised = run(measured("A1-B2"), changes), run_both(measured("A1-B2"), changes | {"paper.perimeter": 0.01})
    assert polygons.edge_lengths(penalised.curve).sum() < 0.9 * polygons.edge_lengths(free.curve).sum()


@pytest.mark.parametrize("changes", [{"paper.derivative": "boundary"}, {"paper.mu": 1e9}], ids=str)
def test_other_settings_descend_too(changes):
    cost = run_both(measured("A2-B1"), COARSE | {"iterations": 30} | changes).history["cost"]
    assert cost.iloc[-1] < cost[0] / 300


def test_a_failed_search_is_a_step_of_zero_and_the_run_goes_on():
    """With α at its upper bound and the truth above it, no step is left."""
    changes = {"hold": "boundary", "start.radius": 0.5, "paper.alpha_max": 1.0, "iterations": 4}
    history = run_both(concentric(0.5, 3.0, [0]), COARSE | changes).history
    assert len(history) == 5 and (history["alpha_step"] == 0).all() and history["cost"].nunique() == 1
