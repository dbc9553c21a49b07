"""Measurement files: x, y, f1, g1, f2, g2, … with a row for each point of the outer boundary."""

import re
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ffkv.base import limits, units
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.data import gaps
from ffkv.data.files import unmeasured
from ffkv.data.files.curves import ordered_rows
from ffkv.data.files.table import Table, TableSource, read_table
from ffkv.data.files.thermal import Thermal
from ffkv.data.flux_sign import power_signs
from ffkv.data.heat import Heat
from ffkv.data.measurements import Measurements
from ffkv.geometry.plane import ordering, polygons
from ffkv.geometry.plane.rounding import steadied

_NAMES = re.compile(r"[xy]|[fg](\d*)(?:std)?", re.ASCII)
_CONVENTION = "By the sign convention, g is the derivative of the voltage along the outward normal"
_HEAT_CONVENTION = "Check --ambient. By the sign convention, g is the heat that flows into the body"


def read_measurements(source: TableSource, *, flip_flux: bool = False, thermal: Thermal | None = None) -> Measurements:
    """Every form of a table gives the same arrays: its points are put in a canonical order."""
    table = read_table(source, _NAMES, "x,y,f1,g1,f2,g2 (electrode readings need --electrodes)")
    pairs = _pair_labels(table)
    values_of_pairs = [name for name in table.columns if name[0] in "fg"]
    columns = table.read(list(table.columns), limits.POINTS, optional=values_of_pairs, may_end_early=False)
    unmeasured.check_cells(table, columns, pairs)
    notes: list[str] = []
    if thermal is None:
        heat, (length_unit, voltage_unit) = None, _convert_units(table, columns, pairs, notes)
    else:
        (length_unit, heat), voltage_unit = thermal.to_gradients(table, columns, notes), "K"
    points = np.column_stack([columns["x"], columns["y"]])
    if not any(values.any() for values in columns.values()):
        raise InputError(f"{table.source}: the data are all zero")
    for name, values in columns.items():
        if name.endswith("std") and (values < 0).any():
            raise InputError(f"{table.place(int(np.nanargmin(values)), name)}: a standard deviation cannot be negative")
    rows = ordered_rows(table, points, _merge_repeats(table, points, columns, notes), limits.FEWEST_POINTS)
    points = steadied(points[rows])
    notes += unmeasured.stray_notes(table, columns, pairs, rows)
    doubts = _check_gaps(table, points, rows) + _check_jags(points)

    def stacked(pattern: str) -> Floats:
        return np.column_stack([columns[pattern.format(pair)][rows] for pair in pairs])

    f, g = stacked("f{}"), (-1 if flip_flux else 1) * stacked("g{}") + 0.0
    if thermal is not None and heat is not None:
        heat = thermal.with_ambient(heat, table, points, f, g)
        f = f - heat.ambient
    _check_zeros(table, pairs, f, g)
    doubts += _check_signs(table, pairs, *_signs(points, f, g, heat), flip_flux, heat)
    f_std, g_std = (stacked(letter + "{}std") if f"{letter}{pairs[0]}std" in columns else None for letter in "fg")
    return Measurements(
        points, f, g, f_std, g_std, length_unit, voltage_unit, (*notes, *doubts), tuple(doubts), rows + 1, heat
    )


def _signs(points: Floats, f: Floats, g: Floats, heat: Heat | None) -> tuple[Ints, Floats]:
    """Those of `power_signs`, and 0 for a pair that cannot show its own."""
    if heat is not None and heat.is_fitted:  # a difference of pairs is a pair, whatever the ambient
        f, g = (values - values.mean(axis=1, keepdims=True) for values in (f, g))
    signs, sizes = np.zeros(f.shape[1], dtype=int), np.zeros(f.shape[1])
    lacks = np.isnan(f + g)
    for pair in np.flatnonzero([(column == gaps.strays(column)).all() for column in lacks.T]):
        rows = ~lacks[:, pair]  # the power through a part of the boundary may have either sign
        if f[rows, pair].any():
            (signs[pair],), (sizes[pair],) = power_signs(points[rows], f[rows, pair, None], g[rows, pair, None])
    return signs, sizes


