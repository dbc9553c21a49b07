"""A pipe or plate with point pins, for unit conductivity. One mesh is built, and then moved to each wall."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.worker import Worker
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.space.grid import Grid

_CLAMP_CONDUCTANCE = 1e5  # times the wall's: a clamp then holds one potential to a few parts in ten thousand
_BATCH = 32  # solves to a request, so that each is answered well within the worker's time limit


@dataclass(frozen=True, eq=False)
class PinStates:
    """Of a unit current into each pin, which leaves at one far node. So only differences mean anything."""

    potentials: Floats  # (state, pin)
    slopes: Floats  # (axis, state, pin): of the potential along the outside
    gradients: Floats  # (component, state, face) on the bore, each with the root of its face's weight
    shares: sparse.csr_array  # (face, node): of each node's move in each face's


class ShellModel:
    """Every answer is for the nodal `thickness` that it is asked about. The last one's factorisation is kept."""

    def __init__(self, grid: Grid, pins: Floats) -> None:
        self._grid, self._pins = grid, pins
        self._worker: Worker | None = None
        self._factorised: Floats | None = None
        self._shares: sparse.csr_array

    def potentials(self, thickness: Floats, currents: Floats) -> Floats:
        """(pin, drive), for `currents` of that shape."""
        return np.transpose(self._for_each(thickness, "potentials", currents.T))

    def states(self, thickness: Floats) -> PinStates:
        answer = self._for_each(thickness, "gradients", np.eye(len(self._pins)))
        gradients = np.array([answer[3::5], answer[4::5]])
        return PinStates(np.array(answer[::5]), np.array([answer[1::5], answer[2::5]]), gradients, self._shares)

    def field(self, thickness: Floats, currents: Floats) -> MeshFields:
        """The unrolled mesh, with one drive's potential."""
        vertices, cells, values = self._at(thickness).call("field", currents)
        return MeshFields(vertices.reshape(-1, 3), cells.reshape(-1, 4).astype(int), {"u1": values})

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker = self._factorised = None

    def _for_each(self, thickness: Floats, request: str, drives: Floats) -> list[Floats]:
        worker, starts = self._at(thickness), range(0, len(drives), _BATCH)
        return [array for start in starts for array in worker.call(request, drives[start : start + _BATCH])]

    def _at(self, thickness: Floats) -> Worker:
        worker, grid = self._worker or self._started(), self._grid
        if self._factorised is None or not np.array_equal(thickness, self._factorised):
            self._factorised = None
            worker.call("wall", thickness.reshape(grid.shape)[np.arange(len(grid.s)) % grid.shape[0]].T)
            self._factorised = thickness
        return worker

    def _started(self) -> Worker:
        if find_freefem().plugins is None:
            raise ComputationError(
                "three dimensions need FreeFem++'s plugin msh3, and this FreeFem++ has no plugins. On Debian, install "
                "libfreefem++; elsewhere, name their folder in FF_LOADPATH"
            )
        grid, (s, z) = self._grid, self._pins.T
        curvature = 1 / grid.shell.radius if grid.shell.radius else 0.0
        self._worker = Worker(
            "shell_worker.edp.j2",
            curvature=curvature,
            clamps=grid.clamps.tolist(),
            clamp_conductance=_CLAMP_CONDUCTANCE,
        )
        s = grid.s[0] + (s - grid.s[0]) % grid.shell.period if grid.shell.period else s
        (corners,) = self._worker.call("grid", grid.s, grid.z, s, z, grid.layers)
        along_z, along_s = np.divmod(corners.astype(int), len(grid.s))
        nodes = along_s % grid.shape[0] * grid.shape[1] + along_z
        self._shares = sparse.csr_array((np.full(len(nodes), 1 / 3), (np.arange(len(nodes)) // 3, nodes)))
        return self._worker
