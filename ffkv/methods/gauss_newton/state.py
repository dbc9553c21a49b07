"""Where a fit stands."""

from dataclasses import dataclass

import numpy as np

from ffkv.arrays import Floats
from ffkv.methods.gauss_newton.hole import Hole

CONVERGED = "converged"
LONGEST_REACH = 0.8  # of a step, in `trust.step_metric`


@dataclass(frozen=True, eq=False)
class Point:
    """Values of the unknowns, and how they fit."""

    hole: Hole | None
    extras: Floats  # the problem's own unknowns
    nodes: Floats  # the parameters of the hole's vertices in the mesh
    residual: Floats  # in units of the noise
    correlation: float  # how many residuals count as one

    @property
    def vector(self) -> Floats:
        return self.extras if self.hole is None else np.concatenate([self.hole.as_vector(), self.extras])

    @property
    def squares(self) -> float:
        return float(self.residual @ self.residual)

    @property
    def systematic(self) -> bool:
        return self.correlation > 5

    def moved(self, free: np.ndarray, move: Floats) -> tuple[Hole | None, Floats]:
        vector = self.vector.copy()
        vector[free] += move
        split = len(vector) - len(self.extras)
        return None if self.hole is None else self.hole.with_vector(vector[:split]), vector[split:]


@dataclass(frozen=True, eq=False)
class State:
    point: Point
    hyper: Floats
    gram: Floats  # JᵀJ and Jᵀ(Jx − r) of the free unknowns, where the last step began
    pull: Floats
    reach: float = LONGEST_REACH
    damping: float = 0.0
    determined: float = 0.0
    falling: bool = True  # whether the last step cut the misfit a lot
    step: float = 0.0  # the last step's largest displacement
    end: str = ""  # why there is no further step

    @property
    def size_effect(self) -> float:
        """The χ² that doubling the hole's radius would cost, to first order. Its boundary must be free."""
        return 0.0 if self.point.hole is None else float(self.gram[1, 1] * self.point.hole.radius**2)

    @property
    def misfit(self) -> float:
        """χ² for each degree of freedom: about 1 when the noise explains the residuals."""
        count = len(self.point.residual)
        return self.point.squares / max(count - self.determined, count / 4)
