"""A plane body as built, from a mesh whose regions and whose curve `hidden` are named."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import scipy

from ffkv.base import limits
from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import coordinates, counted, quoted
from ffkv.data.files.meshes import checked_points, faces_of, read_mesh, triangles_of
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.section import Section

if TYPE_CHECKING:
    import meshio

HIDDEN = "hidden"
_TAGS = "gmsh:physical"
_DIGITS = 9  # of the body's size, to which a vertex that is listed twice agrees


def read_body(path: Path, notes: list[str] | None = None) -> tuple[Section, str]:
    """The body, and a sentence that lists the mesh's names. `notes` gains what the file holds besides."""
    mesh = read_mesh(path, notes := [] if notes is None else notes)
    if odd := sorted({block.type for block in mesh.cells if block.dim > 2}):
        raise InputError(f"{path}: it has cells of the kind {odd[0]}; a plane body has triangles or other polygons")
    curves, regions = dict(_groups(mesh, 1, path)), dict(_groups(mesh, 2, path))
    names = f"It names the curves {_listed(curves)} and the regions {_listed(regions)}"
    if not (
        cells := [_pieces(mesh, block, slice(None), path) for block in mesh.cells if block.dim == 2 and len(block)]
    ):
        raise InputError(f"{path}: it holds no triangles. In Gmsh, make each region a physical surface. {names}")
    if not (hidden := [edges for name, edges in curves.items() if name.casefold() == HIDDEN]):
        raise InputError(f"{path}: it has no curve named {HIDDEN}, which is the boundary to recover. {names}")
    points, numbers = _merged(mesh, np.vstack([*(each.reshape(-1, 1) for each in (*cells, *hidden))]), path)

    def distinct(rows: Ints) -> Ints:
        return np.unique(np.sort(numbers[rows], axis=1), axis=0)

    parts = [distinct(each) for each in regions.values()]
    named, count = np.vstack([np.empty((0, 3), dtype=int), *parts]), len(distinct(np.vstack(cells)))
    if unnamed := count - len(np.unique(named, axis=0)):
        raise InputError(f"{path}: a region of {counted(unnamed, 'triangle')} has no name. {names}")
    if len(named) > count:
        raise InputError(f"{path}: some triangles belong to two regions. {names}")
    corners = points[named]
    areas = polygons.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    triangles = np.where(areas[:, None] < 0, named[:, ::-1], named)
    owners = np.repeat(np.arange(len(parts)), list(map(len, parts)))
    section = Section(points, triangles, owners, tuple(regions), distinct(np.vstack(hidden)))
    _check(section, path, names)
    outline = {*map(tuple, np.sort(section.edges(np.zeros(len(parts), dtype=int))[:, :2]))}
    if others := {  # other names for parts of the outline are usual, and change nothing
        name: edges
        for name, edges in curves.items()
        if name.casefold() != HIDDEN
        and (HIDDEN in name.casefold() or edges.max() >= len(numbers) or {*map(tuple, distinct(edges))} - outline)
    }:
        notes.append(f"{path.name}: only the curve {HIDDEN} has a meaning, so these went unused: {_listed(others)}.")
    return section, names


def _groups(mesh: "meshio.Mesh", dimension: int, path: Path) -> Iterator[tuple[str, Ints]]:
    """Each named set's edges or triangles. Gmsh's older format has numbers, with a table of their names."""
    sets = {name: members for name, members in mesh.cell_sets.items() if not name.startswith("gmsh:")}
    for name, entry in mesh.field_data.items():
        if name not in sets and _TAGS in mesh.cell_data and np.size(entry) == 2 and entry[1] == dimension:
            sets[name] = [np.flatnonzero(tags == entry[0]) for tags in mesh.cell_data[_TAGS]]
    for name, members in sets.items():
        found = [
            _pieces(mesh, block, np.asarray(own, dtype=int), path)
            for block, own in zip(mesh.cells, members, strict=False)
            if own is not None and len(own) and block.dim == dimension
        ]
        if found:
            yield name, np.vstack(found).astype(int)


def _pieces(mesh: "meshio.Mesh", block: "meshio.CellBlock", chosen: Ints | slice, path: Path) -> Ints:
    """These cells of a block, as edges or triangles."""
    if block.dim == 1:
        return np.asarray(block.data[chosen, :2])
    faces = faces_of(block, path)[0][chosen]
    return triangles_of(faces, checked_points(mesh, [faces], path), path)


def _listed(names: dict[str, Ints]) -> str:
    return ", ".join(map(quoted, list(names)[:20])) or "(none)"


def _merged(mesh: "meshio.Mesh", used: Ints, path: Path) -> tuple[Floats, Ints]:
    """The distinct points in use, and each of the mesh's own points' number among them."""
    used = np.unique(used).astype(int)
    points = checked_points(mesh, [used], path)[used]
    sizes = np.ptp(points, axis=0)
    if not sizes[:2].min() > 0 or sizes[2:].sum() > 1e-6 * sizes.max():
        raise InputError(f"{path}: the body must lie in the plane of x and y")
    places = ((points - points.min(axis=0)) / sizes.max())[:, :2].round(_DIGITS)
    _, firsts, own = np.unique(places, axis=0, return_index=True, return_inverse=True)
    numbers = np.zeros(len(mesh.points), dtype=int)
    numbers[used] = own.ravel()
    return points[firsts, :2], numbers


def _check(section: Section, path: Path, names: str) -> None:
    def place(vertex: int) -> str:
        return coordinates(section.points[vertex], np.ptp(section.points, axis=0).max())

    edges = section.edges(np.zeros(len(section.names), dtype=int))[:, :2]
    links = scipy.sparse.coo_array(
        (np.ones(section.triangles.size), (section.triangles.ravel(), section.triangles[:, [1, 2, 0]].ravel())),
        shape=2 * [len(section.points)],
    )
    if len(edges) and (np.bincount(edges.ravel()) > 2).any():
        at = place(int(np.bincount(edges.ravel()).argmax()))
        raise InputError(f"{path}: the boundary touches itself at {at}. Regions must share the vertices between them")
    is_hidden = section.is_hidden(edges)
    if is_hidden.sum() < len(section.hidden):
        inner = section.hidden[~replace(section, hidden=edges).is_hidden(section.hidden)]
        raise InputError(f"{path}: the curve {HIDDEN} is not on the body's boundary near {place(inner[0, 0])}. {names}")
    if scipy.sparse.csgraph.connected_components(links, directed=False)[0] > 1:
        raise InputError(
            f"{path}: the body is in several pieces. Regions must share the vertices between them. {names}"
        )
    if is_hidden.all():
        raise InputError(f"{path}: the whole boundary is {HIDDEN}, so nothing is left to measure. {names}")
    if len(section.faces()) > limits.HOLES:
        raise InputError(f"{path}: {HIDDEN} has {len(section.faces())} separate curves; the limit is {limits.HOLES}")
