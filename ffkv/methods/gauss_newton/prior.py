"""Gaussian priors whose variances the data choose, by the evidence of the linearised problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ffkv.arrays import Floats

_LARGEST_CHANGE = np.log(3) / 1.5  # of a log variance that matters, in one of the rounds below
_ROUNDS = 3


@dataclass(frozen=True)
class Hyper:
    """A number that the evidence tunes, and the weak belief about it."""

    first: float
    typical: float
    spread: float
    least: float = -np.inf

    @classmethod
    def fixed(cls, value: float) -> "Hyper":
        return cls(value, value, 1e-6)


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent unknowns with log variances `base + features @ hyper`. A base of −∞ holds an unknown still."""

    mean: Floats
    base: Floats
    features: Floats
    hypers: tuple[Hyper, ...] = ()

    @classmethod
    def plain(cls, mean: Floats, deviation: float) -> "Prior":
        return cls(mean, np.full(len(mean), 2 * np.log(deviation) if deviation else -np.inf), np.empty((len(mean), 0)))

    @classmethod
    def tuned(cls, mean: Floats, deviation: float, spread: float) -> "Prior":
        """One deviation for all, near `deviation` unless the data say otherwise. A `spread` of 0 fixes it."""
        if not spread:
            return cls.plain(mean, deviation)
        return cls(mean, np.full(len(mean), 2 * np.log(deviation)), np.ones((len(mean), 1)), (Hyper(0, 0, spread),))

    @classmethod
    def joined(cls, *parts: "Prior") -> "Prior":
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.base for part in parts]),
            block_diag(*(part.features for part in parts)),
            sum((part.hypers for part in parts), ()),
        )

    def widened(self, factor: float) -> "Prior":
        """The tuned variances times `factor`, and the evidence no longer free to shrink them."""
        hypers = tuple(replace(hyper, least=0) for hyper in self.hypers)
        return replace(self, base=self.base + np.log(factor) * self.features.any(axis=1), hypers=hypers)

    @cached_property
    def free(self) -> np.ndarray:
        return np.isfinite(self.base)

    def departure(self, vector: Floats) -> Floats:
        """Of the free unknowns from their mean."""
        return (vector - self.mean)[self.free]

    def column(self, name: str) -> Floats:
        return np.array([getattr(hyper, name) for hyper in self.hypers], dtype=float)

    def deviations(self, hyper: Floats) -> Floats:
        """Of the free unknowns."""
        return np.exp(np.clip(self.base + self.features @ hyper, -50, 12)[self.free] / 2)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Of the free unknowns less their prior mean, given the linearised data.

    `gram` and `pull` are JᵀJ and Jᵀ(Jx − r), in units of the noise. The algebra is done on unknowns scaled by
    their prior deviations, which keeps it well conditioned.
    """

    prior: Prior
    gram: Floats
    pull: Floats
    hyper: Floats

    @cached_property
    def deviations(self) -> Floats:
        return self.prior.deviations(self.hyper)

    @cached_property
    def hessian(self) -> Floats:
        scaled = self.deviations[:, None] * self.gram * self.deviations
        # The last term stands for the rounding errors of a Gram matrix with a huge range.
        return scaled + np.diag(1 + 1e-13 * np.diag(scaled))

    @cached_property
    def scaled_covariance(self) -> Floats:
        root = solve_triangular(np.linalg.cholesky(self.hessian), np.eye(len(self.pull)), lower=True)
        return root.T @ root

    @cached_property
    def scaled_mean(self) -> Floats:
        return self.scaled_covariance @ (self.deviations * self.pull)

    @cached_property
    def _resolution(self) -> Floats:
        return np.eye(len(self.pull)) - self.scaled_covariance

    @property
    def determined(self) -> float:
        """How many unknowns the data, not the prior, determine."""
        return float(np.trace(self._resolution))

    @property
    def resolved(self) -> Floats:
        """For every unknown, held ones too, the share of it that the data determine."""
        shares = np.zeros(len(self.prior.free))
        shares[self.prior.free] = np.diag(self._resolution)
        return shares

    @cached_property
    def hyper_precision(self) -> Floats:
        features = self.prior.features[self.prior.free]
        return features.T @ self._resolution**2 @ features / 2 + np.diag(self.prior.column("spread") ** -2.0)

    def with_hyper(self, hyper: Floats) -> "Posterior":
        return Posterior(self.prior, self.gram, self.pull, np.maximum(hyper, self.prior.column("least")))

    def tuned(self) -> "Posterior":
        """A few bounded steps of Fisher scoring up the evidence."""
        posterior = self
        for _ in range(_ROUNDS if self.prior.features[self.prior.free].any() else 0):
            posterior = posterior.with_hyper(posterior.hyper + posterior._scoring_step())
        return posterior

    def _scoring_step(self) -> Floats:
        prior, features, resolved = self.prior, self.prior.features[self.prior.free], np.diag(self._resolution)
        slope = features.T @ (self.scaled_mean**2 - resolved) / 2
        slope -= (self.hyper - prior.column("typical")) / prior.column("spread") ** 2
        moving = (self.hyper > prior.column("least")) | (slope > 0)
        step = np.zeros(len(slope))
        # The expected curvature alone overshoots when a few terms carry the whole signal.
        weighted = features * self.scaled_mean[:, None]
        curvature = 0.6 * self.hyper_precision + 0.3 * weighted.T @ self._resolution @ weighted
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], slope[moving])
        # Each group of unknowns gets its own bound, so that one far from its optimum does not stall the others.
        groups = np.argmax(np.abs(features).T @ np.abs(features) > 0, axis=1)
        for group in np.unique(groups):
            own = groups == group
            members = features[:, own].any(axis=1)
            if members.any():
                telling = members & (resolved >= min(0.05, resolved[members].max()))
                change = np.abs(features[np.ix_(telling, own)] @ step[own]).max()
                step[own] *= _LARGEST_CHANGE / max(change, _LARGEST_CHANGE)
        return step

    def covariance(self) -> Floats:
        """Of the free unknowns, averaged over the prior variances that the data leave plausible."""
        centre = self.deviations * self.scaled_mean
        shifts = 1.5 * np.linalg.cholesky(np.linalg.inv(self.hyper_precision)).T
        shifts = shifts[np.abs(shifts @ self.prior.features[self.prior.free].T).max(axis=1, initial=0) > 1e-3]
        others = [self.with_hyper(self.hyper + shift) for shift in (*shifts, *-shifts)]
        total = np.zeros_like(self.gram)
        for other in (self, *others):
            gap = other.deviations * other.scaled_mean - centre
            total += other.deviations[:, None] * other.scaled_covariance * other.deviations / (1 + len(others))
            total += np.outer(gap, gap) / (2 * 1.5**2)
        return total
