"""Pins with faults: the right wall with the fault named, or no wall."""

import numpy as np
import pytest

import ffkv
from tests.support.inversions import assert_no_answer, assert_wall, says
from tests.support.pipes import VOLTAGE, small_case, written

PIN = 17


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return written(small_case((70, 4, 2, 10, 10)), tmp_path_factory.mktemp("pipe"))


def on_the_pin(table):
    return 1.0 * (table["plus"] == PIN) - (table["minus"] == PIN)


def changed(table, factor=1, offset=0):
    (name,) = table.filter(like=VOLTAGE.split()[0])
    return table.assign(**{name: table[name] * factor + offset * table[name].abs().max()})


FAULTS = {
    "an offset": lambda data, baseline: (changed(data, offset=0.05 * on_the_pin(data)), baseline),
    "a dead pin": lambda *tables: [changed(each, on_the_pin(each) == 0) for each in tables],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_pin_is_left_out(files, fault):
    data, baseline = FAULTS[fault](*files[1:])
    result = ffkv.invert(data, electrodes=files[0], baseline=baseline)
    assert_wall(result, 4, 0.4, "doubtful")
    assert result.summary["suspects"] == {"rows": [], "electrodes": [PIN]}


def test_a_wrong_sign_is_left_out(files):
    layout, data, baseline = files
    row = int(data.iloc[:, -1].argmax())
    result = ffkv.invert(changed(data, np.where(data.index == row, -1, 1)), electrodes=layout, baseline=baseline)
    assert_wall(result, 4, 0.4, "doubtful")
    assert result.summary["suspects"] == {"rows": [row + 1], "electrodes": []}


def test_exchanged_files_get_no_answer(files):
    result = ffkv.invert(files[2], electrodes=files[0], baseline=files[1])
    assert_no_answer(result)
    assert says(result, "exchanged")


def test_another_unit_gets_no_answer(files):
    result = ffkv.invert(changed(files[1], 1000), electrodes=files[0], baseline=files[2])
    assert_no_answer(result)
    assert says(result, "Check the currents and the units")


def test_a_wrong_numbering_is_not_trusted(files, tmp_path):
    layout = tmp_path / "layout.toml"
    pins = [[36 * column, 18 * (row - 2)] for column in range(6) for row in range(5)]
    layout.write_text(
        f'unit="mm"\n[pipe]\nouter_diameter=60\nwall=6\n[electrodes]\npositions={pins}\nfeed=[[90,-90],[90,90]]'
    )
    result = ffkv.invert(files[1], electrodes=layout, baseline=files[2])
    assert_no_answer(result)
    assert says(result, "numbering")
