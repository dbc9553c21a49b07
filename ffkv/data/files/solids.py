"""A solid's measurement file: x, y, z, f1, g1, f2, g2, … with a row for each point of its outer surface."""

import re
from pathlib import Path

import numpy as np
import scipy

from ffkv.base import limits, units
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.pairs import check_deviations, check_signs, check_zeros, convert_units, pair_labels
from ffkv.data.files.surfaces import read_surface
from ffkv.data.files.table import Table, TableSource, read_table
from ffkv.data.solid import SolidData
from ffkv.geometry.space import outside
from ffkv.geometry.space.outside import Outside

_NAMES = re.compile(r"[xyz]|[fg](\d*)(?:std)?", re.ASCII)
_EXAMPLE = "x,y,f1,g1,f2,g2 (electrode readings need --electrodes)"
_FLAT = 0.02  # of its length: a thinner cloud of points is a plane one
_NEIGHBOURS, _THREAD = 12, 0.15  # points whose neighbours spread so little across lie along a curve
_MOST_LACKING = 0.1  # of the rows
_OFF_THE_SURFACE, _ALIKE = 0.03, 0.01  # radii
_CLEAR_POWER = 0.01  # of ‖f‖ ‖g‖


def has_pairs(path: Path) -> bool:
    try:
        return {"x", "y"} < read_table(path, _NAMES, _EXAMPLE).columns.keys() - {"z"}
    except InputError:
        return False


def spans_a_surface(source: TableSource) -> bool:
    table = read_table(source, _NAMES, _EXAMPLE)
    if not {"x", "y", "z"} <= table.columns.keys():
        return False
    try:
        columns = table.read(["x", "y", "z"], limits.POINTS, optional=["z"])
    except InputError:
        try:
            read_measurements(source)  # a plane table's z may hold anything
        except InputError:
            return True  # whose reader names the cell
        return False
    sizes = [float(units.LENGTHS.get(table.columns[name].unit, 0)) for name in "xyz"]
    points = np.column_stack([*columns.values()]) * (sizes if all(sizes) else 1)
    points = np.unique(points[~np.isnan(points[:, 2])], axis=0)
    if len(points) < _NEIGHBOURS or _spread(points)[2] <= _FLAT * _spread(points)[0]:
        return False
    near = _spread(points[scipy.spatial.KDTree(points).query(points, _NEIGHBOURS)[1]])
    is_curve = np.median(near[:, 1] / near[:, 0]) < _THREAD and _spread(points)[2] < _THREAD * _spread(points)[0]
    return not is_curve


def _spread(points: Floats) -> Floats:
    return np.linalg.svd(points - points.mean(axis=-2, keepdims=True), compute_uv=False)


def read_solid(source: TableSource, *, flip_flux: bool = False, surface: Path | None = None) -> SolidData:
    """Every order of the rows gives the same arrays."""
    table = read_table(source, _NAMES, _EXAMPLE)
    if len(pairs := pair_labels(table)) > limits.SOLID_PAIRS:
        raise InputError(f"{table.source}: the table has {len(pairs)} pairs; a solid's limit is {limits.SOLID_PAIRS}")
    values = [name for name in table.columns if name[0] in "fg"]
    columns = table.read(list(table.columns), limits.POINTS, optional=values, may_end_early=False)
    check_deviations(table, columns)
    notes = table.notes()
    length_unit, voltage_unit = convert_units(table, columns, pairs, notes)
    every = np.column_stack([columns[name] for name in (*"xyz", *sorted(values))])
    rows: Ints = np.unique(np.nan_to_num(every), axis=0, return_index=True)[1]
    places = np.unique(every[:, :3], axis=0)
    _check_repeats(table, every, notes)
    rows = _complete(table, rows, np.isnan(every[rows].sum(axis=1)), notes)
    if (count := len(np.unique(every[rows, :3], axis=0))) < limits.FEWEST_SOLID_POINTS:
        raise InputError(f"{table.source}: too few points: {count}, and a solid needs {limits.FEWEST_SOLID_POINTS}")

    def stacked(pattern: str) -> Floats:
        return np.column_stack([columns[pattern.format(pair)][rows] for pair in pairs])

    points, f, g = every[rows, :3], stacked("f{}"), (-1 if flip_flux else 1) * stacked("g{}") + 0.0
    check_zeros(table, pairs, f, g)
    body, doubts = _of_points(table, places) if surface is None else _of_a_file(table, surface, points, rows, notes)
    areas = np.bincount(scipy.spatial.KDTree(points).query(body.quadrature[0])[1], body.quadrature[1], len(points))
    powers = areas @ (f * g) / np.sqrt((areas @ f**2) * (areas @ g**2) + 1e-300)
    doubts += check_signs(
        table, pairs, np.sign(powers) * (np.abs(powers) > _CLEAR_POWER), np.abs(powers), flip_flux, None
    )
    g_std = stacked("g{}std") if f"g{pairs[0]}std" in columns else None
    told = (*notes, *doubts), tuple(doubts)
    return SolidData(points, f, g, body, rows + 1, g_std, length_unit, voltage_unit, *told, table.lines())


