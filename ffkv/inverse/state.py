"""Where a fit stands."""

from dataclasses import dataclass
from typing import Generic

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.inverse.point import P, squares

CONVERGED = "converged"
LARGEST_RADIUS = 0.8  # of the trust region, in the point's step metric
_FEWEST_FREEDOMS = 0.25  # of the residuals, or a fit with as many unknowns as data would divide by zero


@storable
@dataclass(frozen=True, eq=False)
class State(Generic[P]):
    point: P
    hyper: Floats
    gram: Floats  # the normal equations of the free unknowns, where the last step began
    right_side: Floats
    trust_radius: float = LARGEST_RADIUS
    damping: float = 0.0
    determined: float = 0.0
    falling: bool = True  # whether the last step cut the misfit a lot
    end: str = ""  # why there is no further step

    @property
    def misfit(self) -> float:
        """χ² for each degree of freedom: about 1 when the noise explains the residuals."""
        count = len(self.point.residual)
        return squares(self.point) / max(count - self.determined, _FEWEST_FREEDOMS * count)

    @property
    def noise_variance(self) -> float:
        """In units of the assumed noise. A worse fit counts as more noise, which keeps early steps smooth."""
        return max(self.point.least_misfit, self.misfit) * self.point.correlation

    def effect_of(self, move: Floats) -> float:
        """The square of the change that `move` makes in the residual, to first order."""
        free = move[self.point.prior.free]
        return float(free @ self.gram @ free)
