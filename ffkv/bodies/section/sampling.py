"""Between the sensors and a section's mesh. Voltages and fluxes are cubic splines along each measured stretch."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.linalg import block_diag

from ffkv.base.arrays import Bools, Floats
from ffkv.geometry.plane.outline import Stretch
from ffkv.geometry.plane.paths import Path
from ffkv.geometry.plane.spline import periodic_spline
from ffkv.models.section import Drive, SectionMesh

_EDGES_A_KNOT = 2


@dataclass(frozen=True, eq=False)
class Sampling:
    mesh: SectionMesh

    @property
    def knot(self) -> float:
        """The usual distance between the splines' knots."""
        return _EDGES_A_KNOT * self.mesh.h

    @cached_property
    def arcs(self) -> list[Floats]:
        """Those of each stretch's vertices and edge middles."""
        return [np.interp(np.arange(2 * len(each) - 1) / 2, range(len(each)), each) for each in self.mesh.stretch_arcs]

    @cached_property
    def basis(self) -> Floats:
        """The splines at those places."""
        return block_diag(*(self._splines(at, arcs) for at, arcs in enumerate(self.arcs)))

    @cached_property
    def at_sensors(self) -> Floats:
        stretches = self.mesh.outline.stretches
        splines = block_diag(*(self._splines(at, stretch.arcs) for at, stretch in enumerate(stretches)))
        return splines[self.mesh.outline.order.argsort()]

    @cached_property
    def tests(self) -> Floats:
        """Functions whose moments of a flux are its spline's coefficients.

        They vanish at each stretch's ends, where the flux may jump or be singular.
        """
        parts = []
        for at, arcs in enumerate(self.arcs):
            tests, edges = self._splines(at, arcs, degree=5), arcs[2::2] - arcs[:-2:2]
            tests = tests if self._path(at).is_closed else tests[:, 1:-1]
            weights = np.zeros(len(arcs))  # Simpson's
            weights[1::2], weights[::2] = 2 * edges / 3, (np.append(edges, 0) + np.append(0, edges)) / 6
            parts.append(np.linalg.solve(tests.T * weights @ self._splines(at, arcs), tests.T).T)
        return block_diag(*parts)

    def drive(self, coefficients: Floats) -> Drive:
        return Drive.of(self.mesh, self.basis @ coefficients, self.tests)

    def fitting(self, kept: Bools, degree: int = 5) -> Floats:
        """From voltages at the sensors to their splines' coefficients. Only the `kept` sensors count."""
        parts = []
        for at, stretch in enumerate(self.mesh.outline.stretches):
            own = kept[stretch.sensors] | ~kept[stretch.sensors].any()
            parts.append(np.zeros((self._splines(at, np.zeros(1)).shape[1], len(own))))
            parts[-1][:, own] = self._fitting(at, stretch._replace(arcs=stretch.arcs[own]), degree)
        return block_diag(*parts)[:, self.mesh.outline.order.argsort()]

    def _fitting(self, at: int, stretch: Stretch, degree: int) -> Floats:
        path, arcs, splines = stretch.line.path, stretch.arcs, self._splines(at, stretch.arcs)
        count, size = splines.shape
        if count > 1.3 * size:  # least squares, which bridge a gap smoothly
            bends = np.diff(np.eye(size)[np.arange(size + 3) % size] if path.is_closed else np.eye(size), 3, axis=0)
            return np.linalg.solve(splines.T @ splines + 1e-7 * bends.T @ bends, splines.T)
        if path.is_closed:
            through = periodic_spline(np.append(arcs, arcs[0] + path.length), np.eye(count), degree)
        else:
            through = scipy.interpolate.make_interp_spline(arcs, np.eye(count), min(degree, count - 1))
        return np.linalg.lstsq(self._splines(at, self.arcs[at]), through(self.arcs[at]))[0]

    def _path(self, at: int) -> Path:
        return self.mesh.outline.stretches[at].line.path

    def _splines(self, at: int, arcs: Floats, degree: int = 3) -> Floats:
        path, count = self._path(at), max(1, (len(self.mesh.stretch_arcs[at]) - 1) // _EDGES_A_KNOT)
        knots = np.arange(-degree, count + degree + 1) / count
        splines = scipy.interpolate.BSpline.design_matrix(
            np.clip(arcs / path.length % 1 if path.is_closed else arcs / path.length, 0, 1),
            knots if path.is_closed else knots.clip(0, 1),
            degree,
        ).toarray()
        if path.is_closed:
            return splines @ np.eye(count)[np.arange(count + degree) % count]
        return splines
