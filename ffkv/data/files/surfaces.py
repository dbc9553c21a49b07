"""A closed surface from any mesh file that meshio reads."""

from pathlib import Path

import numpy as np
import scipy

from ffkv.base.arrays import Floats, Ints
from ffkv.base.errors import InputError
from ffkv.base.text import coordinates
from ffkv.data.files.meshes import checked_points, counts_of, faces_of, read_mesh, triangles_of
from ffkv.geometry.space.surface import Surface

_DIGITS = 7  # of the body's size, to which a vertex that is listed twice agrees


def read_surface(path: Path, notes: list[str] | None = None) -> Surface:
    """`notes` gains what the file holds besides."""
    points, triangles = _triangles(path, [] if notes is None else notes)
    used, numbers = np.unique(triangles, return_inverse=True)
    triangles = np.unique(np.sort(numbers.reshape(-1, 3), axis=1), axis=0)
    surface = Surface(points[used], triangles[(np.diff(triangles, axis=1) > 0).all(axis=1)])
    edges, of_triangles = surface.edges
    if len(odd := np.flatnonzero(np.bincount(of_triangles.ravel()) != 2)) or len(edges) < 6:
        place = coordinates(surface.vertices[edges[odd[0], 0] if len(odd) else 0], np.ptp(points, axis=0).max())
        raise InputError(f"{path}: the surface is not closed, or branches, at {place}")
    return _turned_outwards(surface, path)


def _triangles(path: Path, notes: list[str]) -> tuple[Floats, Ints]:
    """The flat cells; or if there are solid ones, the faces that belong to just one."""
    mesh = read_mesh(path, notes)
    dimension = max((block.dim for block in mesh.cells if len(block)), default=0)
    if dimension < 2 or np.ndim(mesh.points) != 2 or mesh.points.shape[1] < 3:
        raise InputError(f"{path}: it holds no faces or solid cells in space")
    faces = [each for block in mesh.cells if block.dim == dimension and len(block) for each in faces_of(block, path)]
    if lower := [block for block in mesh.cells if block.dim < dimension and len(block)]:
        source = "solid cells" if dimension == 3 else "faces"
        notes.append(f"{path.name}: the {source} give the surface, so these cells went unused: {counts_of(lower)}.")
    points, numbers = _merged(checked_points(mesh, faces, path), faces)
    faces = [numbers[each] for each in faces]
    faces = _unshared(faces) if dimension == 3 else faces
    if not sum(map(len, faces)):
        raise InputError(f"{path}: its cells have no outer faces; is each listed twice?")
    return points, np.vstack([triangles_of(each, points, path) for each in faces])


def _merged(points: Floats, faces: list[Ints]) -> tuple[Floats, Ints]:
    """The distinct points in use, and each point's number among them."""
    used = np.unique(np.concatenate([each.ravel() for each in faces]))
    places = ((points[used] - points[used].min(axis=0)) / max(np.ptp(points[used]), 1e-300)).round(_DIGITS)
    _, firsts, own = np.unique(places, axis=0, return_index=True, return_inverse=True)
    numbers = np.zeros(len(points), dtype=int)
    numbers[used] = own.ravel()
    return points[used[firsts]], numbers


def _unshared(faces: list[Ints]) -> list[Ints]:
    """Faces are told apart by their sets of corners, since a collapsed hexahedron lists some twice."""
    width = max(each.shape[1] for each in faces)
    keys = np.sort(np.vstack([np.pad(each, ((0, 0), (0, width - each.shape[1])), "edge") for each in faces]))
    keys[:, 1:][np.diff(keys) == 0] = -1
    _, which, counts = np.unique(np.sort(keys), axis=0, return_inverse=True, return_counts=True)
    is_outer = (counts[which.ravel()] == 1) & ((keys >= 0).sum(axis=1) > 2)
    ends = np.cumsum([len(each) for each in faces])
    return [each[own] for each, own in zip(faces, np.split(is_outer, ends[:-1]), strict=True)]


def _turned_outwards(surface: Surface, path: Path) -> Surface:
    """Files often have some triangles the wrong way round."""
    triangles, count = surface.triangles, len(surface.triangles)
    sides = np.argsort(surface.edges[1].ravel(), kind="stable").reshape(-1, 2)
    rises = (triangles < np.roll(triangles, -1, axis=1)).ravel()[sides]
    # 2 where two triangles run along their edge in the same direction, so that one of them must be turned.
    links = scipy.sparse.coo_array(
        (1 + (rises[:, 0] == rises[:, 1]), tuple(sides.T // 3)), shape=(count, count)
    ).tocsr()
    order, parents = scipy.sparse.csgraph.breadth_first_order(links, 0, directed=False)
    if len(order) < count:
        raise InputError(f"{path}: it holds several surfaces; give the outer one alone")
    turned = np.zeros(count, dtype=bool)
    for child, link in zip(order[1:], (links + links.T)[order[1:], parents[order[1:]]], strict=True):
        turned[child] = turned[parents[child]] ^ (link == 2)
    surface = Surface(surface.vertices, np.where(turned[:, None], triangles[:, ::-1], triangles))
    if not abs(surface.volume) > 1e-6 * np.ptp(surface.vertices, axis=0).max() ** 3:
        raise InputError(f"{path}: the surface encloses no volume")
    return surface if surface.volume > 0 else Surface(surface.vertices, surface.triangles[:, ::-1])
