"""Bad measurement files are refused with their cause and place."""

import gzip

import numpy as np
import pytest

from ffkv.data.files.measurements import read_measurements
from tests.support.tables import assert_same, refusal, ring_table

TABLE = ring_table()
CSV = TABLE.to_csv(index=False)
T = 2 * np.pi * np.arange(24) / 24


def csv(table, **options):
    return table.to_csv(index=False, **options)


def with_cell(text, column="g1", **options):
    """The cell is in the file's row 7."""
    table = TABLE.astype(object)
    table.loc[5, column] = text
    return csv(table, **options)


BAD = {
    "empty": ("", "is empty"),
    "blank": ("\ufeff \r\n\r\n", "is empty"),
    "header only": ("x,y,f1,g1\n", "no rows"),
    "no header": (csv(TABLE, header=False), "no header"),
    "no y": (csv(TABLE.drop(columns="y")), "column y is missing"),
    "no pair": (csv(TABLE[["x", "y"]]), "column f1 is missing"),
    "f without g": (csv(TABLE.drop(columns="g2")), "column f2: its partner, column g2, is missing"),
    "g without f": (csv(TABLE.drop(columns="f1")), "column g1: its partner, column f1, is missing"),
    "column twice": (CSV.replace("f2", "F 1"), "columns 3 and 5 are both f1"),
    "word": (with_cell("oops"), "row 7, column g1: 'oops' is not a number"),
    "word below titles": ("Pipe\r\n\r\n" + with_cell("oops"), "row 9, column g1"),
    "gap": (with_cell("", "y"), "row 7, column y: the cell is empty"),
    "nan": (with_cell("NaN", "y"), "row 7, column y: 'NaN' is not a number"),
    "neither value": (with_cell("", ["f1", "g1"]), "row 7, columns f1 and g1: both values are missing"),
    "empty column": (csv(TABLE.assign(g2=np.nan)), "columns f2 and g2: 0 rows have both values"),
    "no deviation": (csv(TABLE.assign(g1_std=0.1, g2_std=np.nan)), "row 2, column g2_std: the deviation of a measured"),
    "infinite": (with_cell("1e999"), "row 7, column g1: '1e999' is not a finite"),
    "underscore": (with_cell("1_0"), "row 7, column g1: '1_0' is not a number"),
    "power of ten": (with_cell("10²"), "row 7, column g1: '10²' is not a number"),
    "error value": (with_cell("#N/A", "x"), "row 7, column x: '#N/A'"),
    "narrow column": (with_cell("#####", "x"), "row 7, column x: '#####'"),
    "row of words": (CSV.replace("\n-1.0", "\nsensor lost\n-1.0"), "row 14, column x: 'sensor lost'"),
    "last row of gaps": (CSV + "nan,nan,nan,nan,nan,nan\n", "row 26, column x"),
    "ambiguous": (with_cell("1,234", sep=";"), "row 7, column g1: '1,234' is ambiguous"),
    "commas twice over": (CSV.replace(".", ","), "row 2: the row has 12 values"),
    "gap between spaces": (with_cell("", sep=" "), "row 7: the row has 5 values"),
    "cut short": (CSV[:-20], "row 25, columns f2 and g2: both values are missing"),
    "few points": (csv(ring_table(8)), "too few points: 8"),
    "half the boundary": (csv(ring_table(100)[:50]), "none on the 39% of the boundary between rows 51 and 2"),
    "all zero": (csv(TABLE * 0), "all zero"),
    "zero data": (csv(TABLE * [1, 1, 0, 0, 0, 0]), "column f1: the voltages are all zero"),
    "zero flux": (csv(TABLE.assign(g1=0)), "column g1: the fluxes are all zero"),
    "line": (csv(TABLE.assign(x=T, y=2 * T)), "one line"),
    "eight": (csv(TABLE.assign(x=np.cos(T + 0.1), y=np.sin(2 * T + 0.2))), "edge from row 7 to row 8 meets"),
    "eight through a point": (csv(TABLE.assign(y=np.sin(2 * T), g2=1 + T)), "rows 8 and 20 give different values"),
    "stray point": (with_cell("-3", "y"), "crosses itself"),
    "current density": (CSV.replace("g1", "g1 [mA/m]"), "column g1 [mA/m]: 'mA/m' is not the unit of a voltage per"),
    "flux in volts": (CSV.replace("g1", "g1 [V]"), "column g1 [V]"),
    "unknown ratio": (CSV.replace("x,y", "x [px],y [mm]"), "column y [mm]: cannot convert 'mm' to 'px'"),
    "which unit": (CSV.replace("x,y,f1,g1", "x [mm],y [mm],f1,g1 [V/m]"), "column g2: it has no unit"),
    "some deviations": (csv(TABLE.assign(g1_std=0.1)), "column g2_std is missing"),
    "negative deviation": (csv(TABLE.assign(g1_std=0.1, g2_std=-1)), "row 2, column g2_std"),
    "newer": ("# ffkv measurements, format_version 2\n" + CSV, "format_version 2"),
    "compressed": (gzip.compress(CSV.encode()), "compressed"),
    "xls": (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(20) + b"\x3e", "save it as .xlsx"),
    "broken workbook": (b"PK\x03\x04" + bytes(40), "damaged"),
    "binary": (bytes(range(256)), "neither text nor"),
}


