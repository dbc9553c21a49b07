"""A pipe or plate with point pins. One mesh is built, and then moved to each wall."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ffkv.base.arrays import Floats, Ints
from ffkv.freefem.locate import require_plugins
from ffkv.freefem.worker import Worker
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.space.grid import Grid

_CLAMP_CONDUCTANCE = 1e5  # times the wall's: a clamp then holds one potential to a few parts in ten thousand
_BATCH = 32  # solves to a request, so that each is answered well within the worker's time limit


class Steel(NamedTuple):
    """A wall by its nodal values, each as a share of the nominal one."""

    thickness: Floats | float
    conductivity: Floats | float = 1.0


class ShellModel:
    """Every answer is for the `steel` and the `pins` that it is given. The last factorisation is kept."""

    def __init__(self, grid: Grid, caps: Floats | None = None) -> None:
        """`caps` are the welds' nodal heights, if they are not as drawn."""
        self._grid = grid
        self._caps = (
            np.tile(grid.projections[1] @ grid.shell.caps(grid.samples[1]), grid.shape[0]) if caps is None else caps
        )
        self._worker: Worker | None = None
        self._known: dict[str, Floats] = {}

    def potentials(self, steel: Steel, pins: Floats, currents: Floats) -> Floats:
        """The potentials (pin, drive), for `currents` of that shape."""
        return np.transpose(_for_each(self._at(steel, pins), "potentials", currents.T))

    def sensitivities(
        self, steel: Steel, pins: Floats, currents: Floats, drive: Ints, probes: sparse.csr_array
    ) -> tuple[Floats, Floats]:
        """The readings' derivatives by each node's loss of wall, where `drive` says whose each row of `probes` is.

        The second result is (axis, state, pin): the potential's slopes along the outside, for a current into each pin.
        """
        worker, by_nodes = self._at(steel, pins), np.empty((len(drive), len(self._caps)), dtype=np.float32)
        worker.call("forget")
        slopes = _for_each(worker, "states", np.eye(len(pins)))
        for number, own in enumerate(currents.T):
            readings = np.flatnonzero(drive == number)
            for rows in np.array_split(readings, -(-len(readings) // (8 * _BATCH))):
                some = probes[rows]
                by_nodes[rows] = worker.call("sensitivities", own, some.indptr, some.indices, some.data)
        worker.call("forget")
        return by_nodes, np.array([slopes[::2], slopes[1::2]])

    def field(self, steel: Steel, pins: Floats, currents: Floats) -> MeshFields:
        """The unrolled mesh, with one drive's potential."""
        vertices, cells, values = self._at(steel, pins).call("field", currents)
        return MeshFields(vertices.reshape(-1, 3), cells.reshape(-1, 4).astype(int), {"u1": values})

    def close(self) -> None:
        if self._worker is not None:
            self._worker.close()
        self._worker, self._known = None, {}

    def _at(self, steel: Steel, pins: Floats) -> Worker:
        worker, grid = self._worker or self._started(), self._grid
        s, z = pins.T
        s = grid.s[0] + (s - grid.s[0]) % grid.shell.period if grid.shell.period else s
        places = np.array([np.clip(s, *grid.s[[0, -1]]), np.clip(z, *grid.z[[0, -1]])])
        for request, arrays in (("pins", places), ("wall", np.array([self._at_vertices(each) for each in steel]))):
            if not np.array_equal(self._known.pop(request, np.empty(0)), arrays):
                worker.call(request, *arrays)
            self._known[request] = arrays
        return worker

    def _at_vertices(self, nodal: Floats | float) -> Floats:
        grid = self._grid
        return (
            np.broadcast_to(nodal, len(self._caps))
            .reshape(grid.shape)[np.arange(len(grid.s)) % grid.shape[0]]
            .T.ravel()
        )

    def _started(self) -> Worker:
        require_plugins()
        grid = self._grid
        curvature = 1 / grid.shell.radius if grid.shell.radius else 0.0
        self._worker = Worker(
            "shell_worker.edp.j2",
            curvature=curvature,
            bend=grid.shell.bend,
            clamps=grid.clamps.tolist(),
            clamp_conductance=_CLAMP_CONDUCTANCE,
        )
        self._worker.call("grid", grid.s, grid.z, self._at_vertices(self._caps), grid.layers)
        return self._worker


def _for_each(worker: Worker, request: str, drives: Floats) -> list[Floats]:
    batches = (drives[start : start + _BATCH] for start in range(0, len(drives), _BATCH))
    return [array for batch in batches for array in worker.call(request, batch)]
