"""All that the optimiser knows of a problem."""

from typing import Protocol, Self, TypeVar

from ffkv.base.arrays import Floats
from ffkv.inverse.prior import Prior

Refusal = str  # why some values of the unknowns have no residual


class Point(Protocol):
    """Values of the unknowns, with the objective's parts there. The derivatives may be computed on first use."""

    @property
    def vector(self) -> Floats: ...

    @property
    def prior(self) -> Prior: ...

    @property
    def residual(self) -> Floats:
        """Model less data, in units of the assumed noise."""

    @property
    def jacobian(self) -> Floats: ...

    @property
    def gram(self) -> Floats:
        """JᵀJ, of the free unknowns."""

    @property
    def has_detail(self) -> bool:
        """Whether the unknowns could explain far more than they do yet."""

    @property
    def least_misfit(self) -> float:
        """The noise's variance is never taken to be less than this; 1 where it is known."""

    @property
    def correlation(self) -> float:
        """How many residuals count as one, because their errors go together."""

    @property
    def penalty_jacobian(self) -> Floats:
        """By the leading unknowns; the rest do not enter the penalty."""

    @property
    def step_metric(self) -> Floats:
        """M such that a step s with sᵀMs = 1 changes the answer beyond recognition."""

    def penalty(self, vector: Floats) -> Floats:
        """Residuals of a belief that is not Gaussian. The noise does not scale them."""

    def second_order(self, vector: Floats) -> Floats:
        """What the Jacobian misses of the residual at `vector`, as far as that is known without a solve."""

    def moved(self, vector: Floats) -> Self | Refusal: ...


P = TypeVar("P", bound=Point)


def squares(point: Point) -> float:
    return float(point.residual @ point.residual)
