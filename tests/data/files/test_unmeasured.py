"""Empty cells in a measurement file mean "not measured"."""

import numpy as np
import pytest

from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.writing import measurement_table
from tests.support.tables import assert_same, refusal, ring_table

TABLE = ring_table(48)
HALF = TABLE.assign(g1=TABLE["g1"].where(TABLE["y"] >= 0), f2=TABLE["f2"].where(TABLE["x"] >= 0))


@pytest.mark.parametrize(("empty", "separator"), [("", ","), ("", ";"), ("", "\t"), ("NaN", " "), ("#N/A", ",")])
def test_a_stretch_of_empty_cells_is_meant(tmp_path, empty, separator):
    HALF.to_csv(tmp_path / "data.csv", index=False, na_rep=empty, sep=separator)
    data = read_measurements(tmp_path / "data.csv")
    assert np.array_equal(np.isnan(data.g), np.column_stack([TABLE["y"] < 0, np.zeros(48)]))
    assert np.array_equal(np.isnan(data.f), np.column_stack([np.zeros(48), TABLE["x"] < 0]))
    assert data.notes == ()


def test_a_workbook_and_a_written_table_keep_the_gaps(tmp_path):
    HALF.to_excel(tmp_path / "data.xlsx", index=False)
    data = read_measurements(HALF)
    assert_same(read_measurements(tmp_path / "data.xlsx"), data)
    assert_same(read_measurements(measurement_table(data)), data)


def test_a_stray_empty_cell_is_named_beside_a_stretch_that_is_not(tmp_path):
    table = HALF.copy()
    table.loc[5, "g1"] = np.nan
    table.to_csv(tmp_path / "data.csv", index=False)
    (note,) = read_measurements(tmp_path / "data.csv").notes
    assert note.endswith("not measured: row 7, column g1.")


def test_a_reading_at_every_other_point_is_a_pattern():
    assert read_measurements(TABLE.assign(g1=TABLE["g1"][::2])).notes == ()


def test_a_stray_cell_does_not_hide_the_inward_sign():
    table = TABLE * [1, 1, 1, -1, 1, -1]
    table.loc[5, ["g1", "g2"]] = np.nan
    assert "inward sign" in refusal(read_measurements, table)
