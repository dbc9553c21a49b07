"""The fluxes that given voltages drive, as Fourier series along the outer boundary."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.inclusions.base import Resolution, Response
from ffkv.bodies.plane.flux.pairs import corner_window
from ffkv.bodies.plane.flux.voltages import Mixture, Voltages
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.geometry.plane.fourier import wave_orders, waves
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.inverse.blocks import Blocks, Derivatives, of_kind
from ffkv.models.flux import FluxMesh, FluxModel

_BLUNTNESS = 0.15  # sensors all round can see a corner
_MESH_ERROR = 0.04  # of the curve, times the spacing squared; measured on exact data


class FluxObservation:
    """The model's fluxes as Fourier series, with a row for each pair.

    They depend on the holes, and on the blocks `gain` and `size`: the logarithms of a factor on every flux, and of one
    on every length. With `offsets`, the block `ambient` takes that multiple of them off the pairs' voltages.
    """

    def __init__(
        self,
        model: FluxModel,
        outer: OuterBoundary,
        voltages: Voltages,
        arcs: Floats,
        modes: int,
        spacing: float,
        offsets: Floats | None = None,
    ) -> None:
        length, polygon = outer.length, outer.nodes(arcs)
        places = np.column_stack([arcs, arcs + np.diff(arcs, append=arcs[0] + length) / 2]).ravel()
        tests = waves(2 * np.pi * places / length, modes) * np.where(wave_orders(modes) == 0, 1, 2) / length
        self._model, self.voltages, self._offsets = model, voltages, offsets
        tests *= corner_window(outer, places)[:, None]
        self._mesh = FluxMesh(polygon, voltages.inputs(places), tests, spacing)
        self.modes, self.edge = modes, length / len(arcs)
        self.resolution = Resolution(polygon, spacing, _MESH_ERROR * spacing**2, _BLUNTNESS)

    def linearise(self, blocks: Blocks) -> tuple[Response, Mixture]:
        holes = of_kind(blocks, Hole)
        responses, body = self._model.moments(self._mesh, tuple(hole.mesh for hole in holes.values()))
        gain = np.exp(blocks["gain"].vector[0] - blocks["size"].vector[0])
        offsets = 0.0 if self._offsets is None else blocks["ambient"].vector * self._offsets
        mixture = self.voltages.mixture(gain * responses, offsets)
        series = gain * (mixture.weights @ responses)

        def by_parameters() -> Derivatives:
            own = {"gain": series[:, :, None], "size": -series[:, :, None]}
            if self._offsets is None:
                return own
            return own | {"ambient": -gain * np.outer(self._offsets, responses[self.voltages.constant])[:, :, None]}

        def by_small_ones(points: Floats) -> Floats:
            states, partners = np.split(self._model.inside(body, points), [len(responses)], axis=1)
            leak, *dipole = (mixture.weights @ states)[:, :, None] * partners[:, None]
            return gain * np.dstack([sum(dipole), leak])

        return Response(
            series,
            by_parameters,
            holes,
            lambda: gain * self._model.sensitivities(body, mixture.weights),
            by_small_ones,
            lambda: self._model.fields(body, mixture.weights),
            by_a_coat=lambda depth: gain * (mixture.weights @ self._model.by_a_coat(body, depth))[:, :, None],
        ), mixture
