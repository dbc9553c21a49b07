"""The moments of a solid's fluxes: their integrals against smooth functions on its outer surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.inclusions.base import Resolution, Response
from ffkv.bodies.solid.cavity import Cavity
from ffkv.geometry.space.surface import Curved
from ffkv.inverse.blocks import Blocks, of_kind
from ffkv.models.solid import Solid, SolidModel


@dataclass(frozen=True, eq=False)
class SolidObservation:
    """The moments, with a row for each pair. The block `gain` is the log of a factor on all fluxes."""

    model: SolidModel
    outer: Curved
    resolution: Resolution
    voltages: Floats  # at the nodes of `outer`, a column for each pair
    tests: Floats  # likewise, for each moment

    @cached_property
    def _both(self) -> Floats:
        return np.hstack([self.voltages, self.tests])

    def linearise(self, blocks: Blocks, coarseness: float = 1.0) -> Response:
        cavities, gain, pairs = of_kind(blocks, Cavity), np.exp(blocks["gain"].vector[0]), self.voltages.shape[1]
        spacing = self.resolution.spacing * (1 if cavities else coarseness)
        body = Solid(self.outer, spacing, tuple(cavity.mesh for cavity in cavities.values()))
        values = gain * self.model.fluxes(body, self.voltages).T @ self.tests

        def by_nodes() -> Floats:
            curvatures = [cavity.face_curvatures() for cavity in cavities.values()]
            derivatives = self.model.sensitivities(body, self._both, pairs, curvatures)
            derivatives *= gain
            return derivatives

        def by_small_ones(points: Floats) -> Floats:
            (u, *du), (v, *dv) = np.split(self.model.inside(body, self._both, points), [pairs], axis=1)
            return gain * np.dstack([np.einsum("akp,ajp->kjp", du, dv), u[:, None] * v])

        return Response(
            values,
            lambda: {"gain": values[:, :, None]},
            cavities,
            by_nodes,
            by_small_ones,
            lambda: self.model.fields(body, self.voltages),
        )
