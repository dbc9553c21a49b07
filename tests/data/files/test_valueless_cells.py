"""A workbook's error values and uncalculated formulas get the answer that they would get in a CSV file."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.table import read_table
from tests.support.tables import assert_same, refusal, ring_table

TABLE = ring_table(48)
ERRORS = ["#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!", "#N/A"]


def saved(tmp_path, cells, *edits, left=0):
    """TABLE from A1, or `left` columns further, with other `cells`. Each edit is a pattern and its text in the XML."""
    book, plain, path = openpyxl.Workbook(), io.BytesIO(), tmp_path / "data.xlsx"
    book.active.append(["Notes", "=1/0"])
    sheet = book.create_sheet("R&D")
    for row in [list(TABLE), *TABLE.to_numpy().tolist()]:
        sheet.append([None] * left + row)
    for name, value in cells.items():
        sheet[name] = value
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            xml = old.read(name).decode()
            for pattern, text in edits:
                xml = re.sub(pattern, text, xml)
            new.writestr(name, xml)
    return path


def rows_of(value, first, letters="ABCDEF"):
    return {f"{letter}{row}": value for row in range(first, first + 7) for letter in letters}


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("first", [2, 20, 43])
def test_rows_of_errors_are_refused_as_in_a_csv_file(tmp_path, error, first):
    table = TABLE.astype(object)
    table.iloc[first - 2 : first + 5] = error
    table.to_csv(tmp_path / "data.csv", index=False)
    answer = refusal(read_measurements, tmp_path / "data.csv").partition("data.csv, ")[2]
    assert answer.startswith(f"row {first}, column x")
    assert refusal(read_measurements, saved(tmp_path, rows_of(error, first))).endswith(f"{answer} (cell A{first})")


def test_errors_under_a_table_that_starts_further_right_are_no_remark(tmp_path):
    path = saved(tmp_path, rows_of("#REF!", 43, [f"A{letter}" for letter in "ABCDEF"]), left=26)
    assert "(cell AA43)" in refusal(read_measurements, path)


@pytest.mark.parametrize("error", ["#¡REF!", "#ССЫЛКА!", "#BEZUG!", "#N/D", "#GETTING_DATA", "Err:502"])
def test_an_error_in_another_language_is_no_comment(tmp_path, error):
    (tmp_path / "data.csv").write_text(TABLE.to_csv(index=False) + f"{error},{error},,,,\n", encoding="utf-8")
    assert "row 50, column x" in refusal(read_measurements, tmp_path / "data.csv")


EMPTY_VALUE = r"</f><v\s*(/>|></v>)"
UNCALCULATED = {
    "an empty value": [],
    "no value": [(EMPTY_VALUE, "</f>")],
    "a zero in its place": [(EMPTY_VALUE, "</f><v>0</v>")],
    "cells without names": [(r'(<c|<row) r="\w+"', r"\1")],
    "prefixed tags": [(r"<(/?)(c|f|v)\b", r"<\1x:\2"), ("<worksheet ", '<worksheet xmlns:x="x" ')],
}


@pytest.mark.parametrize("form", UNCALCULATED)
@pytest.mark.parametrize(("cells", "name"), [({"D9": "=C9*0.9"}, "D9"), (rows_of("=A2", 50), "A50")])
def test_a_formula_without_its_value_is_refused(tmp_path, form, cells, name):
    message = refusal(read_measurements, saved(tmp_path, cells, *UNCALCULATED[form]))
    assert re.search(rf"sheet 'R&D', row {name[1:]}, .*no stored value.*\(cell {name}\)", message)


def test_calculated_formulas_and_faults_beside_the_table_do_no_harm(tmp_path):
    cells = {"B2": "=0", "E2": "=1", "H3": "#REF!", "H4": "=A1", "H60": "#DIV/0!"} | rows_of("=T(0)", 50)
    results = [(rf"<f>(\d){EMPTY_VALUE}", r"<f>\1</f><v>\1</v>"), (r"><f>T\(0\)", ' t="str"><f>T(0)')]
    assert_same(read_measurements(saved(tmp_path, cells, *results)), read_measurements(TABLE))


def test_where_a_gap_is_allowed_only_n_a_is_one(tmp_path):
    def read(value):
        table = read_table(saved(tmp_path, {"D9": value}), re.compile("x|y|g1"), "x,y,g1")
        return table.read(["x", "g1"], 100, optional=["g1"])["g1"]

    assert np.flatnonzero(np.isnan(read("#N/A"))).tolist() == [7]
    assert "'#DIV/0!' is not a number (cell D9)" in refusal(read, "#DIV/0!")
    assert "no stored value" in refusal(read, "=C9")


def test_an_error_that_calamine_does_not_know_is_named_too(tmp_path):
    path = saved(tmp_path, {"D9": "#REF!"}, ("#REF!", "#SPILL!"))
    assert "'#SPILL!' is not a number (cell D9)" in refusal(read_measurements, path)