@pytest.mark.parametrize("fault", BAD)
def test_refused(tmp_path, fault):
    content, cause = BAD[fault]
    path = tmp_path / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    message = refusal(read_measurements, path)
    assert message.startswith(str(path))
    assert cause in message


def test_no_file(tmp_path):
    assert "does not exist" in refusal(read_measurements, tmp_path / "none.csv")
    assert "folder" in refusal(read_measurements, tmp_path)
    assert "not ndarray" in refusal(read_measurements, TABLE.to_numpy())


@pytest.mark.parametrize("value", ["oops", True, np.datetime64("2024-05-01").item()])
def test_workbook_and_frame_name_their_own_rows(tmp_path, value):
    table = TABLE.astype(object)
    table.loc[5, "g1"] = value
    table.to_excel(tmp_path / "data.xlsx", startrow=3, startcol=2)
    assert "sheet 'Sheet1', row 10, column g1" in refusal(read_measurements, tmp_path / "data.xlsx")
    assert "the DataFrame, row 5, column g1" in refusal(read_measurements, table[::-1])


def test_a_point_measured_again_gets_the_mean():
    table = TABLE.iloc[[*range(24), 0]].reset_index(drop=True)
    table.loc[24, "g2"] += 0.02
    found = read_measurements(table)
    assert found.g[0, 1] == pytest.approx(TABLE.g2[0] + 0.01)
    assert "listed again" in found.notes[0]


def test_a_wide_gap_is_told():
    assert "between rows 79 and 0" in read_measurements(ring_table(100)[:80]).notes[0]


@pytest.mark.parametrize("count", [12, 16, 300])
def test_inward_fluxes(count):
    table = ring_table(count)
    table[["g1", "g2"]] *= 1 + 0.05 * np.random.default_rng(0).normal(size=(count, 2))
    inward = table * [1, 1, 1, -1, 1, -1]
    message = refusal(read_measurements, inward)
    assert all(words in message for words in ("g1, g2", "sign convention", "outward normal", "give --flip-flux"))
    assert_same(read_measurements(inward, flip_flux=True), read_measurements(table))
    assert "leave out --flip-flux" in refusal(read_measurements, table, flip_flux=True)
    message = refusal(read_measurements, table.assign(g2=-table.g2))
    assert "column g2: the fluxes have the inward sign" in message
    assert "right in column g1" in message


@pytest.mark.parametrize("count", [16, 300])
def test_a_body_without_a_hole_is_passive(count):
    table, rng = ring_table(count), np.random.default_rng(0)
    for flux in [0.0, -1e-13, *rng.normal(0, 0.05, (30, count))]:
        assert read_measurements(table.assign(g1=table.f1, g2=flux)).notes == ()
    assert "check the zero" in read_measurements(table.assign(g2=-0.002)).notes[0]


def test_power_is_weighted_by_length():
    """The crowded side has f g < 0, so a plain sum is negative."""
    even = 2 * np.pi * np.arange(120) / 120
    t = even + 0.8 * np.sin(even)
    table = ring_table(t=t).assign(f1=3 + np.cos(t), g1=np.cos(t))
    assert table.f1 @ table.g1 < 0
    assert read_measurements(table).notes == ()