def _pair_labels(table: Table) -> list[str]:
    table.require("x", "y")
    labels = {name[1:].removesuffix("std") for name in table.columns if name[0] in "fg"}
    pairs = sorted(labels, key=lambda label: int(label or -1))
    if not pairs:
        table.require("f1", "g1")
    if len(pairs) > limits.PAIRS:
        raise InputError(f"{table.source}: the table has {len(pairs):,} pairs; the limit is {limits.PAIRS}")
    for pair in pairs:
        for name, partner in ((f"f{pair}", f"g{pair}"), (f"g{pair}", f"f{pair}")):
            if name in table.columns and partner not in table.columns:
                raise InputError(
                    f"{table.source}, column {table.columns[name].text}: its partner, column {partner}, is missing; "
                    "each voltage f needs its flux g"
                )
        table.require(f"f{pair}", f"g{pair}")
    for letter in "fg":
        lacking = [pair for pair in pairs if f"{letter}{pair}std" not in table.columns]
        if 0 < len(lacking) < len(pairs):
            raise InputError(
                f"{table.source}: column {letter}{lacking[0]}_std is missing; "
                f"give the deviations of {letter} for every pair or for none"
            )
    return pairs


def _convert_units(table: Table, columns: dict[str, Floats], pairs: list[str], notes: list[str]) -> tuple[str, str]:
    """Brings `columns` to x's length unit and the first f's voltage unit."""
    lengths, voltages = {name: table.columns[name].unit for name in "xy"}, {}
    for name in (f"{letter}{pair}{tail}" for tail in ("", "std") for letter in "fg" for pair in pairs):
        if name in columns:
            unit = table.columns[name].unit or table.columns[name.removesuffix("std")].unit
            if name[0] == "f":
                voltages[name] = unit
            else:
                voltages[name], lengths[name] = _flux_unit(unit, f"{table.source}, column {table.columns[name].text}")
    length_unit, length_ratios = table.common_unit(lengths, units.LENGTHS)
    voltage_unit, voltage_ratios = table.common_unit(voltages, units.VOLTAGES)
    for name in columns:
        length_ratio = length_ratios.get(name, Fraction(1))
        columns[name] = units.converted(
            columns[name], length_ratio if name in "xy" else voltage_ratios[name] / length_ratio
        )
    notes += [
        f"Column {name} has no unit; it was taken to be in {unit}, like the other columns."
        for name, unit in (("x", length_unit), (f"f{pairs[0]}", voltage_unit))
        if unit and not table.columns[name].unit
    ]
    return length_unit, voltage_unit


def _flux_unit(unit: str, place: str) -> tuple[str, str]:
    if units.heat_flux(unit):
        raise InputError(f"{place}: {unit!r} is a heat flux, so give the body's conductivity with --conductivity")
    parts = units.split_gradient(unit) if unit else ("", "")
    if parts is None or parts[0] in units.CURRENTS:
        raise InputError(
            f"{place}: {unit!r} is not the unit of a voltage per length, such as V/m. "
            "g is the voltage's normal derivative: divide a current density by the conductivity"
        )
    return parts


def _merge_repeats(table: Table, points: Floats, columns: dict[str, Floats], notes: list[str]) -> Ints:
    """The first row of each distinct point. A point measured again straight away gets the mean of its values."""
    first = ordering.first_occurrences(points)
    rows = np.unique(first)
    if len(rows) == len(points) or len(rows) < limits.FEWEST_POINTS:
        return rows
    differs = np.zeros(len(points), dtype=bool)
    for name in columns.keys() - {"x", "y"}:
        size = max(np.nanmax(np.abs(values)) for other, values in columns.items() if other[1:] == name[1:])
        differs |= np.abs(columns[name] - columns[name][first]) > 1e-6 * size
        differs |= np.isnan(columns[name]) != np.isnan(columns[name][first])
    visits = np.bincount(first, weights=first != np.roll(first, 1))
    if len(clashes := np.flatnonzero(differs & (visits[first] > 1))):
        raise InputError(
            f"{table.source}: rows {table.row(first[clashes[0]])} and {table.row(clashes[0])} give different values at "
            "the same point. Either the boundary crosses itself there, or the point was measured twice: keep one row"
        )
    if len(repeated := np.unique(first[differs])):
        for name in columns.keys() - {"x", "y"}:
            sums, counts = (
                np.bincount(first, each) for each in (np.nan_to_num(columns[name]), ~np.isnan(columns[name]))
            )
            columns[name][repeated] = sums[repeated] / np.where(counts, counts, np.nan)[repeated]
        notes.append(
            f"{len(repeated)} point(s), the first in row {table.row(repeated[0])}, are listed again with other values; "
            "the mean was used."
        )
    return rows


