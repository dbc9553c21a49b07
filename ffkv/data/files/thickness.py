"""Ultrasonic readings of a wall: a table of spots, or an inspector's grid."""

import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ffkv.base import limits, units
from ffkv.base.arrays import Bools, Floats
from ffkv.base.errors import InputError
from ffkv.base.text import counted, listed, quoted
from ffkv.data.files import thickness_grid
from ffkv.data.files.dating import Dating
from ffkv.data.files.table import NoHeaderError, Table, TableSource, read_grid
from ffkv.data.files.thickness_grid import Survey
from ffkv.data.pins import PinData, PinRig, ThicknessReadings

D = TypeVar("D", bound=PinData)

_THICKNESS = re.compile(r"(wall|measured|min|minimum|ut)?(wall)?thickness|wall|wt|t")
_DEPTH, _ALONG = re.compile(r"(pit|metal|wall)?(depth|loss)"), ("distance", "position", "axial")
_NAMES = re.compile("|".join(["angle|clock|z|x|y|std", *_ALONG, _THICKNESS.pattern, _DEPTH.pattern]))
_STD_MM, _STD_IN_WALLS = 0.1, 0.012  # of a gauge, where the file states none
_SOUND = 0.75  # the quantile of the readings that stands for the sound wall
_PLAUSIBLE = 0.35, 1.35  # times the layout's wall, for that
_LEAST_LEFT = 0.05  # likewise for a profile, which may hold nothing but a flaw
_MOST = 1.6  # times the layout's wall: a thicker reading is a double echo, or of a fitting
_ONE_SURVEY = timedelta(30)


def with_thickness(data: D, source: TableSource, date_format: str | None = None, first: date | None = None) -> D:
    """The data with the readings of the earliest survey in `source`. `first` is the baseline's date, if it is known."""
    survey = _converted(read_survey(source, data.rig, date_format), data.rig)
    is_read = _usable(survey, data.rig)
    is_first = is_read & _of_the_first(survey, is_read, first)

    def chosen(rows: Bools) -> ThicknessReadings | None:
        places = np.column_stack([data.rig.shell.arcs(survey.across), survey.along])
        return ThicknessReadings(places[rows], survey.thickness[rows], survey.std[rows]) if rows.any() else None

    notes, doubts = (*data.notes, *survey.doubts, *survey.notes), (*data.doubts, *survey.doubts)
    later = chosen(is_read & ~is_first)
    return replace(data, ultrasound=chosen(is_first), later_ultrasound=later, notes=notes, doubts=doubts)


def latest_survey(
    source: TableSource, rig: PinRig, date_format: str | None
) -> tuple[ThicknessReadings, list[str], list[str]]:
    """Its readings, notes and doubts. It may be a profile, whose places have NaN round the pipe."""
    survey = _converted(read_survey(source, rig, date_format, may_be_a_profile=True), rig)
    is_read = _usable(survey, rig)
    if days := {day: rows for day, rows in survey.days.items() if is_read[rows].any()}:
        earlier = [rows for day, rows in days.items() if max(days) - day > _ONE_SURVEY]
        is_read[np.concatenate([[], *earlier]).astype(int)] = False
        survey.notes.extend([f"{survey.source}: only the survey of {max(days)} was used."] * bool(earlier))
    places = np.column_stack([rig.shell.arcs(survey.across), survey.along])
    return (
        ThicknessReadings(places[is_read], survey.thickness[is_read], survey.std[is_read]),
        survey.notes,
        survey.doubts,
    )


def read_survey(source: TableSource, rig: PinRig, date_format: str | None, may_be_a_profile: bool = False) -> Survey:
    name = "the DataFrame" if isinstance(source, pd.DataFrame) else str(Path(source))
    try:
        table = Table(read_grid(source, _NAMES, "angle,z,thickness"), _NAMES)
    except NoHeaderError:
        return thickness_grid.read(source, name, rig)
    own = [each for kind in (_THICKNESS, _DEPTH) for each in table.columns if kind.fullmatch(each)]
    if len(table.columns) < 2 or not own:
        if 2 * len(table.columns) >= len(table.headings):
            table.require("thickness")
        return thickness_grid.read(source, name, rig)
    return _spots(table, "thickness" if "thickness" in own else own[0], rig, date_format, may_be_a_profile)


