"""A solid's moments as a term of the objective."""

from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.bodies.base import Tally
from ffkv.bodies.inclusions.base import InclusionTerm, Resolution, Response
from ffkv.bodies.solid.setup import Moments, SolidSetup
from ffkv.inverse.blocks import Blocks, Parameters
from ffkv.inverse.fit import Fit
from ffkv.inverse.prior import Prior
from ffkv.inverse.terms import Noise


@storable("solid term")
@dataclass(frozen=True, eq=False)
class SolidTerm(InclusionTerm):
    name = "moments"

    setup: SolidSetup
    fine: bool = False
    coarseness: float = 1.0  # of the mesh inside a body without cavities

    @property
    def moments(self) -> Moments:
        return self.setup.moments(self.fine)

    @property
    def noise(self) -> Noise:
        return Noise(is_known=True)

    @property
    def tally(self) -> Tally:
        return self.setup.tally

    @property
    def resolution(self) -> Resolution:
        return self.moments.observation.resolution

    def parameters(self) -> Blocks:
        tolerance = self.setup.settings.conductivity_tolerance
        return {"gain": Parameters.at_mean(Prior.probably_exact(np.zeros(1), tolerance / 2))}

    def linearise(self, blocks: Blocks) -> Response:
        def whitened(moments: Floats) -> Floats:
            return (self.moments.whitening @ moments).reshape(-1, moments.shape[2])

        model = self.moments.observation.linearise(blocks, self.coarseness)
        return model.as_residual(whitened((model.values - self.moments.measured)[:, :, None])[:, 0], whitened)

    def for_a_glance(self) -> "SolidTerm":
        return replace(self, coarseness=1.5)

    def refined(self, fit: Fit, fine: bool) -> "SolidTerm":
        return self if fine == self.fine else replace(self, fine=fine)