def _check_gaps(table: Table, points: Floats, rows: Ints) -> list[str]:
    lengths = polygons.edge_lengths(points)
    widest, share = int(lengths.argmax()), lengths.max() / lengths.sum()
    if share < 0.1 or lengths.max() < 4 * np.sort(lengths)[-2]:
        return []
    gap = f"between rows {table.row(rows[widest])} and {table.row(rows[(widest + 1) % len(rows)])}"
    if share > 1 / 3:
        raise InputError(
            f"{table.source}: too few points: there is none on the {share:.0%} of the boundary {gap}. "
            "The points must go all the way round; is the file cut short?"
        )
    return [f"There is no point on the {share:.0%} of the boundary {gap}; its shape and data are interpolated there."]


def _check_jags(points: Floats) -> list[str]:
    """Noise turns the boundary left and right by turns, which true bends and corners seldom do."""
    turns = polygons.turning_angles(points)
    jags = int(((turns * np.roll(turns, 1) < 0) & (np.abs(turns) > np.radians(10))).sum())
    if jags < max(12, len(points) / 10):
        return []
    return [
        f"The outer boundary is jagged at {jags} of its {len(points)} points, and is taken to be so. If x and y are "
        "noisy or coarsely rounded, do not trust the answer: give the points' places on the body's true outline."
    ]


def _check_zeros(table: Table, pairs: list[str], f: Floats, g: Floats) -> None:
    tiny = 1 / limits.MAGNITUDE
    for pair, voltages, fluxes in zip(pairs, f.T, g.T, strict=True):
        size, spread = np.nanmax(np.abs(voltages)), np.nanmax(voltages) - np.nanmin(voltages)
        if size < tiny:
            raise InputError(
                f"{table.source}, column {table.columns[f'f{pair}'].text}: the voltages are all zero, "
                "so the pair holds no information"
            )
        # A constant f may well drive no flux, and a part of the boundary may be insulated.
        if np.abs(fluxes).max() < tiny and spread > 0.2 * size:
            raise InputError(
                f"{table.source}, column {table.columns[f'g{pair}'].text}: the fluxes are all zero, "
                "which no body gives when the voltage varies"
            )


def _check_signs(
    table: Table, pairs: list[str], signs: Ints, sizes: Floats, flipped: bool, heat: Heat | None
) -> list[str]:
    def named(chosen: NDArray[np.bool]) -> str:
        names = [f"g{pairs[index]}" for index in np.flatnonzero(chosen)]
        return f"column{'s' * (len(names) > 1)} {', '.join(names[:10])}{', …' * (len(names) > 10)}"

    inward, outward = signs < 0, signs > 0
    if not inward.any():
        return []
    if outward.any() and sizes[inward].max() < 0.02:
        return [f"∫ f g is slightly negative for {named(inward)}, which no passive body gives; check the zero of g."]
    if (outward & (sizes >= 0.02)).any():
        advice = f"The sign is right in {named(outward)}, and --flip-flux turns every pair, so mend the file"
    elif flipped:
        advice = "The file has that sign already: leave out --flip-flux"
    else:
        advice = "If yours is along the inward normal, give --flip-flux (in Python, flip_flux=True)"
    convention = _CONVENTION if heat is None else _HEAT_CONVENTION
    raise InputError(
        f"{table.source}, {named(inward)}: the fluxes have the inward sign{' once flipped' * flipped} "
        f"(∫ f g < 0, which no passive body gives). {convention}. {advice}"
    )
