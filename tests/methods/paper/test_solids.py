"""The paper's method on tetrahedra, on coarse meshes."""

import os
import subprocess

import numpy as np
import pytest

import ffkv
from ffkv.cases.case import load_case
from ffkv.cases.simulate_solid import simulate_solid
from ffkv.freefem.locate import find_freefem
from ffkv.geometry.space import sphere
from ffkv.methods.paper.method import PaperMethod
from ffkv.runs import jobs
from ffkv.runs.export import export
from ffkv.studies.compare import compare
from ffkv.studies.taylor import check_gradient
from tests.support import fundamental

SMALL = {"inputs": 4, "data.h": 0.25, "data.sensors": 300, "paper.h": 0.1, "start.radius": 0.5}


@pytest.fixture(scope="module")
def job():
    return jobs.paper_job("peanut", settings=SMALL | {"paper.remesh_quality": 0.7}, iterations=12)


def test_a_case_is_simulated_as_the_independent_solver_has_it():
    data = simulate_solid(load_case("oval-solid", {"data.h": 0.2, "data.sensors": 300}))
    exact = fundamental.measure(*fundamental.SOLIDS["oval-solid"], 900, 250)
    basis = data.outside.polynomials(exact[["x", "y", "z"]].to_numpy(), 14)
    expected = data.outside.polynomials(data.points, 14) @ np.linalg.lstsq(basis, exact.iloc[:, 4::2])[0]
    assert np.sqrt(np.mean((data.g - expected) ** 2)) < 1e-3


def test_both_derivatives_have_order_two(job):
    assert check_gradient(job)[1]


def test_the_engines_agree_and_approach_the_truth(job, tmp_path):
    table = compare(job, tmp_path, force=False)
    summary, history = (getattr(ffkv.load(tmp_path / "python"), name) for name in ("summary", "history"))
    assert table["cost_difference"].max() < 1e-6 and history["remeshes"].iloc[-1] > 0
    assert summary["cost"] < summary["initial_cost"] / 10 and summary["shape_error"] < 0.09


def test_a_snapshot_goes_on_exactly(job):
    first, second = PaperMethod(job.data, job.settings), PaperMethod(job.data, job.settings)
    try:
        first.start(), first.step()
        second.restore(first.snapshot())
        assert second.step() == first.step()
    finally:
        first.close(), second.close()


def test_an_exported_script_runs_by_itself(job, tmp_path):
    export(job, tmp_path, force=False)
    freefem = find_freefem()
    environment = os.environ | {"FF_LOADPATH": str(freefem.plugins)}
    subprocess.run([freefem.executable, "-nw", "-v", "0", "main.edp"], cwd=tmp_path, env=environment, check=True)
    assert ffkv.load(tmp_path).summary["shape_error"] < 0.09


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"truth.radius": "0.5 + 0.6*dz^2"}, "crosses or nearly touches"),
        ({"truth.radius": "dz"}, "folds"),
        ({"truth.x": "dx"}, "one way only"),
        ({"truth.alpha": "z"}, "alpha must be positive"),
        ({"start.centre": [0, 0]}, "two numbers"),
        ({"start.radius": 1.1}, "crosses the outer surface"),
        ({"paper.h": 0.01}, "the limit is 150,000"),
        ({"paper.cost": "tracking"}, "only the Kohn-Vogelius cost"),
    ],
)
def test_impossible_cases_are_refused(changes, words):
    with pytest.raises(ffkv.InputError, match=words):
        ffkv.run("peanut", settings=SMALL | {"data.h": 0.4} | changes)


def test_a_surface_does_not_crumple_where_alpha_starts_too_small():
    data = fundamental.specimen("dent").iloc[:, :11]
    result = ffkv.invert(data, method="paper", start_radius=0.5, iterations=100, settings={"paper.h": 0.07})
    points = result.boundary[["x", "y", "z"]].to_numpy() - [0, 0.05, 0]
    radii, smooth = np.linalg.norm(points, axis=1), sphere.harmonics(sphere.unit(points), 8)
    assert np.std(radii - smooth @ np.linalg.lstsq(smooth, radii)[0]) < 0.006  # the true dent leaves 0.0001
