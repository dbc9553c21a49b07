"""Every row, column and header is used, or named in a note, or refused."""

import numpy as np
import pandas as pd
import pytest

from ffkv.base.errors import InputError
from ffkv.data.files.forms import opened
from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.pin_places import read_places
from ffkv.data.files.pin_readings import read_pin_data
from tests.support.logs import (
    DAYS,
    MICROVOLTS,
    PLUS,
    RIG,
    VOLTAGE,
    as_read,
    assert_read_rightly,
    dated,
    one_day,
    written,
)
from tests.support.tables import refusal, ring_table


def of_pairs(path):
    data = read_measurements(path)
    return np.hstack([data.points, data.f, data.g]), data.notes


def of_a_ring(path):
    frames = opened(path, 22)
    return frames.voltages, frames.notes


def of_pins(path):
    _, values, last = as_read(path)
    return values, last.notes


def of_a_log(path):
    _, values, last = as_read(path)
    return values.round(9), last.notes


def of_places(path):
    places, notes = read_places(path, ("x", "y"), "mm")
    return np.array(places), tuple(notes)


SCANS = pd.DataFrame(np.repeat(MICROVOLTS, 4, axis=0), columns=[f"{pin}-{pin + 4} [uV]" for pin in PLUS])
CLEAN = {
    of_a_log: SCANS.assign(time=np.repeat(DAYS, 4), current=50),
    of_places: ring_table()[["x", "y"]].rename(columns={"x": "x [mm]"}),
    of_pairs: ring_table().rename(columns={"f2": "f2 [V]"}).rename(columns={"f1": "f1 [V]"}),
    of_a_ring: one_day(),
    of_pins: dated(),
}


def with_column(rows, heading, cells, at):
    return [[*row[:at], str(cell), *row[at:]] for row, cell in zip(rows, [heading, *cells], strict=True)]


