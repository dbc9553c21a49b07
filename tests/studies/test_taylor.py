import pytest

from ffkv.runs.jobs import paper_job
from ffkv.studies.taylor import check_gradient
from tests.support.paper_runs import COARSE
from tests.support.processes import wrapper

SMALL = COARSE | {"data.nodes": 80}
AT_THE_TRUTH = {"truth.x": "0.5*cos(t)", "truth.y": "0.5*sin(t)", "truth.alpha": "1"}


@pytest.mark.parametrize(
    "changes",
    [{}, {"paper.derivative": "boundary", "paper.perimeter": 0.1}, AT_THE_TRUTH, {"paper.cost": "tracking"}],
    ids=str,
)
def test_both_derivatives_pass(changes):
    table, passed = check_gradient(paper_job("A3-B3", settings=SMALL | changes))
    assert passed
    assert table.groupby("derivative")["order"].last().to_dict() == pytest.approx({"shape": 2, "alpha": 2}, abs=0.05)


@pytest.mark.parametrize(
    ("derivative", "edit"),
    [("shape", "s|scale) /= 4;|scale) /= 4.2;|"), ("alpha", "s|alphaDerivative /= 2;|alphaDerivative /= 2.02;|")],
)
def test_a_slightly_wrong_derivative_fails(derivative, edit, monkeypatch, tmp_path):
    job = paper_job("A3-B3", settings=SMALL)
    monkeypatch.setenv("FFKV_FREEFEM", str(wrapper(tmp_path / "FreeFem++", before=f"sed -i.old '{edit}' main.edp")))
    table, passed = check_gradient(job)
    assert not passed and table.groupby("derivative")["order"].last()[derivative] < 1.5
