"""Every form of a table gives the clean file's arrays, to the last digit."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffkv.data.files.curves import read_curves
from ffkv.data.files.measurements import read_measurements
from ffkv.data.measurements import Measurements
from ffkv.runs.kinds import simulated_files
from tests.support.tables import assert_same, refusal, ring_table

TABLE = ring_table()
CSV = TABLE.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)


def expected(table=TABLE, *units):
    arrays = (table[names].to_numpy() for names in (["x", "y"], ["f1", "f2"], ["g1", "g2"]))
    return Measurements(*arrays, None, None, *units)


def read_text(tmp_path, text, name="data.csv"):
    (tmp_path / name).write_bytes(text.encode())
    return read_measurements(tmp_path / name)


@st.composite
def arranged(draw):
    """A table of arbitrary digits, and the same with its rows and columns moved about."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    clean = ring_table(draw(st.integers(12, 40)), radius=draw(st.sampled_from([1e-3, 1, 1234.5])))
    clean[["g1", "g2"]] *= 1 + 0.01 * rng.normal(size=(len(clean), 2))
    rows = np.roll(np.arange(len(clean)), draw(st.integers(0, 11)))[:: draw(st.sampled_from([1, -1]))]
    rows = np.append(rows, rows[0]) if draw(st.booleans()) else rows
    table = clean.iloc[rng.permutation(rows) if draw(st.booleans()) else rows]
    table = table[draw(st.permutations(list(clean)))]
    has_units = draw(st.booleans())
    style = draw(st.sampled_from(["{} [{}]", "{}[{}]", "{} ({})", "{} / {}", "{}_{}"])) if has_units else "{}"
    spell = draw(st.sampled_from([str, str.upper, " {} ".format]))
    units = {"x": "µm", "y": "µm", "f": "mV", "g": "mV/µm"}
    table = table.rename(columns=lambda name: style.format(name, units[name[0]]))
    table = table.rename(columns=lambda name: spell(name).replace("Μ", "µ"))
    return table, expected(clean, *(("µm", "mV") if has_units else ()))


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(
    arranged(),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", ",,", "|."]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", "\r\r\n"]),
    st.sampled_from(["", 'Rohr 6", Prüfung; x and y\n\n', "Date,2024-01-02\nPoints,24\n", "sep=;\n", "# a\n#\n"]),
    st.sampled_from(["", "#", "# ", "% "]),
    st.booleans(),
    st.sampled_from(["\n", "\n\n", "\n  \n", "\n# moved the probe\n"]),
)
def test_text_round_trips(tmp_path_factory, tables, marks, encoding, line_end, title, comment, index, gap):
    table, wanted = tables
    text = table.to_csv(sep=marks[0], decimal=marks[1], index=index, lineterminator="\n")
    path = tmp_path_factory.getbasetemp() / "round-trip.dat"
    path.write_bytes((title + comment + text.replace("\n", gap, 3)).replace("\n", line_end).encode(encoding))
    assert_same(read_measurements(path), wanted)


@settings(derandomize=True, database=None, deadline=None, max_examples=25)
@given(arranged(), st.integers(0, 3), st.integers(0, 3), st.booleans())
def test_workbooks_and_frames_round_trip(tmp_path_factory, tables, top, left, index):
    table, wanted = tables
    assert_same(read_measurements(table), wanted)
    path = tmp_path_factory.getbasetemp() / "round-trip.xlsx"
    table.to_excel(path, startrow=top, startcol=left, index=index)
    assert_same(read_measurements(path), wanted, rtol=1e-15)  # the writer keeps 16 digits


FORMS = {
    "savetxt": f"# {HEADER}\n{BODY.replace(',', ' ')}",
    "printed frame": TABLE.to_string(float_format="%.12f"),
    "R": TABLE.to_csv(index_label=False),
    "index called #": TABLE.to_csv(index_label="#"),
    "tab after #": "#\t" + CSV.replace(",", "\t"),
    "tabs in the header only": HEADER.replace(",", "\t\t") + "\n" + BODY.replace(",", "   "),
    "spaced names": "X Y f 1 g 1 F_02 G(2)\n" + BODY.replace(",", " "),
    "group names": f"position,,first,,second,\n{CSV}",
    "names in the title": f"Columns: x y f1 g1 f2 g2\n{CSV}",
    "all quoted": TABLE.to_csv(index=False, quoting=1),
    "lines quoted": "".join(f'"{line}"\n' for line in CSV.splitlines()),
    "stray quote": f'"Pipe 7\n{CSV}',
    "notes": TABLE.assign(note='a, "b"\nc').to_csv(index=False),
    "trailing separators": CSV.replace("\n", ",,\n") + ",,,,,,,\n" * 3,
    "footer": CSV + "\nEnd of data\n\x1a",
    "zero padding": CSV + "\0" * 100,
    "header on each page": CSV.replace("\n-1.0", f"\n{HEADER}\n-1.0"),
    "Fortran": TABLE.to_csv(index=False, float_format="%.13E").replace("E", "D"),
    "typographic minus": CSV.replace("-", "−"),
    "comments after rows": HEADER + "\n" + BODY.replace("\n", " # ok\n"),
    "own version": f"# ffkv measurements, format_version 1\n{CSV}",
}