def changed(change, rows, random):
    """The lines after one change, and whether the user must be told even if the values stay."""
    at, place, count = random.integers(2, len(rows) - 1), random.integers(len(rows[0]) + 1), len(rows) - 1
    lines, mark = [",".join(row) for row in rows], random.choice([";", "\t", "|", " "])
    if change == "commented out":
        return [*lines[:at], random.choice(["#", "# ", "%", "//"]) + lines[at], *lines[at + 1 :]], True
    if change == "remark":
        rows = with_column(rows, "remark", ["#3 retightened" if row == at else "" for row in range(count)], 0)
    elif change == "other separator":
        return [*lines[:at], *(line.replace(",", mark) for line in lines[at:])], False
    elif change == "other separator and one more column":
        return [*lines[:at], *(f"A,{line}".replace(",", mark) for line in lines[at:])], True
    elif change == "shifted to the right":
        return [*lines[:at], *("," * len(rows[0]) + line for line in lines[at:])], True
    elif change == "above the header":
        return [*lines[1:at], lines[0], *lines[at:]], True
    elif change in ("second header", "commented header"):
        other = (
            lines[0].replace("[V]", "[mV]").replace("[uV]", "[mV]").replace("[mm]", "[m]")
            if at % 2
            else ",".join(rows[0][::-1])
        )
        return [*lines[:at], "# " * (change == "commented header") + other, *lines[at:]], True
    elif change == "column":
        rows = with_column(
            rows, random.choice(["gain", "", "z2", "p [bar]"]), random.normal(size=count).round(3), place
        )
    elif change == "groups":
        rows = with_column(rows, random.choice(["scan", "record", ""]), np.arange(count) // at, place)
    elif change == "field above the header":
        return [random.choice(["Gain: 1000", "# scale factor = 0.5", "Units,mV", "Current [A]: 25"]), *lines], True
    elif change == "flag":
        heading, good, bad = [("valid", 1, 0), ("OK", True, False), ("reject", "no", "yes"), ("status", "ok", "err")][
            at % 4
        ]
        rows = with_column(rows, heading, [bad if row == at else good for row in range(count)], place)
    return [",".join(row) for row in rows], change != "remark"


CHANGES = [
    *("commented out", "remark", "other separator", "other separator and one more column", "shifted to the right"),
    *("above the header", "second header", "commented header", "column", "flag", "groups"),
    "field above the header",
]


@pytest.mark.parametrize("read", CLEAN)
@pytest.mark.parametrize("change", CHANGES)
def test_after_one_change_the_values_are_the_same_or_the_user_is_told(tmp_path, read, change):
    values, notes = read(path := written(tmp_path, CLEAN[read]))
    rows = [line.split(",") for line in path.read_text().splitlines()]
    assert notes == ()
    for seed in range(6):
        lines, must_tell = changed(change, rows, np.random.default_rng(seed))
        try:
            found, notes = read(written(tmp_path, "\n".join(lines)))
        except InputError as error:
            found, notes = None, [str(error)]
        assert any(path.name in note for note in notes) or (not must_tell and np.array_equal(found, values)), seed


def test_a_recording_appended_with_semicolons_and_decimal_commas(tmp_path):
    later = dated()[32:].assign(**{VOLTAGE: dated()[VOLTAGE].map("{:.4f}".format).str.replace(".", ",")})
    earlier = dated()[:32].to_csv(index=False, float_format="%.4f")
    for header in (True, False):
        text = earlier + later.to_csv(index=False, header=header, sep=";", decimal=",")
        assert assert_read_rightly(written(tmp_path, text)).notes == ()


def test_what_is_left_out_is_named(tmp_path):
    table = one_day().assign(valid=[1, 0, 1, 0, *[1] * 12], gain=1.5)
    values, notes = of_a_ring(written(tmp_path, table.to_csv(index=False) + "#21,22,50,1,5,60,1,1.5\n"))
    np.testing.assert_allclose(1e6 * values[0], table[VOLTAGE][table["valid"] == 1])
    assert [note.partition(": ")[2] for note in notes] == [
        "left out, as column 'valid' marks them: rows 3 and 5.",
        "left out, as comments: row 18.",
        "not used: column 'gain'.",
    ]


def test_titles_between_recordings_and_the_header_again(tmp_path):
    text = "Second visit\n".join(part.to_csv(index=False) for part in (dated()[:16], dated()[16:]))
    assert assert_read_rightly(written(tmp_path, text)).notes == ()
    assert "as remarks: row 52" in assert_read_rightly(written(tmp_path, text + "2023-06-01" + ",ERR" * 6)).notes[0]
    message = refusal(as_read, written(tmp_path, "[mV]".join(text.rsplit("[uV]", 1))))
    assert "row 19: a second header differs from the first: column 7 is 'voltage [mV]'" in message


def test_a_sheet_that_goes_on_without_a_header_is_named(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "readings.xlsx") as book:
        dated()[:32].to_excel(book, sheet_name="earlier", index=False)
        dated()[32:].to_excel(book, sheet_name="2022", index=False, header=False)
    assert of_pins(path)[1][0].endswith("not used: the numbers in sheet '2022'.")


def test_a_footer_of_sums_is_no_fault(tmp_path):
    values, notes = of_pairs(written(tmp_path, ring_table().to_csv(index=False) + "means: 0 0 0 0 1 0.45\n"))
    assert len(values) == 24 and "row 26" in notes[0]


def test_recordings_that_nothing_parts_are_not_pooled_in_silence():
    several, repeated = (pd.concat([one_day(), other]) for other in (one_day(1), one_day()))
    assert "add a column date" in read_pin_data(several, RIG, None).notes[0]
    assert "add a column frame" in opened(several, 22).notes[0]
    assert read_pin_data(repeated, RIG, None).notes == opened(repeated, 22).notes == ()
    sites = pd.concat([dated().assign(Site=name) for name in ("north", "south")])
    assert "column Site: the table holds several, such as 'north' and 'south'" in refusal(as_read, sites)
    assert_read_rightly(dated().assign(station=np.tile(PLUS // 4, 3)))


def test_a_column_that_may_number_the_pins_from_zero_is_named(tmp_path):
    path = written(tmp_path, pd.DataFrame({"x": [0, 1, 2, 3], "y": 0}, index=[2, 0, 1, 3]).to_csv())
    places, (note,) = read_places(path, ("x", "y"), "mm")
    assert places[1] == [1, 0] and "column 1: it is not in order" in note


def framed(labels, lengths=(16, 16, 16)):
    return pd.concat([one_day(n)[-lengths[n] :].assign(frame=label) for n, label in enumerate(labels)])


@pytest.mark.parametrize(
    "labels",
    [(3, 2, 1), (30, 20, 10), ("frame_10", "frame_2", "frame_1"), (0.5, 0.25, 0.125), ("t=1 s", "t=0.5 s", "t=0.25 s")],
)
def test_frames_are_in_the_order_of_their_labels(labels):
    np.testing.assert_allclose(1e6 * opened(framed(labels), 22).voltages, [one_day(n)[VOLTAGE] for n in (2, 1, 0)])


def test_frames_may_be_chosen_by_their_labels_and_words_keep_their_order():
    assert opened(framed((30, 20, 10)), 22).numbers("20-30", "--frames") == [2, 3]
    assert opened(framed(("empty", "before", "after")), 22).labels == ("empty", "before", "after")


def test_a_short_first_frame_does_not_cut_the_others():
    frames = opened(framed((1, 2, 3), (12, 16, 16)), 22)
    assert np.isnan(frames.voltages).sum(axis=1).tolist() == [4, 0, 0]
    np.testing.assert_allclose(1e6 * frames.voltages[1], one_day(1)[VOLTAGE])
    assert frames.fullest_first([1, 2, 3]) == [2, 3, 1] and frames.alone(2).rows.tolist() == [*range(13, 29)]


def test_a_rings_dates_are_frames_if_their_readings_differ():
    assert opened(dated(), 22).labels == ("2020-06-01", "2021-06-01", "2022-06-01")


FRAMES = np.random.default_rng(1).uniform(1, 2, (3, 8, 5)).round(4)


def blocks(mark, frames=FRAMES):
    return "".join(
        mark.format(n) + "\n" + "".join(" ".join(map(str, row)) + "\n" for row in frame)
        for n, frame in enumerate(frames)
    )


@pytest.mark.parametrize("mark", ["s", "Frame {}", "--- frame {}: ---"])
def test_lines_that_part_bare_frames(tmp_path, mark):
    np.testing.assert_array_equal(opened(written(tmp_path, blocks(mark)), 8).numbers, FRAMES.reshape(3, -1))
    assert len(opened(written(tmp_path, blocks(mark) + "Done.\n"), 8).numbers) == 3
    cut = opened(written(tmp_path, blocks(mark, [*FRAMES, FRAMES[0, :3]])), 8)
    assert len(cut.numbers) == 3 and "cut short: rows 29 to 31" in cut.notes[0]
    short = written(tmp_path, blocks(mark, [FRAMES[0], FRAMES[1, 1:], FRAMES[2]]))
    assert "rows 11 to 17" in refusal(opened, short, 8)


def test_four_bare_columns_may_be_two_complex_frames(tmp_path):
    real = FRAMES.reshape(3, -1)[:2].T
    np.savetxt(path := tmp_path / "both.csv", np.repeat(real, 2, axis=1) * [1, -0.1, 1, -0.1], delimiter=",")
    assert "may be either 4 frames, or the real and imaginary parts of 2" in refusal(opened, path, 8)
    np.testing.assert_allclose(opened(path, 8, columns="re-im").numbers, real)
    assert opened(path, 8, columns="frames").numbers.shape == (40, 4)
    np.savetxt(path, np.repeat(real, 2, axis=1), delimiter=",")
    assert opened(path, 8).numbers.shape == (40, 4)
