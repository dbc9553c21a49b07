"""Where a fit stands: its point, its hyperparameters, each term's noise scale, and the posterior that follows."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.errors import ComputationError
from ffkv.base.values import storable
from ffkv.inverse.blocks import Blocks
from ffkv.inverse.point import Point, evaluate
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.terms import Refusal, Term
from ffkv.inverse.verdict import DOUBTFUL_RATIO, Finding

CONVERGED = "converged"
LARGEST_RADIUS = 0.8  # of the trust region, in the blocks' step metric

Variances = Mapping[str, float]  # of each term's noise, in units of the one by which it was whitened


@storable("fit")
@dataclass(frozen=True, eq=False)
class Fit:
    point: Point
    hyper: dict[str, float]
    # Each term's JᵀJ and Jᵀ(Jx − r). They are stored, so that a fit has its error bars even if FreeFem++ is lost.
    equations: dict[str, tuple[Floats, Floats]]
    determined: dict[str, float] = field(default_factory=dict)  # how many unknowns each term determines
    trust_radius: float = LARGEST_RADIUS
    damping: float = 0.0
    falling: bool = True  # whether the last step cut the misfit far below its `lowest`
    stalls: int = 0  # steps in a row that had to be shortened, and then gained almost nothing
    end: str = ""  # why there is no further step
    is_linearised: bool = True  # otherwise the equations are those of the point before the last step
    lowest: float = np.inf  # squared residual before this point

    @classmethod
    def at(cls, point: Point, earlier: "Fit | None" = None) -> "Fit":
        """A new fit. Blocks that an `earlier` fit has too keep the hyperparameters that it has learnt."""
        learnt, determined = (earlier.hyper, earlier.determined) if earlier else ({}, {})
        hyper = {each.name: learnt.get(each.name, each.first) for each in point.prior.hypers}
        fit = cls(point, hyper, _normal_equations(point), determined)
        # Where only the misfit tells the noise, the one that a detailed fit has left is that noise.
        if earlier and earlier.point.has_detail and not any(term.noise.is_known for term in point.terms):
            return replace(fit, falling=False, lowest=min(earlier.lowest, earlier.squares))
        return fit

    @classmethod
    def first(cls, terms: tuple[Term, ...], blocks: Blocks) -> "Fit":
        """The fit at a start that must be valid."""
        if isinstance(point := evaluate(terms, blocks), Refusal):
            raise ComputationError(f"the inversion cannot start: {point}")
        return cls.at(point.reweighed())

    def tried(self, blocks: Blocks | None = None, *changed: Term) -> "Fit | Refusal":
        """A new fit at other blocks, or with other terms of the same names; or why there is none."""
        terms = {term.name: term for term in (*self.point.terms, *changed)}
        point = evaluate(terms.values(), self.blocks if blocks is None else blocks)
        return point if isinstance(point, Refusal) else Fit.at(point, self)

    def restarted(self, blocks: Blocks | None = None, *changed: Term) -> "Fit | None":
        """A new fit as `tried` gives it, or None for any refusal."""
        return None if isinstance(fit := self.tried(blocks, *changed), Refusal) else fit

    def afresh(self, blocks: Blocks) -> "Fit | None":
        """A new fit at other blocks, which has forgotten the hyperparameters that this one learnt."""
        return replace(self, hyper={}).restarted(blocks)

    @property
    def blocks(self) -> Blocks:
        return self.point.blocks

    @property
    def squares(self) -> float:
        return self.point.squares

    @property
    def faults(self) -> list[Finding]:
        return [finding for term in self.point.terms for finding in term.faults()]

    def misfit(self, term: Term) -> float:
        """A term's χ² for each degree of freedom: about 1 where the noise explains its residual."""
        residual = self.point.residuals[term.name]
        degrees = max(len(residual) - self.determined.get(term.name, 0), len(residual) / 4)  # never near zero
        return float(residual @ residual) / degrees

    def variance(self, term: Term) -> float:
        """The variance of a term's noise. A worse fit counts as more noise, which keeps early steps smooth."""
        return max(term.noise.least, self.misfit(term)) * term.noise.correlation

    @cached_property
    def variances(self) -> Variances:
        return {term.name: self.variance(term) for term in self.point.terms}

    @property
    def is_good(self) -> bool:
        """Whether every term is fitted to about its least noise."""
        return all(self.misfit(term) < DOUBTFUL_RATIO**2 * term.noise.least for term in self.point.terms)

    def linearised(self) -> "Fit":
        """The fit with the normal equations of its own point, which may take a solve."""
        return self if self.is_linearised else self._linearised

    def posterior_given(self, variances: Variances) -> Posterior:
        point, here = self.point, self.point.prior.departure(self.point.vector)
        gram, right_side = (
            reduce(np.add, (own[part] * (1 / variances[name]) for name, own in self.equations.items()))
            for part in (0, 1)
        )
        for used, own_gram, gradient in point.penalty_equations:
            gram[np.ix_(used, used)] += own_gram
            right_side[used] += own_gram @ here[used] - gradient
        return Posterior(point.prior, gram, right_side, np.array(list(self.hyper.values())))

    @cached_property
    def posterior(self) -> Posterior:
        return self.posterior_given(self.variances)

    @cached_property
    def covariance(self) -> Floats:
        return self.posterior.covariance()

    @cached_property
    def _linearised(self) -> "Fit":
        return replace(self, equations=_normal_equations(self.point), is_linearised=True)


def _normal_equations(point: Point) -> dict[str, tuple[Floats, Floats]]:
    here = point.prior.departure(point.vector)
    return {
        name: (gram, gram @ here - point.residuals[name] @ point.jacobians[name]) for name, gram in point.grams.items()
    }
