"""Electrode readings as a least-squares problem, with the rig's calibration among the unknowns."""

from dataclasses import dataclass, replace

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.inverse.prior import Prior
from ffkv.problems.base import Linearisation, Noise, Tally
from ffkv.problems.electrodes.observation import ElectrodeObservation
from ffkv.problems.electrodes.prior import rig_prior
from ffkv.problems.electrodes.setup import Setup
from ffkv.shapes.base import Shape
from ffkv.shapes.hole.beliefs import SYSTEMATIC

_SMOOTH_ERRORS = 1.75  # errors that go together gather in the same smooth patterns as a hole's signal
_FEWEST_INDEPENDENT = 60


@storable
@dataclass(frozen=True, eq=False)
class ElectrodeProblem:
    setup: Setup
    readings: Floats
    expected: Floats  # the calibration before the fit
    # The reference less its model, on the coarse and the fine mesh. With them, the difference from it is fitted.
    model_errors: Floats | None = None
    fine: bool = False

    @property
    def observation(self) -> ElectrodeObservation:
        return self.setup.observations[self.fine]

    @property
    def noise(self) -> Noise:
        return self.setup.noise

    @property
    def tally(self) -> Tally:
        return self.setup.tally

    @property
    def nuisance_names(self) -> list[str]:
        return self.setup.calibration(self.expected).names

    def nuisance_prior(self, correlation: float) -> Prior:
        calibrated = self.model_errors is not None
        prior = rig_prior(self.setup.rig, self.setup.calibration(self.expected), calibrated)
        # Or errors that the calibration could take up would count as noise, and keep it from doing so.
        return prior.widened(correlation) if correlation > SYSTEMATIC and not calibrated else prior

    def refined(self) -> "ElectrodeProblem":
        return replace(self, fine=True)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> tuple[Linearisation, float]:
        model, std = self.observation.linearise(shapes, nuisance), self.setup.std
        target = self.readings if self.model_errors is None else self.readings - self.model_errors[int(self.fine)]
        residual = (model.values - target) / std
        whitened = Linearisation(
            residual, lambda: model.by_nodes() / std[:, None], lambda: model.by_nuisance() / std[:, None], model.fields
        )
        if self.model_errors is None and not shapes:
            return whitened, 1.0  # the calibration is there to take up errors that go together
        most = max(1.0, len(residual) / _FEWEST_INDEPENDENT)
        return whitened, min(self.setup.togetherness(residual) ** _SMOOTH_ERRORS, most)