def _spots(table: Table, thickness: str, rig: PinRig, date_format: str | None, may_be_a_profile: bool) -> Survey:
    across, along = rig.shell.names
    is_a_profile = may_be_a_profile and not table.columns.keys() & {across, "clock"}
    along = next((name for name in (along, *_ALONG) if name in table.columns), along)
    by_the_clock = across == "angle" and across not in table.columns and "clock" in table.columns
    optional = [thickness, *{"std"} & table.columns.keys()]
    columns = table.read(
        [*[across] * (not by_the_clock and not is_a_profile), along, *optional],
        limits.THICKNESS_READINGS,
        optional=optional,
    )
    if is_a_profile:
        columns[across] = np.full(table.length, np.nan)
    elif by_the_clock:
        texts = table.texts(table.position("clock"))
        columns[across] = np.array([thickness_grid.angle_at(text, rig.flow) for text in texts])
        if len(unread := np.flatnonzero(np.isnan(columns[across]))):
            raise InputError(
                f"{table.place(unread[0], 'clock')}: {quoted(texts[unread[0]])} is no position such as 4:30"
            )
        table.uses(table.position("clock"))
    elif across == "angle":
        table.require_degrees(across)
    for name in (along, *[across] * (across != "angle")):
        columns |= table.in_unit({name: columns[name]}, rig.length_unit, units.LENGTHS)
    unit = table.columns[thickness].unit
    columns |= table.in_unit({name: columns[name] for name in optional}, unit, units.LENGTHS)
    if _DEPTH.fullmatch(thickness):
        depths, unit = (
            table.in_unit({name: columns[name] for name in optional}, rig.length_unit, units.LENGTHS),
            rig.length_unit,
        )
        if len(wrong := np.flatnonzero(depths[thickness] >= rig.shell.wall)):
            raise InputError(
                f"{table.place(wrong[0], thickness)}: the loss must be less than the wall, {rig.shell.wall:g}"
            )
        columns |= depths | {thickness: rig.shell.wall - depths[thickness]}
    std = columns.get("std", np.full(table.length, np.nan))
    if len(wrong := np.flatnonzero(std <= 0)):
        raise InputError(f"{table.place(wrong[0], 'std')}: a deviation must be positive")
    dating, days = Dating(table, date_format), {}
    dating.mark_as_used()
    if dating.texts:
        days = dating.days(lambda rows: {0})
    is_placed = bool(table.columns[along].unit)
    rows, notes = list(map(table.row, range(table.length))), [*table.notes(), *dating.notes]
    return Survey(
        table.source, columns[across], columns[along], columns[thickness], std, rows, unit, is_placed, days, notes
    )


def _converted(survey: Survey, rig: PinRig) -> Survey:
    """In the layout's unit. Without one of its own, a survey may be in inches for mm, or the other way round."""
    wall, ours, unit = rig.shell.wall, rig.length_unit, survey.unit
    if not (survey.thickness > 0).any():
        raise InputError(f"{survey.source}: it holds no thickness")
    sound = float(np.quantile(survey.thickness[survey.thickness > 0], _SOUND))

    def factor(theirs: str) -> float:
        return float(units.ratio(theirs, ours, units.LENGTHS, survey.source)) if theirs and ours else 1.0

    def suits(theirs: str) -> bool:
        return _PLAUSIBLE[0] < sound * factor(theirs) / wall < _PLAUSIBLE[1]

    if not unit and ours in units.LENGTHS and not suits(ours) and (unit := next(filter(suits, ("in", "mm")), "")):
        note = f"{survey.source} names no unit. Its thicknesses were read as {unit}, which suits the layout's wall"
        if survey.is_placed:
            survey.notes.append(f"{note}.")
        else:
            survey.doubts.append(
                f"{note}, and so were its positions. Name their units in the headings, as in z [{unit}]."
            )
            survey = replace(
                survey,
                along=survey.along * factor(unit),
                across=survey.across * (1 if rig.shell.radius else factor(unit)),
            )
    is_a_flaw = np.isnan(survey.across).all() and _LEAST_LEFT < sound * factor(unit) / wall < 1
    if not (suits(unit) or is_a_flaw):
        raise InputError(
            f"{survey.source}: the readings contradict the layout: sound steel reads about {sound:.3g} {unit or ours}, "
            f"and its wall is {wall:g} {ours}. Check the unit, the layout's wall, and that the file holds thicknesses "
            "and not losses"
        )
    usual = (
        _STD_MM / factor_to_mm if (factor_to_mm := 1000 * float(units.LENGTHS.get(ours, 0))) else _STD_IN_WALLS * wall
    )
    return replace(
        survey, thickness=survey.thickness * factor(unit), std=np.nan_to_num(survey.std * factor(unit), nan=usual)
    )


def _usable(survey: Survey, rig: PinRig) -> Bools:
    def rows(which: Bools) -> list[object]:
        return list(dict.fromkeys(survey.rows[at] for at in np.flatnonzero(which).tolist()))

    shell, thickness = rig.shell, survey.thickness
    if (thickness < 0).any():
        raise InputError(f"{survey.source}, row {rows(thickness < 0)[0]}: a thickness cannot be negative")
    places: tuple[Floats, Floats] = survey.across, survey.along
    for values, name, size in zip(places, shell.names, (shell.width, shell.length), strict=True):
        if size and (is_off := np.abs(values) > size / 2).any():
            raise InputError(
                f"{survey.source}, row {rows(is_off)[0]}: {name} = {values[is_off][0]:g} is off the body, which ends "
                f"at ±{size / 2:g}. Places count from its middle; ultrasound.first in the layout moves a grid"
            )
    reasons = {"as gaps": ~(thickness > 0), f"as over {_MOST:g} times the wall": thickness > _MOST * shell.wall}
    for why, which in reasons.items():
        if which.any():
            count = counted(int(which.sum()), "reading")
            survey.notes.append(f"{survey.source}: left out, {why}: {count} in {listed('row', rows(which))}.")
    return ~np.any(list(reasons.values()), axis=0)


def _of_the_first(survey: Survey, is_read: Bools, first: date | None) -> Bools:
    if not (days := {day: rows for day, rows in survey.days.items() if is_read[rows].any()}):
        return is_read
    is_first, earliest = np.zeros(len(is_read), dtype=bool), min(days)
    is_first[np.concatenate([rows for day, rows in days.items() if day - earliest <= _ONE_SURVEY])] = True
    if first and abs(first - earliest) > _ONE_SURVEY:
        survey.notes.append(
            f"{survey.source}: its readings of {earliest} were taken for the wall at the baseline of {first}."
        )
    if later := int((is_read & ~is_first).sum()):
        survey.notes.append(
            f"{survey.source}: the readings of {earliest} were fitted. The {later} later ones only check the answer."
        )
    return is_first
