"""A solid's moments as a least-squares problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.inverse.prior import Prior
from ffkv.problems.base import Linearisation, Noise, Tally
from ffkv.problems.findings import DOUBTFUL, Finding, named
from ffkv.problems.solid.observation import SolidObservation
from ffkv.problems.solid.setup import SolidSetup
from ffkv.shapes.base import Shape

_LEFT_OUT = "Left out: {} under the header, with a value far off those beside it."
_ROUGH = (
    "The values in {} change faster than the sensors resolve. A narrow pit there can be deeper than the interval "
    "allows; or those sensors are faulty."
)


@storable
@dataclass(frozen=True, eq=False)
class SolidProblem:
    setup: SolidSetup
    fine: bool = False

    @property
    def observation(self) -> SolidObservation:
        return self.setup.moments(self.fine).observation

    @property
    def noise(self) -> Noise:
        return Noise(is_known=True)

    @property
    def tally(self) -> Tally:
        return self.setup.tally

    @property
    def nuisance_names(self) -> list[str]:
        return ["gain"]

    def nuisance_prior(self) -> Prior:
        return Prior.probably_exact(np.zeros(1), self.setup.settings.conductivity_tolerance / 2)

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        moments, model = self.setup.moments(self.fine), self.observation.linearise(shapes, nuisance)

        def whitened(rows: Floats) -> Floats:
            return (moments.whitening @ rows.reshape(*moments.measured.shape, -1)).reshape(rows.shape)

        return Linearisation(
            whitened(model.values - moments.measured.ravel()),
            by_nodes=lambda: whitened(model.by_nodes()),
            by_nuisance=lambda: whitened(model.by_nuisance()),
            fields=model.fields,
        )

    def correlation(self, leftover: Callable[[], Floats], has_hole: bool) -> float:
        return 1.0

    @property
    def findings(self) -> tuple[Finding, ...]:
        every = self.setup.data.rows
        out, rough = (
            tuple(sorted(rows.tolist())) for rows in (np.delete(every, self.setup.kept), every[self.setup.rough])
        )
        found = [Finding(DOUBTFUL, _LEFT_OUT.format(named("row", out)), out)] if out else []
        return (*found, Finding(DOUBTFUL, _ROUGH.format(named("row", rough)), rough)) if rough else (*found,)
