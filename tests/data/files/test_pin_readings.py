from datetime import date

import numpy as np
import pandas as pd
import pytest

from ffkv.data.files import dates
from ffkv.data.files.pin_readings import read_dated, read_pin_layout
from tests.support.pipes import RECORDED
from tests.support.tables import assert_same, refusal

PIPE = 'unit = "mm"\n[pipe]\nouter_diameter = 100\nwall = 8\nlength = 400\n[electrodes]\n'
GRID = "grid = {counts = [2, 2], steps = [30, 20]}\n"


@pytest.fixture
def layout(tmp_path):
    def read(text):
        (tmp_path / "pipe.toml").write_text(text)
        return read_pin_layout(tmp_path / "pipe.toml")

    return read


def test_a_grid_a_list_and_a_file_are_the_same(layout, tmp_path):
    (tmp_path / "pins.csv").write_text("pin;angle [deg];z [cm]\n2;30;-1,0\n1;0;-1,0\n3;360;1,0\n4;30;1,0\n")
    listed = layout(PIPE + "positions = [[0, -10], [30, -10], [0, 10], [30, 10]]")
    np.testing.assert_allclose(listed.places[3], [50 * np.pi / 6, 10])
    for pins in (GRID, 'file = "pins.csv"'):
        np.testing.assert_allclose(layout(PIPE + pins).places, listed.places)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PIPE + GRID + "feed = [[0, -250], [0, 100]]", "pin 5 is off the body"),
        (PIPE + GRID + "positions = [[360, 10]]", "pins 3 and 5 are only 0 apart"),
        (PIPE + GRID + "clamps = [-100, 12]", "pin 3 lies under the clamp"),
        (PIPE + GRID + "dead = [9]", "9"),
        (PIPE + "grid = {counts = [40, 14], steps = [9, 10]}", "the limit is 512"),
        (PIPE + 'file = "nowhere.csv"', "nowhere.csv"),
        (PIPE.replace("wall = 8", "wall = 0.008") + GRID, "in the same unit"),
        (PIPE + GRID + "[plate]\nwall = 8", "either a [pipe] or a [plate]"),
        (PIPE + GRID + "fead = []", "did you mean feed?"),
    ],
)
def test_a_layouts_mistakes_are_named(layout, text, words):
    assert words in refusal(layout, text)


def parsed(*texts):
    return dates.parsed({text: f"row {row}" for row, text in enumerate(texts, 2)})


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-31", "2024/3/31", "20240331", "2024-03-31T14:05:00Z", "31.03.2024", "31.3.24", "31/03/2024 14:05"),
        *("3/31/2024 2:05 PM", "31-Mar-24", "March 31, 2024", "Sunday, 31st March 2024", "45382", "45382.6"),
    ],
)
def test_dates_as_spreadsheets_save_them(text):
    assert parsed(text) == {text: date(2024, 3, 31)}


def test_one_plain_date_settles_the_column():
    assert parsed("01/06/2024", "13/06/2025")["01/06/2024"] == date(2024, 6, 1)
    assert parsed("01/06/2024", "06/13/2025")["01/06/2024"] == date(2024, 1, 6)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["01/06/2024", "01/06/2025"], "row 2: '01/06/2024' is ambiguous: it may be 6 January 2024 or 1 June 2024"),
        (["13/06/2024", "06/13/2025"], "another order"),
        (["2024-02-30"], "is no date"),
        ([""], "the cell is empty"),
    ],
)
def test_unclear_dates_are_refused(texts, words):
    assert words in refusal(parsed, *texts)


def test_a_dataframe_with_real_dates_is_read_as_its_file_is():
    rig, file = read_pin_layout(RECORDED / "one-pit.toml"), RECORDED / "one-pit.yearly.csv"
    (first, found), (_, expected) = read_dated(pd.read_csv(file, parse_dates=["date"]), rig), read_dated(file, rig)
    assert first == date(2020, 6, 1) and list(found) == [date(year, 6, 1) for year in range(2021, 2026)]
    assert_same(found[date(2025, 6, 1)], expected[date(2025, 6, 1)], 1e-12)
