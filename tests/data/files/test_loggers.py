"""Loggers' tables, their marks for an overload, and a current that is reversed."""

import numpy as np
import pandas as pd
import pytest

from ffkv.data.files.inspection import inspected
from ffkv.data.files.pin_readings import read_pin_data
from ffkv.data.files.pin_table import Hints
from ffkv.data.pin_layout import PinLayout
from tests.support.logs import (
    DAYS,
    LAYOUT,
    MICROVOLTS,
    PLUS,
    RIG,
    VOLTAGE,
    as_read,
    assert_read_rightly,
    dated,
    microvolts,
    one_day,
    written,
)
from tests.support.tables import refusal

WIDE = pd.DataFrame(MICROVOLTS, columns=[f"{pin}-{pin + 4} [uV]" for pin in PLUS])
WIDE = pd.concat([pd.DataFrame({"time": [f"{day} 14:00" for day in DAYS], "current [A]": 50.0}), WIDE], axis=1)


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def toa5(names, units, rows):
    head = [["TOA5", "Spool", "CR1000X", 7, "OS", "CPU:scan.CR1X", 31, "Scan"], ["TIMESTAMP", "RECORD", *names]]
    head += [["TS", "RN", *units], ["", "", *["Avg"] * len(names)]]
    return lines(*([f'"{cell}"' for cell in row] for row in head), *rows)


TOA5 = toa5(
    ["BattV", "Feed", *(f"Pair({pin})" for pin in PLUS)],
    ["Volts", "A", *["mV"] * 16],
    ([f'"{day} 00:00:00"', n, 12.6, 50, *MICROVOLTS[n] / 1000] for n, day in enumerate(DAYS)),
)
BENCHLINK = lines(
    ["Name:", "Spool"],
    ["Total Channels:", 16],
    ["Channel", "Name", "Function", "Range", "Resolution"],
    *([100 + pin, "", "DC Voltage", "Auto", 5.5] for pin in PLUS),
    ["Scan", "Time", *(text for pin in PLUS for text in (f"{100 + pin} (VDC)", f"Alarm {100 + pin}"))],
    *(
        [n + 1, f"01/06/{day.year} 09:00:00:442", *(text for value in MICROVOLTS[n] for text in (value / 1e6, 0))]
        for n, day in enumerate(DAYS)
    ),
)


def test_a_row_for_each_recording(tmp_path):
    WIDE.to_excel(tmp_path / "log.xlsx", index=False)
    for source in (WIDE, written(tmp_path, WIDE), tmp_path / "log.xlsx"):
        last = assert_read_rightly(source)
        assert last.notes == () and last.voltage_unit == "µV"
    assert "column 1-23 [uV]" in refusal(as_read, WIDE.rename(columns={"1-5 [uV]": "1-23 [uV]"}))


def test_scans_of_one_time_are_averaged():
    high, low = (WIDE.assign(**{name: factor * WIDE[name] for name in WIDE.columns[2:]}) for factor in (1.01, 0.99))
    assert_read_rightly(pd.concat([high, low], ignore_index=True))


def later(table, hours, column="time"):
    return table.assign(**{column: (pd.to_datetime(table[column]) + pd.Timedelta(hours=hours)).astype(str)})


@pytest.mark.parametrize("table", [WIDE, dated(heading="time")], ids=["wide", "long"])
def test_a_day_may_have_several_recordings(table):
    days, values, _ = as_read(pd.concat([later(table, 6), later(table, 0)], ignore_index=True))
    assert days == sorted(2 * DAYS)
    np.testing.assert_allclose(values, np.repeat(MICROVOLTS, 2, axis=0).ravel())


def test_files_may_overlap_and_differ_in_form_order_and_unit():
    other = WIDE[1:].iloc[:, ::-1].rename(columns={"1-5 [uV]": "5-1 [mV]"})
    other["5-1 [mV]"] /= -1000
    found, _, series = as_read(other[1:], dated()[:16], WIDE[1:2], WIDE[1:2])
    assert found == DAYS
    np.testing.assert_allclose(np.sort(np.abs(50e6 * series.log.resistances)), np.sort(MICROVOLTS))
    assert "has no current" in refusal(as_read, WIDE[:1], WIDE[1:].drop(columns="current [A]"))


def test_a_pair_that_only_one_file_has_is_kept():
    resistances = as_read(WIDE[:1], WIDE[1:].drop(columns="2-6 [uV]"))[2].log.resistances
    np.testing.assert_allclose(50e6 * resistances[:, -1], [MICROVOLTS[0, 1], np.nan, np.nan])