@pytest.mark.parametrize("form", FORMS)
def test_other_forms(tmp_path, form):
    assert_same(read_text(tmp_path, FORMS[form]), expected())


@pytest.mark.parametrize(
    "header",
    [
        "x,y,f1,g1,f2,g2\nmm,mm,mV,mV/mm,mV,mV/mm",
        "x,y,f1,g1,f2,g2\n[mm],[mm],[mV],[mV/mm],[mV],[mV/mm]",
        '"x\n[mm]","y\n[mm]",f1 (mV),g1 (mV mm^-1),f2 (mV),g2 (mV·mm⁻¹)',
        "x in mm,y in mm,f1 [millivolts],g1 [V/m],f2_mV,g2_mV_per_mm",
        "x [mm] y [mm] f1 [mV] g1 f2 [mV] g2",
    ],
)
def test_units_are_read(tmp_path, header):
    assert_same(read_text(tmp_path, f"{header}\n{BODY}"), expected(TABLE, "mm", "mV"))


def test_columns_in_other_units_are_converted():
    table = TABLE * [1, 1 / 25.4, 1, 1000, 1e-3, 1e4]
    table.columns = ["x [mm]", "y [in]", "f1 [mV]", "g1 [mV/m]", "f2 [V]", "g2 [uV/cm]"]
    assert_same(read_measurements(table), expected(TABLE, "mm", "mV"), rtol=1e-15)


def test_an_unknown_unit_is_a_label_and_a_borrowed_one_is_told():
    found = read_measurements(TABLE.rename(columns={"f1": "f1 [K]", "g1": "g1 [K/m]"}))
    assert (found.length_unit, found.voltage_unit) == ("m", "K")
    assert "Column x has no unit" in found.notes[0]


@pytest.mark.parametrize(("group", "mark"), [(",", "."), (".", ","), ("\u202f", ","), ("’", ".")])
def test_grouped_digits(tmp_path, group, mark):
    table = ring_table(radius=2000).round(4)
    cells = table.map(lambda value: f"{value:,.10g}".translate({ord(","): group, ord("."): mark}))
    assert_same(read_text(tmp_path, cells.to_csv(index=False, sep=";")), expected(table))


def test_workbook_with_other_sheets_and_numbers_as_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on x and y"])
    for name, state in (("old", "hidden"), ("data", "visible")):
        sheet = book.create_sheet(name)
        sheet.sheet_state = state
        for row in [["Pipe 7"], [], ["# x", *TABLE.columns[1:]]]:
            sheet.append(row)
        for x, *rest in TABLE.to_numpy().tolist():
            sheet.append([str(x).replace(".", ","), *rest])
    book.save(tmp_path / "data.XLSX")
    assert_same(read_measurements(tmp_path / "data.XLSX"), expected())
    book["old"].sheet_state = "visible"
    book.save(tmp_path / "data.XLSX")
    assert "'old' and 'data' each hold" in refusal(read_measurements, tmp_path / "data.XLSX")


def test_text_pasted_into_one_column_of_a_workbook(tmp_path):
    pd.Series(CSV.splitlines()).to_excel(tmp_path / "data.xlsx", index=False, header=False)
    assert_same(read_measurements(tmp_path / "data.xlsx"), expected())


@pytest.mark.parametrize("frame", [TABLE.set_index(["x", "y"]), TABLE.astype(str), TABLE.convert_dtypes()])
def test_frames(frame):
    assert_same(read_measurements(frame), expected())


def test_written_measurements_come_back_and_are_a_plain_table(tmp_path):
    plain, path = expected(), tmp_path / "data.csv"
    full = Measurements(plain.points, plain.f, plain.g, np.abs(plain.f) / 7, np.abs(plain.g) / 3, "mm", "mV")
    for data in (full, plain):
        path.write_text(simulated_files(data, path)[path])
        assert_same(read_measurements(path), data)
    pd.testing.assert_frame_equal(pd.read_csv(path), TABLE)


def test_curve_is_ordered_and_converted():
    table = TABLE[["x", "y"]].assign(alpha=1.0).rename(columns={"x": "x [m]", "y": "y [m]"})
    np.testing.assert_array_equal(read_curves(table[::-1], "mm")[0], 1000 * TABLE[["x", "y"]])
