"""What a rig's electrodes would read."""

from typing import Any

from ffkv.base.arrays import Floats
from ffkv.models.electrodes import ElectrodeMesh
from ffkv.problems.base import Linearisation
from ffkv.problems.electrodes.instrument import Calibration, Patterns, Readings
from ffkv.shapes.base import Resolution, Shape

_MESH_ERROR = 0.4  # of the curve, times the spacing squared; measured on exact data
_SHOWN_DRIVES = 32  # more would only swell the file of states


class ElectrodeObservation:
    """Its nuisance parameters are a `Calibration`. Its model is an `ElectrodeModel` or a `PrismModel`."""

    def __init__(self, model: Any, mesh: ElectrodeMesh, patterns: Patterns) -> None:
        self._model, self._mesh, self._patterns = model, mesh, patterns
        self.resolution = Resolution(mesh.polygon, mesh.spacing, _MESH_ERROR * mesh.spacing**2)

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        calibration = Calibration.from_vector(nuisance, len(self._patterns.currents))
        states = self._model.states(self._mesh, tuple(shape.mesh for shape in shapes), calibration.contact_lengths)
        readings = Readings(self._patterns, calibration, states.resistance)
        return Linearisation(
            readings.values,
            by_nodes=lambda: readings.by_admittance(self._model.sensitivities(states.body)),
            by_nuisance=lambda: readings.by_calibration(states.contact_sensitivities()),
            fields=lambda: self._model.fields(states.body, readings.driven[:, :_SHOWN_DRIVES].T),
            by_specks=lambda points: readings.by_dipoles(self._model.inside(states.body, points)[1:]),
        )