def test_times_are_by_the_clock_of_the_first():
    times = ["2020-06-01T14:00+02:00", "2021-06-01T12:00:00Z", "2022-06-01 07:00-05"]
    table = WIDE.assign(time=times)
    for sources in ([table], [table[2:], table[:1], table[1:2]]):
        np.testing.assert_allclose(as_read(*sources)[2].log.times % 1, 14 / 24)


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("temperature [C]", [20, 25, 30]),
        ("T_pipe (Deg F)", [68, 77, 86]),
        ("201 (K)", [293.15, 298.15, 303.15]),
        ("Temp", [20, 25, 30]),
    ],
)
def test_the_temperature_is_read_and_the_loggers_own_is_not(heading, values):
    series = assert_read_rightly(WIDE.assign(PTemp_C=7.5, **{heading: values}))
    np.testing.assert_allclose(series.log.temperatures, [20, 25, 30])
    assert series.notes == ("the DataFrame: not used: column 'PTemp_C'.",)


def test_a_thermometers_gaps_and_faults():
    series = assert_read_rightly(WIDE.assign(temperature=["NAN", "-7999", "21,5"]))
    np.testing.assert_allclose(series.log.temperatures, [np.nan, np.nan, 21.5])
    assert "row 1, column temperature: 'warm'" in refusal(as_read, WIDE.assign(temperature=[20, "warm", 21]))
    np.testing.assert_allclose(
        assert_read_rightly(dated().assign(temp=np.repeat([1, 2, 3], 16))).log.temperatures, [1, 2, 3]
    )


@pytest.mark.parametrize("back", [-49.0, 0.0, 0.003])
def test_a_logger_that_switches_its_current(back):
    first = WIDE.assign(**{"reference [uV]": 100.0})
    second = first.assign(**{name: first[name] * back / 50 for name in first.columns[1:]})
    table = pd.concat([first, later(second, 0.05)], ignore_index=True)
    table.iloc[:, 2:] += np.linspace(-3, 3, 17)
    np.testing.assert_allclose(assert_read_rightly(table).log.references, 2e-6)
    found, _, series = as_read(table[:-1])
    assert found == DAYS[:2] and any("both ways" in note for note in series.notes)


@pytest.mark.parametrize("table", [WIDE, dated()], ids=["wide", "long"])
def test_an_empty_recording_voids_no_other(table):
    table, is_second = table.copy(), table.iloc[:, 0].str.startswith("2021")
    table.loc[is_second, [name for name in table if "uV" in name]] = 0.0
    found, _, series = as_read(table)
    assert found == DAYS[::2] and "1 recording, of date 2021-06-01" in series.notes[0]


def test_the_layout_may_name_the_channels(tmp_path):
    def rig(**logger):
        return PinLayout.model_validate(LAYOUT | {"logger": logger}).rig()

    pairs, log = [f"{pin}-{pin + 4}" for pin in PLUS], written(tmp_path, TOA5, "pipe.dat")
    names = {f"Pair({pin})": pair for pin, pair in zip(PLUS[::-1], pairs[::-1], strict=True)}
    for channels in (pairs, names):
        assert_read_rightly(log, rig=rig(channels=channels))
    by_number = {str(100 + pin): [int(pin), int(pin) + 4] for pin in PLUS}
    assert as_read(written(tmp_path, BENCHLINK), rig=rig(channels=by_number), date_format="dmy")[0] == DAYS
    words = WIDE.set_axis(["time", "Shunt", *(f"north {chr(96 + pin)} [uV]" for pin in PLUS)], axis=1).assign(Skin=30.0)
    own = rig(channels=dict(zip(words.columns[2:], pairs, strict=False)), current="Shunt", temperature="Skin")
    assert (as_read(words, rig=own)[2].log.temperatures == 30).all()
    assert "'Pair(17)', which the layout's logger.channels names" in refusal(
        as_read, log, rig=rig(channels={"Pair(17)": "1-2"})
    )
    assert "logger.channels lists 15" in refusal(as_read, log, rig=rig(channels=pairs[1:]))


def test_a_table_of_several_sites_is_refused():
    assert "holds several" in refusal(as_read, pd.concat([WIDE.assign(site=name) for name in "AB"], ignore_index=True))


def test_a_scan_without_a_current_has_the_baselines():
    data = read_pin_data(WIDE[1:2].drop(columns="current [A]"), RIG, one_day())
    np.testing.assert_allclose([microvolts(data.baseline), microvolts(data.recording)], MICROVOLTS[:2])
    assert "no column current" in data.notes[0]


