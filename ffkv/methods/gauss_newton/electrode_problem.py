"""Electrode readings as a least-squares problem, with the rig's calibration among the unknowns."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.arrays import Floats
from ffkv.data.electrodes import ElectrodeData
from ffkv.errors import ComputationError, InputError
from ffkv.geometry import polygons
from ffkv.geometry.frame import Frame
from ffkv.geometry.outer import OuterBoundary
from ffkv.methods.base import MeshFields, Snapshot
from ffkv.methods.gauss_newton.optimiser import Optimiser
from ffkv.methods.gauss_newton.prior import Prior
from ffkv.methods.gauss_newton.problem import COARSE_SPACING, POOR_FIT, FitReport
from ffkv.methods.gauss_newton.rig_model import Calibration, Readings, slope_matrix
from ffkv.methods.gauss_newton.rig_prior import rig_prior
from ffkv.methods.gauss_newton.state import Point, State
from ffkv.methods.gauss_newton.unknowns import CLEAR_KIND
from ffkv.methods.gauss_newton.usable_readings import UsableReadings
from ffkv.models.electrodes import ElectrodeModel
from ffkv.models.response import NO_HOLE, InnerBoundary
from ffkv.settings import Settings

_NOMINAL_NOISE = 0.01  # of a reading; the misfit then says how much of it there is
_MESH_ERROR = 1e-3  # of a reading, likewise
_USUAL_CONTACT = 0.01  # radii
_SHOWN_DRIVES = 32


class ElectrodeProblem:
    """Currents and voltages are scaled to size 1. With a reference, the difference from it is fitted."""

    def __init__(self, data: ElectrodeData, settings: Settings) -> None:
        rig = data.rig
        self.frame = Frame.around(rig.outer)
        self.outer = OuterBoundary(self.frame.inward(rig.outer))
        self._centres = rig.centres / self.frame.radius
        self._data, self._settings = data, settings.gauss_newton
        self._usable = UsableReadings.of(data, slope_matrix(self._centres, self.outer.length))
        self._model = ElectrodeModel(self.outer, self._centres, rig.widths / self.frame.radius)
        rows, patterns = self._usable.rows, self._usable.patterns
        self._amperes = float(np.abs(patterns.currents).max())
        self._patterns = replace(patterns, currents=patterns.currents / self._amperes)
        self._volts = float(np.sqrt(np.mean(data.recording.voltages[rows] ** 2)))
        self._measured = data.recording.voltages[rows] / self._volts
        self._reference = None if data.reference is None else data.reference.voltages[rows] / self._volts
        self._plain = self._measured if self._reference is None else self._reference
        self._neighbours = self._usable.neighbours(self._plain)
        self.noise_is_known = self._settings.noise_std is not None
        self.least_misfit = 1.0 if self.noise_is_known else (_MESH_ERROR / _NOMINAL_NOISE) ** 2
        self._std = self._deviations()
        self._calibrating = False
        self._expected: Floats = np.empty(0)  # the calibration before any hole is tried
        self._model_errors = np.zeros((2, len(rows)))  # the reference less its model, on the coarse and the fine mesh
        self.refine(False)

    def extras_prior(self, point: Point | None = None) -> Prior:
        calibrated = self._reference is not None and not self._calibrating
        prior = rig_prior(self._data.rig, self._as_calibration(self._expected), calibrated)
        # Or errors that the calibration could take up would count as noise, and keep it from doing so.
        return prior.widened(point.correlation) if point and point.systematic and not calibrated else prior

    def calibrate(self, optimiser: Optimiser) -> None:
        """Guess the conductivity from the readings' size, and fit the whole rig to the reference if there is one."""
        self._expected = self._first_calibration()
        if self._reference is None:
            return
        self._calibrating = True
        point = optimiser.evaluate(None, self._expected)
        if not isinstance(point, Point):
            raise ComputationError(f"the reference cannot be modelled: {point}")
        self._expected = optimiser.settle(optimiser.begin(point), 10.0, 14).point.extras
        for fine in (True, False):
            optimiser.refine(fine)
            self.residual(NO_HOLE, self._expected)
            self._model_errors[int(fine)] = self._reference - self._readings.values
        self._calibrating = False

    def snapshot(self) -> Snapshot:
        return {"expected": self._expected, "model_errors": self._model_errors}

    def restore(self, snapshot: Snapshot) -> None:
        self._expected, self._model_errors = snapshot["expected"], snapshot["model_errors"]

    def refine(self, fine: bool) -> None:
        self.fine = fine
        self.spacing = self._settings.h if fine else max(COARSE_SPACING, self._settings.h)
        self.mesh_error = 0.4 * self.spacing**2
        self.polygon = self._model.set_mesh(self.spacing, least_edges=4 if fine else 2)

    def residual(self, inner: InnerBoundary, extras: Floats) -> Floats:
        calibration = self._as_calibration(extras)
        admittance = self._model.admittance(inner, calibration.contact_lengths)
        self._readings = Readings(self._patterns, calibration, admittance, has_hole=inner is not NO_HOLE)
        target = self._plain if self._calibrating else self._measured - self._model_errors[int(self.fine)]
        return (self._readings.values - target) / self._std

    def correlation(self, residual: Floats) -> float:
        if self._calibrating or (self._reference is None and not self._readings.has_hole):
            return 1.0  # the calibration is there to take up such errors
        # Errors that go together gather in the same smooth patterns as a hole's signal, hence the power.
        return min(self._togetherness(residual) ** 1.75, max(1.0, len(residual) / 60))

    def by_nodes(self) -> Floats:
        derivatives = self._model.sensitivities()
        return self._readings.by_admittance(derivatives.reshape(*derivatives.shape[:2], -1)) / self._std[:, None]

    def by_extras(self) -> Floats:
        return self._readings.by_calibration(self._model.contact_sensitivities()) / self._std[:, None]

    def report(self, state: State, solid: State, boundary: pd.DataFrame, solved: bool) -> FitReport:
        rig, calibration, residual = self._data.rig, self._as_calibration(state.point.extras), state.point.residual
        conductivity = float(np.exp(calibration.conductivity[0]) * self._amperes / self._volts)
        gaps, rows, trusted = -residual * self._std, self._usable.rows, ~self._usable.distrusted
        fit = {
            "relative_residual": float(np.linalg.norm(gaps[trusted]) / np.linalg.norm(self._measured[trusted])),
            "unexplained": float(np.sqrt(state.point.squares / max(solid.point.squares, 1e-300))),
            "correlation": state.point.correlation,
        } | ({"misfit_ratio": float(np.sqrt(state.misfit))} if self.noise_is_known else {})
        readings = {
            "reading": rows + 1,
            "drive": self._data.recording.drive[rows] + 1,
            "measured": self._measured * self._volts,
            "fitted": (self._measured - gaps) * self._volts,
            "residual": gaps * self._volts,
            "std": self._std
            * self._volts
            * (1 if self.noise_is_known else np.sqrt(max(state.misfit, self.least_misfit))),
        }
        x, y = self.frame.outward(self.outer.at(self._centres)).T
        numbers = np.arange(len(x))
        electrodes = {"electrode": numbers + 1, "x": x, "y": y, "width": rig.widths, "dead": np.isin(numbers, rig.dead)}
        electrodes["gain"] = np.exp(calibration.gains)
        electrodes["contact_impedance"] = calibration.contact_lengths * self.frame.radius / conductivity
        summary: dict[str, Any] = {
            "kind": _kind(boundary),
            "conductivity": conductivity,
            "contact_impedance": float(np.median(electrodes["contact_impedance"])),
            "calibrated_on_reference": self._reference is not None,
            "left_out": self._usable.summary,
            "fit": fit,
        }
        tables = {"fit": pd.DataFrame(readings), "electrodes": pd.DataFrame(electrodes)}
        return FitReport(tables, summary, [*self._usable.warnings, *self._fit_warnings(state, fit)])

    def fields(self) -> MeshFields:
        vertices, triangles, states = self._model.fields()
        shown = self._readings.driven[:, :_SHOWN_DRIVES].T @ states * self._volts
        return MeshFields(self.frame.outward(vertices), triangles, {f"u{k + 1}": u for k, u in enumerate(shown)})

    def close(self) -> None:
        self._model.close()

    def _as_calibration(self, vector: Floats) -> Calibration:
        return Calibration.from_vector(vector, len(self._centres))

    def _togetherness(self, residual: Floats) -> float:
        """How many residuals count as one, if along drives and along probes they are an autoregressive series."""
        factor = 1.0
        for rows, others, signs in self._neighbours:
            ours, theirs = residual[rows], signs * residual[others]
            likeness = np.clip(ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300), 0, 0.99)
            factor *= (1 + likeness) / (1 - likeness)
        return float(factor)

    def _fit_warnings(self, state: State, fit: dict[str, float]) -> list[str]:
        if state.point.hole is not None and not state.end:
            return []  # a fit that was cut short says nothing of the data
        if self.noise_is_known:
            poor = fit["misfit_ratio"] > POOR_FIT
        elif self._reference is not None:  # whose own misfit shows what the rig's errors can explain
            usual = max(np.mean((self._model_errors[0] / self._std) ** 2), self.least_misfit)
            poor = state.misfit > 2 * usual and self._togetherness(state.point.residual) > 2.5
        else:
            poor = fit["unexplained"] > 0.15 and fit["relative_residual"] > 0.015
        if not poor and self._reference is None and state.point.systematic:
            return [
                "The rig has systematic errors, which can pass for part of a hole. Record the body without a hole, "
                "and give that as the reference."
            ]
        if not poor:
            return []
        return [
            f"One hole cannot explain the data: the fit misses the readings by {fit['relative_residual']:.1%}, far "
            "more than their noise. There may be several holes, a faulty electrode, or a wrong layout."
        ]

    def _deviations(self) -> Floats:
        sizes = np.sqrt((self._plain**2 + self._measured**2) / 2)
        relative = np.sqrt(0.7 * sizes**2 + 0.3 * np.median(sizes[sizes > 0]) ** 2)
        std = _NOMINAL_NOISE * relative
        if (given := self._settings.noise_std) is not None:
            if len(given) != 1:
                raise InputError(f"noise_std has {len(given)} values; electrode readings take one, in their own unit")
            std = np.hypot(given[0] / self._volts * np.sqrt(1 + (self._reference is not None)), _MESH_ERROR * relative)
        # Without a reference, those readings are all that tells the contact impedances.
        return std * np.where(self._usable.distrusted, 10 if self._reference is None else 100, 1)

    def _first_calibration(self) -> Floats:
        rig = self._data.rig
        vector = np.zeros(2 + 3 * len(rig.centres) + 3 * self._patterns.currents.shape[1])
        first = self._as_calibration(vector)
        first.contact[:] = np.log(_USUAL_CONTACT)
        self.residual(NO_HOLE, vector)
        weights = self._readings.values / self._std**2
        scale = weights @ self._plain / (weights @ self._readings.values)
        if not scale > 0:
            raise InputError(
                "the readings have the opposite sign to those of a passive body; check which electrode of each "
                "pair is the positive one, and the direction in which the electrodes are numbered"
            )
        conductivity = rig.conductivity or self._amperes / self._volts / scale
        first.conductivity[:] = np.log(conductivity * self._volts / self._amperes)
        if rig.contact_impedance is not None:
            first.contact[:] = 0
            first.contacts[:] = np.log(rig.contact_impedance * conductivity / self.frame.radius)
        return vector


def _kind(boundary: pd.DataFrame) -> str | None:
    """A circular hole with αr = 1 is invisible to a uniform field; below that it insulates."""
    if boundary.empty:
        return None
    points = boundary[["x", "y"]].to_numpy()
    mean = np.average(np.log(boundary["alpha"]), weights=polygons.edge_lengths(points))
    contrast = mean + np.log(polygons.signed_area(points) / np.pi) / 2
    return "insulator" if contrast < -CLEAR_KIND else "conductor" if contrast > CLEAR_KIND else "intermediate"
