"""A mesh and its nodal fields as a legacy VTK file, for ParaView."""

import numpy as np

from ffkv.methods.base import MeshFields

_CELL_TYPES = {3: 5, 6: 22}  # by the number of nodes: linear and quadratic triangles


def vtk_bytes(mesh: MeshFields) -> bytes:
    count, (cells, nodes) = len(mesh.points), mesh.cells.shape
    blocks = [
        (f"POINTS {count} double", _in_space(mesh.points), ">f8"),
        (f"CELLS {cells} {cells * (nodes + 1)}", np.column_stack([np.full(cells, nodes), mesh.cells]), ">i4"),
        (f"CELL_TYPES {cells}", np.full(cells, _CELL_TYPES[nodes]), ">i4"),
    ]
    for index, (name, values) in enumerate(mesh.fields.items()):
        opening = "" if index else f"POINT_DATA {count}\n"
        if values.ndim == 1:
            blocks.append((f"{opening}SCALARS {name} double 1\nLOOKUP_TABLE default", values, ">f8"))
        else:
            blocks.append((f"{opening}VECTORS {name} double", _in_space(values), ">f8"))
    header = b"# vtk DataFile Version 4.2\nffkv\nBINARY\nDATASET UNSTRUCTURED_GRID\n"
    return header + b"".join(b"%b\n%b\n" % (title.encode(), a.astype(kind).tobytes()) for title, a, kind in blocks)


def _in_space(vectors: np.ndarray) -> np.ndarray:
    return np.pad(vectors, ((0, 0), (0, 3 - vectors.shape[1])))
