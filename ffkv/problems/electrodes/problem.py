"""Electrode readings as a least-squares problem, with the rig's calibration among the unknowns."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.geometry.plane import polygons
from ffkv.inverse.prior import Prior
from ffkv.inverse.state import CONVERGED, State
from ffkv.problems.base import POOR_FIT, SIZE, Linearisation, Noise, Tally, is_good
from ffkv.problems.electrodes import faults
from ffkv.problems.electrodes.observation import ElectrodeObservation
from ffkv.problems.electrodes.prior import rig_prior
from ffkv.problems.electrodes.scaled import WHITE, Scaled
from ffkv.problems.findings import Finding
from ffkv.shapes.base import Shape

LARGE_ERROR = 0.015  # of each reading: real rigs' systematic errors stay well under it
_SMOOTH_ERRORS = 1.75  # errors that go together gather in the same smooth patterns as a hole's signal
_FEWEST_INDEPENDENT = 60  # readings: with fewer, the prior would smooth a real object's corners away
_GAIN_SHARE = 0.5  # the mean and the deviation: the reference's errors may be offsets, gains or any mix
_THIN = 0.35  # radii: a thicker wall shows in readings far from a drive, however few the electrodes
_PRISM_ERROR = 0.012  # of each reading: no reference shows how well the heights suit the objects
_UNCHECKED_ERROR = 0.04  # likewise, where the reference shows nothing of the model at all
_WEAK = 0.1  # of a reading's usual size: a weaker one says nothing of its gain


@storable
@dataclass(frozen=True, eq=False)
class ElectrodeProblem:
    """Its nuisance parameters are the calibration, the share of the reference's errors that are gains, and the size."""

    scaled: Scaled
    readings: Floats
    expected: Floats  # the calibration before the fit
    # The reference less its model, on the coarse and the fine mesh. With them, the difference from it is fitted.
    model_errors: Floats | None = None
    findings: tuple[Finding, ...] = ()
    believes_conductivity: bool = False  # to its tolerance, as `expected` has it
    fine: bool = False

    @cached_property
    def observation(self) -> ElectrodeObservation:
        return self.scaled.observation(self.fine)

    @property
    def noise(self) -> Noise:
        return self.scaled.noise

    @property
    def tally(self) -> Tally:
        return self.scaled.setup.tally

    @property
    def nuisance_names(self) -> list[str]:
        return [*self.scaled.calibration(self.expected).names, "gain_share", SIZE]

    def nuisance_prior(self) -> Prior:
        settings, calibrated = self.scaled.setup.settings, self.model_errors is not None
        tolerance = settings.conductivity_tolerance if self.believes_conductivity else None
        # A baseline's errors are gains. Left free, their share would follow its noise, and bend the wall.
        share, deviation = (1.0, 0.0) if self.scaled.has_baseline else (_GAIN_SHARE, _GAIN_SHARE * calibrated)
        return Prior.joined(
            rig_prior(self.scaled.data.rig, self.scaled.calibration(self.expected), calibrated, tolerance),
            Prior.plain(np.array([share]), deviation),
            Prior.plain(np.zeros(1), settings.size_tolerance / 2),
        )

    @property
    def holes_float(self) -> bool:
        return True

    @property
    def model_error(self) -> float:
        if self.scaled.is_levelled:
            return _UNCHECKED_ERROR
        seen = 0.0 if self.model_errors is None else self.scaled.relative(self.model_errors[-1] / self.scaled.std)
        return seen if self.scaled.data.rig.height is None else max(seen, _PRISM_ERROR)

    def refined(self, fit: State[Any]) -> "ElectrodeProblem":
        return self if self.fine else replace(self, fine=True)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        (share, _), std = nuisance[-2:], self.scaled.std
        model = self.observation.linearise(shapes, nuisance[:-2])
        errors = np.zeros(len(std)) if self.model_errors is None else self.model_errors[int(self.fine)]
        earlier = self.scaled.plain - errors
        gains = errors * earlier / (earlier**2 + (_WEAK * np.median(np.abs(earlier))) ** 2 + 1e-300)
        by_share, factor = gains * (model.values - earlier) / std, ((1 + share * gains) / std)[:, None]
        return Linearisation(
            (model.values + errors - self.readings) / std + share * by_share,
            by_nodes=lambda: factor * model.by_nodes(),
            by_nuisance=lambda: np.column_stack([factor * model.by_nuisance(), by_share, np.zeros(len(std))]),
            fields=model.fields,
            by_specks=lambda points: factor * model.by_specks(points),
        )

    def correlation(self, leftover: Callable[[], Floats], has_hole: bool) -> float:
        if self.model_errors is None and not has_hole:
            return 1.0  # the calibration is there to take up errors that go together
        most = max(1.0, len(self.readings) / _FEWEST_INDEPENDENT)
        return min(self.scaled.togetherness(leftover()) ** _SMOOTH_ERRORS, most)

    def leaves_only_noise(self, fit: State[Any]) -> bool:
        return is_good(fit) or self.scaled.togetherness(fit.point.residual) < WHITE

    def is_poor(self, fit: State[Any]) -> bool:
        if self.noise.is_known:
            return fit.misfit > POOR_FIT**2
        is_far = fit.end != CONVERGED or self.scaled.relative(fit.point.residual) > LARGE_ERROR
        return is_far and not self.leaves_only_noise(fit)

    def _is_a_thin_tube(self, fit: State[Any]) -> bool:
        """Only the readings beside a drive tell its wall from its conductivity, and a prism's are too rough for that.

        So its reference counts as a baseline does.
        """
        setup, holes = self.scaled.setup, fit.point.shapes
        if self.scaled.data.rig.height is None or self.model_errors is None or self.scaled.has_baseline or not holes:
            return False
        walls = np.min(
            [polygons.project(setup.outer.at(setup.centres), hole.series.outline)[0] for hole in holes], axis=0
        )
        return bool(np.median(walls) < min(np.median(np.diff(np.sort(setup.centres))), _THIN))

    def screened(self, fit: State[Any]) -> "ElectrodeProblem | None":
        if self._is_a_thin_tube(fit):
            return replace(self, scaled=replace(self.scaled, has_baseline=True), believes_conductivity=True, fine=False)
        if (reweighed := self.scaled.reweighed(fit.point.leftover())) is not self.scaled:
            return replace(self, scaled=reweighed, fine=False)
        if (mended := faults.without_outliers(self.scaled, fit, "recording")) is None:
            return None
        old, (new, findings) = self.scaled, mended
        kept, factor = np.isin(old.usable.rows, new.usable.rows), old.volts / new.volts
        drives = np.unique(old.patterns.drive[kept])
        expected = old.calibration(self.expected).rescaled(drives, factor, old.amperes / new.amperes).vector
        errors = None if self.model_errors is None else self.model_errors[:, kept] * factor
        readings, found = self.readings[kept] * factor, (*self.findings, *findings)
        return replace(
            self, scaled=new, readings=readings, expected=expected, model_errors=errors, findings=found, fine=False
        )
