"""The fluxes that given voltages drive, as Fourier series along the outer boundary."""

from collections.abc import Callable

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane.fourier import wave_orders, waves
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.flux import FluxMesh, FluxModel
from ffkv.problems.base import Linearisation
from ffkv.problems.flux.pairs import corner_window
from ffkv.shapes.base import Resolution, Shape

_GAIN_SIGNS = np.array([1.0, -1.0])
_MESH_ERROR = 0.04  # of the curve, times the spacing squared; measured on exact data


class FluxObservation:
    """Its values are (input, term). `voltages` gives a column for each input, at places on the outer boundary.

    Its nuisance parameters are the logarithms of a gain and of the body's size, by which every flux is divided.
    """

    def __init__(
        self,
        model: FluxModel,
        outer: OuterBoundary,
        voltages: Callable[[Floats], Floats],
        arcs: Floats,
        modes: int,
        spacing: float,
    ) -> None:
        length, polygon = outer.length, outer.nodes(arcs)
        places = np.column_stack([arcs, arcs + np.diff(arcs, append=arcs[0] + length) / 2]).ravel()
        tests = waves(2 * np.pi * places / length, modes) * np.where(wave_orders(modes) == 0, 1, 2) / length
        self._model = model
        self._mesh = FluxMesh(polygon, voltages(places), tests * corner_window(outer, places)[:, None])
        self.modes, self.edge = modes, length / len(arcs)
        self.resolution = Resolution(polygon, spacing, _MESH_ERROR * spacing**2)

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        series, body = self._model.moments(self._mesh, tuple(shape.mesh for shape in shapes))
        gain = np.exp(nuisance @ _GAIN_SIGNS)
        return Linearisation(
            gain * series,
            by_nodes=lambda: gain * self._model.sensitivities(body),
            by_nuisance=lambda: gain * series[:, :, None] * _GAIN_SIGNS,
            fields=lambda: self._model.fields(body, np.eye(len(series))),
        )