def test_numbered_channels(tmp_path):
    logs = written(tmp_path, TOA5, "pipe.dat"), written(tmp_path, BENCHLINK)
    assert "column 'BattV'" in assert_read_rightly(logs[0], channels=one_day()[["plus", "minus"]]).notes[0]
    (note,) = assert_read_rightly(logs[1], channels=one_day(), date_format="dmy").notes
    assert "pins and currents were taken from" in note
    assert "Give --channels" in refusal(as_read, logs[0])
    assert "must list the 16 channels" in refusal(as_read, logs[0], channels=one_day()[1:])
    assert inspected(logs[0], None, None)["Dates"] == "3: 2020-06-01, 2021-06-01, 2022-06-01"


def test_channels_out_of_order_are_refused(tmp_path):
    log = written(tmp_path, TOA5.replace("Pair(1)", "Pair(17)"))
    assert "column Pair(2) comes after Pair(17)" in refusal(as_read, log, channels=one_day())


def test_a_channel_that_is_empty_throughout_is_counted():
    assert "for want of a voltage or a current: 1 reading." in as_read(WIDE.assign(**{"1-5 [uV]": np.nan}))[2].notes[0]


def test_a_baseline_lists_the_channels(tmp_path):
    data = read_pin_data(written(tmp_path, "\n".join(TOA5.splitlines()[:5])), RIG, one_day(1))
    np.testing.assert_allclose([microvolts(data.recording), microvolts(data.baseline)], MICROVOLTS[:2])


def test_toa5_with_a_row_for_each_reading_and_appended(tmp_path):
    rows = [[f'"{day} 00:00:00"', n, *rest] for n, (day, *rest) in enumerate(dated().itertuples(index=False))]
    head = ["source", "sink", "current", "plus", "minus", "voltage"], ["", "", "A", "", "", "uV"]
    assert assert_read_rightly(written(tmp_path, toa5(*head, rows[:16]) + toa5(*head, rows[16:]))).notes == ()
    other = toa5(head[0], ["", "", "A", "", "", "mV"], rows[16:])
    assert "row 23: a row of units" in refusal(as_read, written(tmp_path, toa5(*head, rows[:16]) + other))


@pytest.mark.parametrize("mark", ["INF", "-INF", "9.9E+37", "-9.90000000E+37", "OVLD", "OverLoad", "-7999", "-99999"])
def test_an_overload_is_left_out(tmp_path, mark):
    table = one_day().astype(object)
    table.loc[3, VOLTAGE] = mark
    data = read_pin_data(written(tmp_path, table), RIG, None)
    np.testing.assert_allclose(microvolts(data.recording), np.where(PLUS == 4, np.nan, MICROVOLTS[0]))
    assert "out of the meter's range: values in row 5." in data.notes[0]


@pytest.mark.parametrize(
    "other", [{"current [A]": -49.0}, {"source": 22, "sink": 21, "current [A]": 49.0}, {"current [A]": 0.0}]
)
def test_thermal_voltages_go_with_a_current_that_is_reversed_or_off(other):
    offsets, back = np.linspace(-3, 3, 16), one_day().assign(**other)
    back[VOLTAGE] *= -abs(other["current [A]"]) / 50
    table = pd.concat(
        [each.assign(**{VOLTAGE: each[VOLTAGE] + offsets}) for each in (one_day(), back)], ignore_index=True
    )
    data = read_pin_data(table, RIG, one_day(1))
    np.testing.assert_allclose([microvolts(data.recording), microvolts(data.baseline)], MICROVOLTS[:2])
    data = read_pin_data(table[:-1], RIG, None)
    assert np.flatnonzero(np.isnan(data.recording.voltages)).tolist() == [15] and "both ways" in data.notes[0]


@pytest.mark.parametrize("unit", ["uOhm", "µΩ", "μΩ", "microohms", "uohm", "micro-ohm"])
def test_micro_ohms(unit):
    table = one_day().drop(columns=["current [A]", VOLTAGE]).assign(**{f"R [{unit}]": MICROVOLTS[0] / 50})
    np.testing.assert_allclose(microvolts(read_pin_data(table, RIG, None).recording), MICROVOLTS[0])
    data = read_pin_data(table, RIG, one_day(1))
    np.testing.assert_allclose([microvolts(data.recording), microvolts(data.baseline)], MICROVOLTS[:2])
    assert "have no unit" in refusal(read_pin_data, table, RIG, one_day(1).rename(columns={VOLTAGE: "voltage"}))


@pytest.mark.parametrize("hints", [Hints(date_format="dmy"), Hints(channels=one_day())])
def test_a_hint_that_does_not_apply_is_refused(hints):
    assert refusal(read_pin_data, one_day(), RIG, None, hints).startswith("--")
