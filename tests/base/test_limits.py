"""Past a limit, input is refused within a small cap on memory and processor time."""

import io
import json
import os
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from ffkv.base import limits
from ffkv.data.files.measurements import read_measurements
from tests.support.tables import ring_table

CAPPED = """
import json, resource, sys
import python_calamine, scipy.interpolate, scipy.io
from ffkv.cases.case import load_case
from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.readings import read_electrode_data
from ffkv.base.errors import InputError

in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() if sys.platform == "linux" else None
if in_use:
    resource.setrlimit(resource.RLIMIT_AS, (in_use + 200_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (120, 120))
for path in sys.argv[1:]:
    try:
        if path.endswith((".mat", ".npz")):
            read_electrode_data(path, "ktc2023")
        else:
            (load_case if path.endswith(".toml") else read_measurements)(path)
    except InputError as error:
        print(json.dumps(str(error)))
"""
CASE = '[truth]\nx = "0.5*cos(t)"\ny = "0.5*sin(t)"\nalpha = 1\n'


def wide_table(points, pairs):
    ring = ring_table(points)
    columns = {f"{letter}{pair}": ring[f"{letter}1"] for pair in range(1, pairs + 1) for letter in "fg"}
    return pd.DataFrame({"x": ring.x, "y": ring.y} | columns)


def workbook(more_rows="", strings=None, padding=0):
    plain, packed = io.BytesIO(), io.BytesIO()
    ring_table().to_excel(plain, index=False)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for name, part in (parts | ({"xl/sharedStrings.xml": strings.encode()} if strings else {})).items():
            with new.open(name, "w") as file:
                file.write(part.replace(b"</sheetData>", more_rows.encode() + b"</sheetData>"))
                for _ in range(padding * name.endswith("sheet1.xml")):
                    file.write(b" " * 1_000_000)
    return packed.getvalue()


def npz_that_claims(shape):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive, archive.open("voltages.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return packed.getvalue()


def test_oversized_input_is_refused_under_a_cap(tmp_path):
    unnamed = "<c><v>1</v></c>"
    files = {
        "points.csv": "x,y,f1,g1\n" + "1,2,3,4\n" * 3_000_000,
        "pairs.csv": wide_table(12, limits.PAIRS + 1).to_csv(),
        "one line.csv": "x,y,f1,g1\n" + "1," * 20_000_000,
        "blank lines.csv": "x,y,f1,g1" + "\n" * 20_000_000,
        "bomb.xlsx": workbook(padding=201),
        "far cell.xlsx": workbook('<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'),
        "far cells without names.xlsx": workbook(f'<row r="1048576">{unnamed * 2000}</row>'),
        "claimed strings.xlsx": workbook(strings='<sst uniqueCount="4000000000"></sst>'),
        "copied string.xlsx": workbook(
            "<row>" + '<c t="s"><v>0</v></c>' * 2000 + "</row>", f"<sst><si><t>{'a' * 3_000_000}</t></si></sst>"
        ),
        "claimed shape.npz": npz_that_claims((10**5, 10**5)),
        "inputs.toml": f"inputs = {10**12}\n{CASE}",
        "nodes.toml": f"{CASE}[data]\nnodes = {10**9}",
        "long formula.toml": CASE.replace("= 1", f'= "{"1+" * 400_000}1"'),
        "deep formula.toml": CASE.replace("= 1", f'= "{"(" * 900}1{")" * 900}"'),
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    for name in ("size.csv", "size.toml", "size.mat"):
        (tmp_path / name).touch()
        os.truncate(tmp_path / name, 5_000_000_000)
    savemat(tmp_path / "entries.mat", {"Uel": np.zeros((3000, 3000))}, do_compression=True)
    paths = sorted(tmp_path.iterdir())
    child = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    for path, line in zip(paths, child.stdout.splitlines(), strict=True):
        assert json.loads(line).startswith(str(path))
        assert "limit" in json.loads(line).removeprefix(str(path))
        path.unlink()


def test_far_formatting_is_no_reason_to_refuse(tmp_path):
    (tmp_path / "data.xlsx").write_bytes(workbook('<row r="1048576"><c r="XFD1048576" s="0"/></row>'))
    assert read_measurements(tmp_path / "data.xlsx").f.shape == (24, 2)


@pytest.mark.parametrize(("points", "pairs"), [(3000, 9), (300, 90)])
def test_memory_follows_the_file_s_size(tmp_path, points, pairs):
    wide_table(points, pairs).sample(frac=1, random_state=0).to_csv(tmp_path / "data.csv")
    read_measurements(tmp_path / "data.csv")  # so that late imports are not counted
    tracemalloc.start()
    try:
        assert read_measurements(tmp_path / "data.csv").f.shape == (points, pairs)
        assert tracemalloc.get_traced_memory()[1] < 8 * (tmp_path / "data.csv").stat().st_size
    finally:
        tracemalloc.stop()
