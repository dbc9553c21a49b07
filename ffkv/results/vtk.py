"""A mesh and its nodal fields as a legacy VTK file, for ParaView."""

import tempfile
from pathlib import Path

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.output import writing
from ffkv.geometry.mesh import MeshFields

_CELLS = {3: "triangle", 4: "tetra"}


def vtk_bytes(mesh: MeshFields) -> bytes:
    import meshio  # slow to import, and of no use without a folder

    grid = meshio.Mesh(_in_space(mesh.points), {_CELLS[mesh.cells.shape[1]]: mesh.cells}, point_data=dict(mesh.fields))
    with writing(Path(tempfile.gettempdir())), tempfile.TemporaryDirectory(prefix="ffkv-") as folder:
        meshio.vtk.write(Path(folder, "states.vtk"), grid, fmt_version="4.2")  # it writes only to a path
        return Path(folder, "states.vtk").read_bytes()


def _in_space(points: Floats) -> Floats:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
