"""The moments of a solid's fluxes: their integrals against smooth functions on its outer surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.space import sphere
from ffkv.geometry.space.surface import Curved
from ffkv.models.solid import Solid, SolidModel
from ffkv.problems.base import Linearisation
from ffkv.shapes.base import Resolution, Shape
from ffkv.shapes.cavity import Cavity


@dataclass(frozen=True, eq=False)
class SolidObservation:
    """Its values go pair by pair. Its nuisance parameter is the log of a gain on all fluxes."""

    model: SolidModel
    outer: Curved
    resolution: Resolution
    voltages: Floats  # at the nodes of `outer`, a column for each pair
    tests: Floats  # likewise, for each moment

    @cached_property
    def _both(self) -> Floats:
        return np.hstack([self.voltages, self.tests])

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        body = Solid(self.outer, self.resolution.spacing, *(shapes[0].mesh if shapes else ()))
        gain = np.exp(nuisance[0])
        values = gain * (self.model.fluxes(body, self.voltages).T @ self.tests).ravel()

        def by_unknowns() -> Floats:
            assert isinstance(shapes[0], Cavity)
            return gain * self._derivatives(body, shapes[0])

        return Linearisation(
            values, by_unknowns, lambda: values[:, None], lambda: self.model.fields(body, self.voltages)
        )

    def _derivatives(self, body: Solid, cavity: Cavity) -> Floats:
        """δa(u, v) = ∫Γ [(ακ + α²) u v − ∇Γu·∇Γv] δn + δα u v, for a move δn out of the cavity."""
        traces, pairs = self.model.traces(body, self._both), self.voltages.shape[1]
        directions = sphere.unit(traces.points - cavity.centre)
        (moves, changes, normals, curvatures), alpha = cavity.effects(directions), cavity.alpha(directions)
        by_product = (traces.areas * alpha)[:, None] * ((curvatures + alpha)[:, None] * moves + changes)
        along = traces.gradients - np.einsum("spa,pa->sp", traces.gradients, normals)[:, :, None] * normals
        values, shape = traces.values, slice(-len(cavity.log_alpha))
        rows = []
        for value, gradient in zip(values[:pairs], along, strict=False):
            rows.append((value * values[pairs:]) @ by_product)
            rows[-1][:, shape] -= (np.einsum("spa,pa->sp", along[pairs:], gradient) * traces.areas) @ moves[:, shape]
        return np.vstack(rows)
