"""A rig and its recordings in the frame, with their noise. Currents and voltages are scaled to size 1."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.data.electrodes import ElectrodeData
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.models.electrodes import ElectrodeModel
from ffkv.problems.base import Noise, Tally, spacing
from ffkv.problems.electrodes.instrument import Calibration, slope_matrix
from ffkv.problems.electrodes.observation import ElectrodeObservation
from ffkv.problems.electrodes.usable import UsableReadings
from ffkv.settings.gauss_newton import GaussNewtonSettings

_NOMINAL_NOISE = 0.01  # of a reading; the misfit then says how much of it there is
_MESH_ERROR = 1e-3  # of a reading, likewise
_PROPORTIONAL, _ADDITIVE = 0.7, 0.3  # shares of a median reading's variance
# Readings on driven electrodes hang on the contacts. Without a reference they are all that tells those.
_DISTRUST, _DISTRUST_WITHOUT_REFERENCE = 100, 10
_LEAST_EDGES = {False: 2, True: 4}  # on an electrode, in the coarse and the fine mesh
_MOST_LIKENESS = 0.99


class Setup:
    def __init__(self, data: ElectrodeData, settings: GaussNewtonSettings) -> None:
        self.data, self.rig, self.settings, self.tally = data, data.rig, settings, Tally()
        self.frame = Frame.around(data.rig.outer)
        self.outer = OuterBoundary(self.frame.inward(data.rig.outer))
        self.centres, widths = data.rig.centres / self.frame.radius, data.rig.widths / self.frame.radius
        self.usable = UsableReadings.of(data, slope_matrix(self.centres, self.outer.length))
        rows, patterns = self.usable.rows, self.usable.patterns
        self.amperes = float(np.abs(patterns.currents).max())
        self.patterns = replace(patterns, currents=patterns.currents / self.amperes)
        self.volts = float(np.sqrt(np.mean(data.recording.voltages[rows] ** 2)))
        self.measured = data.recording.voltages[rows] / self.volts
        self.reference = None if data.reference is None else data.reference.voltages[rows] / self.volts
        self.plain = self.measured if self.reference is None else self.reference
        self.noise = Noise(True) if settings.noise_std else Noise(False, (_MESH_ERROR / _NOMINAL_NOISE) ** 2)
        self.std = self._deviations()
        self.model = ElectrodeModel(len(self.centres))
        self.observations = {
            fine: ElectrodeObservation(
                self.model, self.patterns, self.outer, self.centres, widths, spacing(settings, fine), edges
            )
            for fine, edges in _LEAST_EDGES.items()
        }
        self._neighbours = self.usable.neighbours(self.plain)

    def calibration(self, vector: Floats) -> Calibration:
        return Calibration.from_vector(vector, len(self.centres))

    def togetherness(self, residual: Floats) -> float:
        """How many residuals count as one, if along drives and along probes they are an autoregressive series."""
        factor = 1.0
        for rows, others, signs in self._neighbours:
            ours, theirs = residual[rows], signs * residual[others]
            cosine = ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300)
            likeness = np.clip(cosine, 0, _MOST_LIKENESS)
            factor *= (1 + likeness) / (1 - likeness)
        return float(factor)

    def _deviations(self) -> Floats:
        sizes = np.sqrt((self.plain**2 + self.measured**2) / 2)
        relative = np.sqrt(_PROPORTIONAL * sizes**2 + _ADDITIVE * np.median(sizes[sizes > 0]) ** 2)
        std = _NOMINAL_NOISE * relative
        if (given := self.settings.noise_std) is not None:
            if len(given) != 1:
                raise InputError(f"noise_std has {len(given)} values; electrode readings take one, in their own unit")
            std = np.hypot(given[0] / self.volts * np.sqrt(1 + (self.reference is not None)), _MESH_ERROR * relative)
        distrust = _DISTRUST_WITHOUT_REFERENCE if self.reference is None else _DISTRUST
        return std * np.where(self.usable.distrusted, distrust, 1)
