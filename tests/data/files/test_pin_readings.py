from datetime import date

import numpy as np
import pandas as pd
import pytest

from ffkv.data.files.pin_logs import read_series
from ffkv.data.files.pin_readings import read_pin_layout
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


@pytest.mark.parametrize("heading", ["Pin No.", "pin #", "Electrode number", "No.", "ID", "Pin label"])
@pytest.mark.parametrize("prefix", ["", "P"])
def test_a_column_of_numbers_orders_the_pins(layout, tmp_path, heading, prefix):
    rows = [f"{prefix}2,30,-10", f"{prefix}1,0,-10", f"{prefix}4,30,10", f"{prefix}3,0,10"]
    (tmp_path / "pins.csv").write_text("\n".join([f"{heading},angle,z", *rows]))
    assert_same(layout(PIPE + 'file = "pins.csv"'), layout(PIPE + GRID))


def test_no_column_that_may_number_the_pins_is_passed_over(layout, tmp_path):
    def with_column(heading, numbers):
        table = pd.DataFrame({heading: numbers, "angle": [0, 30, 0, 30], "z": [-10, -10, 10, 10]})
        table.to_csv(tmp_path / "pins.csv", index=False)
        return layout(PIPE + 'file = "pins.csv"')

    assert "column Stift: it may number the pins" in refusal(with_column, "Stift", [2, 1, 4, 3])
    assert "there is no pin 3" in refusal(with_column, "Pin No.", [2, 1, 4, 4])
    assert "not used: column 'lead'" in with_column("lead", [7, 5, 9, 8]).notes[0]


def test_a_dataframe_with_real_dates_is_read_as_its_file_is():
    rig, file = read_pin_layout(RECORDED / "one-pit.toml"), RECORDED / "one-pit.yearly.csv"
    found, expected = read_series([pd.read_csv(file, parse_dates=["date"])], rig), read_series([file], rig)
    assert [*map(date.fromordinal, found.log.days)] == [date(year, 6, 1) for year in range(2020, 2026)]
    assert_same(found.log, expected.log, 1e-12)
