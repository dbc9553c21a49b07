"""The fluxes that given voltages drive, as Fourier series along the outer boundary."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane.fourier import wave_orders, waves
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.flux import FluxMesh, FluxModel
from ffkv.problems.base import Linearisation
from ffkv.problems.flux.pairs import corner_window
from ffkv.problems.flux.voltages import Mixture, Voltages
from ffkv.shapes.base import Resolution, Shape

_GAIN_SIGNS = np.array([1.0, -1.0])
_MESH_ERROR = 0.04  # of the curve, times the spacing squared; measured on exact data


class FluxObservation:
    """Its values are (pair, term).

    Its nuisance parameters are the logarithms of a gain and of the body's size, by which every flux is divided.
    With `offsets` there is a third, which takes that multiple of them off the pairs' voltages.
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
        self._mesh = FluxMesh(polygon, voltages.inputs(places), tests * corner_window(outer, places)[:, None])
        self.modes, self.edge = modes, length / len(arcs)
        self.resolution = Resolution(polygon, spacing, _MESH_ERROR * spacing**2)

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        return self.mixed(shapes, nuisance)[0]

    def mixed(self, shapes: tuple[Shape, ...], nuisance: Floats) -> tuple[Linearisation, Mixture]:
        responses, body = self._model.moments(self._mesh, tuple(shape.mesh for shape in shapes))
        gain = np.exp(nuisance[:2] @ _GAIN_SIGNS)
        mixture = self.voltages.mixture(gain * responses, 0.0 if self._offsets is None else nuisance[2] * self._offsets)
        series = gain * (mixture.weights @ responses)

        def by_nuisance() -> Floats:
            by_gain = series[:, :, None] * _GAIN_SIGNS
            if self._offsets is None:
                return by_gain
            return np.dstack([by_gain, -gain * np.outer(self._offsets, responses[self.voltages.constant])])

        def by_specks(points: Floats) -> Floats:
            states, partners = np.split(self._model.inside(body, points), [len(responses)], axis=1)
            leak, *dipole = (mixture.weights @ states)[:, :, None] * partners[:, None]
            return gain * np.dstack([sum(dipole), leak])

        return Linearisation(
            series,
            by_nodes=lambda: gain * self._model.sensitivities(body, mixture.weights),
            by_nuisance=by_nuisance,
            fields=lambda: self._model.fields(body, mixture.weights),
            by_specks=by_specks,
        ), mixture
