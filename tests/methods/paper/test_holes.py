"""The paper's method moves as many holes as its start has."""

import subprocess

import numpy as np
import pytest

import ffkv
from ffkv.cases import scores
from ffkv.cases.case import load_case
from ffkv.cases.simulate_fluxes import simulate_fluxes
from ffkv.freefem.locate import find_freefem
from ffkv.geometry.plane import holes
from ffkv.methods.base import Outcome
from ffkv.runs import jobs
from ffkv.runs.export import export
from tests.support import boundary_integral, specimens

START = [{"radius": 0.15, "centre": [0.35, -0.1]}, {"radius": 0.15, "centre": [-0.35, 0.2]}]
SMALL = {"start": START, "method": "paper", "inputs": 3, "noise.level": 0, "paper.nodes": 80, "paper.h": 0.08}


def test_a_case_is_simulated_as_the_independent_solver_has_it():
    case = load_case("two-holes", SMALL)
    data, t = simulate_fluxes(case), 2 * np.pi * np.arange(300) / 300
    curves = [
        (truth.at(t) @ [1, 1j], truth.alpha(x=truth.at(t)[:, 0], y=truth.at(t)[:, 1], t=t)) for truth in case.truths
    ]
    exact, _ = boundary_integral.solve_round(np.exp(1j * t), curves, specimens.inputs(t, 3))
    np.testing.assert_allclose(data.g, exact, atol=1e-4)


def test_the_engines_agree_and_approach_the_truth(tmp_path):
    runs = [ffkv.run("two-holes", settings=SMALL, iterations=60, engine=engine) for engine in ("python", "native")]
    np.testing.assert_allclose(runs[0].history["cost"][:10], runs[1].history["cost"][:10], rtol=1e-6)
    for result in runs:
        assert len(result.summary["holes"]) == 2 and result.summary["cost"] < 0.02 * result.summary["initial_cost"]
        start = Outcome(result.boundary, {"holes": result.tables["start"]})
        assert result.summary["shape_error"] < scores.of_holes(start, result.tables["truth"])["shape_error"]
        assert result.history["remeshes"].iloc[-1] > 0


def test_an_exported_script_writes_every_hole(tmp_path):
    export(jobs.paper_job("two-holes", settings=SMALL, iterations=5), tmp_path, force=False)
    subprocess.run([find_freefem().executable, "-nw", "-v", "0", "main.edp"], cwd=tmp_path, check=True)
    result, expected = ffkv.load(tmp_path), ffkv.run("two-holes", settings=SMALL, iterations=5)
    assert scores.of_holes(result, expected.tables["holes"])["shape_error"] < 1e-6
    assert holes.area(result.boundary) == pytest.approx(expected.summary["holes"][0]["area"])


def test_holes_that_seek_one_stop_before_they_touch():
    start = [{"radius": 0.2, "centre": [x, 0]} for x in (-0.23, 0.23)]
    result = ffkv.run("A1-B1", settings=SMALL | {"start": start}, iterations=60)
    assert result.summary["stop_reason"] == "two holes ran into each other"


def test_a_case_names_the_holes_that_overlap():
    with pytest.raises(ffkv.InputError, match=r"truth \(entries 1 and 2\): the curves touch"):
        load_case("two-holes", {"truth.1.x": "-0.3 + 0.3*cos(t)", "truth.1.y": "0.3*sin(t)"})
    with pytest.raises(ffkv.InputError, match=r"truth \(entry 2\): alpha must be positive"):
        load_case("two-holes", {"truth.2.alpha": -1})
