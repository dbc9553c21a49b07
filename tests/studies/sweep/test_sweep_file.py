import pytest

from ffkv.base.errors import InputError
from ffkv.studies.sweep.file import read_sweep
from tests.support.small_runs import small_case
from tests.support.sweeps import sweep_file


@pytest.mark.parametrize(("name", "runs"), [("noise", 30), ("inputs", 36), ("methods", 36), ("pin-spacing", 72)])
def test_shipped_sweeps_are_valid(name, runs):
    assert len(read_sweep(name).runs()) == runs


def test_every_kind_of_key_reaches_the_case(tmp_path):
    grid = """
    noise = 0.01
    seed = [4, 5]
    inputs = ["cos(t)", "1"]
    start = [0.4, {radius = 0.3, centre = [0.1, 0]}]
    paper.mu = [0.3]
    "start.alpha" = "2"
    """
    runs = read_sweep(sweep_file(tmp_path, grid)).runs()
    common = {"noise.level": 0.01, "inputs": ["cos(t)", "1"], "paper.mu": 0.3, "start.alpha": "2"}
    assert [run.changes for run in runs] == [
        common | {"noise.seed": seed} | start
        for seed in (4, 5)
        for start in ({"start.radius": 0.4}, {"start": {"radius": 0.3, "centre": [0.1, 0]}})
    ]
    assert list(runs[1].changes).index("start") < list(runs[1].changes).index("start.alpha")


def test_cases_are_found_from_the_sweep_file_and_keep_their_names_apart(tmp_path):
    path = sweep_file(tmp_path / "a", "", case='["small.toml", "../small.toml", "A1-B1"]')
    small_case(tmp_path)
    plan = read_sweep(path)
    assert plan.grid["case"] == ["small.toml", "../small.toml", "A1-B1"]
    assert [run.name for run in plan.runs()] == ["1-small_toml", "2-_small_toml", "3-A1-B1"]


def test_a_file_from_a_windows_editor_is_read(tmp_path):
    path = sweep_file(tmp_path)
    expected = read_sweep(path)
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-16"))
    assert read_sweep(path) == expected


def test_without_a_plot_each_swept_key_gets_one(tmp_path):
    plan = read_sweep(sweep_file(tmp_path, "noise = [0, 0.1]\ninputs = [2, 3]\nseed = [1, 2]\niterations = 3"))
    assert [(plot.x, plot.lines) for plot in plan.plots] == [(("noise",), ("inputs",)), (("inputs",), ("noise",))]


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ("seeds = [1, 2]", "did you mean seed"),
        ('"paper.mew" = [1, 2]', "paper.mew"),
        ('method = ["paper", "gaus-newton"]', "gaus-newton"),
        ("noise = [0.01, -1]", "noise.level"),
        ("noise = [0.01, nan]", "nan"),
        ("noise = []", "no values"),
        ("noise = [0, 0.0]", "same value twice"),
        ('noise = 0\n"noise.level" = 1', "noise twice"),
        ("seed = [1.5]", "whole numbers"),
        ("iterations = 2020-01-01", "date"),
        ('inputs = [["cos(t)"], ["cos("]]', "inputs"),
        ('noise = [0, 1]\n[plot]\nx = "nois"', "did you mean noise"),
        ('noise = [0, 1]\n[plot]\nx = "noise"\ny = "shape-error"', "did you mean shape_error"),
        ('noise = [0, 1]\n[plot]\nx = "noise"\nlines = "noise"', "same key twice"),
        ("[plots]", "plots"),
        (
            f"seed = {list(range(1000))}\niterations = {list(range(1000))}\ninputs = {list(range(1, 500))}",
            "499,000,000 runs",
        ),
    ],
    ids=lambda text: text[:30],
)
def test_mistakes_are_refused_with_the_file_named(tmp_path, grid, message):
    with pytest.raises(InputError, match=rf"(?s)grid\.toml.*{message}"):
        read_sweep(sweep_file(tmp_path, grid))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[grid]\nnoise = 0", "names no case"),
        ('[grid]\ncase = "A9-B9"', "A9-B9"),
        ("[grid]\ncase = 3", "names of shipped cases"),
        ('format_version = 2\n[grid]\ncase = "A1-B1"', "format_version"),
    ],
)
def test_files_without_a_usable_case_or_format_are_refused(tmp_path, text, message):
    (tmp_path / "grid.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_sweep(tmp_path / "grid.toml")


def test_an_unknown_name_lists_the_shipped_sweeps():
    with pytest.raises(InputError, match=r"inputs, methods.*noise"):
        read_sweep("nois")
