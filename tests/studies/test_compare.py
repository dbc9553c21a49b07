import pandas as pd
import pytest

import ffkv
from ffkv.runs.jobs import paper_job
from ffkv.studies.compare import compare, differences, findings, first_parting
from tests.support.paper_runs import COARSE


@pytest.fixture(scope="module")
def compared(tmp_path_factory):
    job, out = paper_job("A3-B2", iterations=12, settings=COARSE | {"data.nodes": 80}), tmp_path_factory.mktemp("c")
    return job, out, compare(job, out, force=False)


def test_it_writes_both_runs_their_differences_and_figures(compared):
    _, out, table = compared
    stored = pd.read_csv(out / "comparison.csv")
    for engine in ("python", "native"):
        result = ffkv.load(out / engine)
        assert result.summary["engine"] == engine
        assert stored[f"cost_{engine}"].to_numpy() == pytest.approx(result.history["cost"].to_numpy())
    overview = pd.read_csv(out / "overview.csv", index_col="quantity")["value"]
    assert overview["first_parting_iteration"] == "none" and float(overview["curve_distance"]) < 2e-3
    assert float(overview["seconds_native"]) > 0 and "never part" in findings(table)
    assert {path.name for path in (out / "figures").iterdir()} == {
        f"{name}.{kind}" for name in ("histories", "answers") for kind in ("png", "pdf")
    }


def test_it_replaces_an_earlier_comparison_only_if_forced(compared):
    job, out, _ = compared
    with pytest.raises(ffkv.InputError, match="--force"):
        compare(job, out, force=False)
    assert len(compare(job, out, force=True)) == 13


def test_the_engines_part_where_costs_differ_or_one_has_stopped(compared):
    history = ffkv.load(compared[1] / "python").history
    drifting = history.assign(cost=history["cost"] * (1 + 10.0 ** (history["iteration"] - 12.5)))
    assert first_parting(differences(history, drifting)) == 7
    assert first_parting(differences(history, history[:9])) == 9
    assert first_parting(differences(history, history)) is None


def test_a_comparison_taken_for_a_run_points_to_its_runs(compared):
    with pytest.raises(ffkv.InputError) as refusal:
        ffkv.load(compared[1])
    assert str(refusal.value).endswith(f"such as {compared[1] / 'native'}")