def _check_repeats(table: Table, every: Floats, notes: list[str]) -> None:
    """A point may be read again straight away, and on an edge it has a flux for each face. Other repeats clash."""
    _, firsts, which = np.unique(every[:, :3], axis=0, return_index=True, return_inverse=True)
    first, sizes = firsts[which.ravel()], np.nan_to_num(np.abs(every)).max(axis=0)
    differs = np.abs(every - every[first]) > 1e-6 * sizes
    if not len(again := np.flatnonzero(differs.any(axis=1))):
        return
    is_apart = np.bincount(first, weights=first != np.roll(first, 1))[first] > 1
    names = [*"xyz", *sorted(name for name in table.columns if name[0] in "fg")]
    in_voltage = differs[:, [name[0] == "f" for name in names]].any(axis=1)
    if len(clashes := np.flatnonzero(is_apart & (in_voltage | differs.any(axis=1) & (2 * len(again) >= len(firsts))))):
        raise InputError(
            f"{table.source}: rows {table.row(first[clashes[0]])} and {table.row(clashes[0])} give different values at "
            f"the same point, as {len(clashes)} rows do in all. If the table holds two recordings, keep one"
        )
    notes.append(f"{len(again)} row(s), the first being row {table.row(again[0])}, repeat a point with other values.")


def _complete(table: Table, rows: Ints, lacks: np.ndarray, notes: list[str]) -> Ints:
    if not lacks.any():
        return rows
    which = f"{lacks.sum()} of {len(rows)} rows lack a value, the first being row {table.row(rows[lacks].min())}"
    if lacks.mean() > _MOST_LACKING:
        raise InputError(f"{table.source}: {which}. A solid needs f and g all over its surface")
    notes.append(f"{which}; they were left out.")
    return rows[~lacks]


def _of_points(table: Table, points: Floats) -> tuple[Outside, list[str]]:
    try:
        body = outside.through(points)
    except (outside.NotStarShapedError, scipy.spatial.QhullError) as error:
        why = "the points enclose no body" if isinstance(error, scipy.spatial.QhullError) else error
        raise InputError(
            f"{table.source}, columns x, y and z: {why}. Check the coordinates, and that they cover the whole outside; "
            "or give the surface as a mesh file, with --surface"
        ) from None
    doubt = (
        "The points lie on no smooth surface, so flat triangles were put between them, which cuts off edges and keeps "
        "any noise in the coordinates. Give the true surface as a mesh file, with --surface."
    )
    return body, [doubt] * (body.facets is not None)


def _of_a_file(table: Table, path: Path, points: Floats, rows: Ints, notes: list[str]) -> tuple[Outside, list[str]]:
    facets = read_surface(path, notes)
    smooth = outside.smooth_through(points, facets.centroid)
    if smooth and np.abs(smooth.fine.nearest(facets.vertices).distances).max() < _ALIKE * facets.radius:
        return smooth, []
    if len(facets.triangles) > limits.SURFACE_TRIANGLES:
        raise InputError(
            f"{path}: it has {len(facets.triangles):,} triangles; unless the surface is smooth and star-shaped, the "
            f"limit is {limits.SURFACE_TRIANGLES:,}"
        )
    body = Outside(facets.centroid, None, facets)
    if (gaps := np.abs(body.fine.nearest(points).distances)).max() > _OFF_THE_SURFACE * facets.radius:
        raise InputError(
            f"{table.source}, row {table.row(rows[gaps.argmax()])}: the point lies {gaps.max():.3g} off the surface in "
            f"{path}. Both must have the same unit and origin"
        )
    return body, []
