"""The posterior of a linearised problem, and the hyperparameters that raise its evidence."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from ffkv.base.arrays import Bools, Floats
from ffkv.inverse.cholesky import root_of, solved, unwhitened, whitened
from ffkv.inverse.prior import Prior

_ROUNDS = 3  # of Fisher scoring for each linearisation
_SETTLED = 0.01  # in χ²: a smaller change of the hyperparameters is taken untried, and is the last
_LARGEST_CHANGE = np.log(3) / 1.5  # of a log variance in a round, so that a deviation at most triples in a step
_TELLING = 0.05  # an unknown resolved less than this does not hold its hyperparameters back
_EXPECTED, _OBSERVED = 0.6, 0.3  # the expected curvature alone overshoots when a few terms carry the whole signal
_GRAM_ROUNDING = 1e-13  # relative; a Gram matrix with a huge range is otherwise not positive definite
_PLAUSIBLE = 1.5  # deviations: how far each hyperparameter is varied for the covariance
_NO_EFFECT = 1e-3  # on every log variance, as with a hyperparameter that is fixed


@dataclass(frozen=True, eq=False)
class Posterior:
    """The Gaussian posterior of the free unknowns less their prior mean.

    `gram` and `right_side` are the normal equations JᵀJ and Jᵀ(Jx − r), in units of the noise. The algebra is done on
    unknowns scaled by their prior deviations, which keeps it well conditioned.
    """

    prior: Prior
    gram: Floats
    right_side: Floats
    hyper: Floats

    @cached_property
    def deviations(self) -> Floats:
        return self.prior.deviations(self.hyper)

    @cached_property
    def hessian(self) -> Floats:
        return _scaled_with_the_prior(self.gram, self.deviations)

    @cached_property
    def root(self) -> Floats:
        """The Hessian's upper Cholesky factor."""
        return root_of(self.hessian)

    @cached_property
    def _inverse_root(self) -> Floats:
        return lapack.dtrtri(self.root)[0] if len(self.gram) else self.gram

    @cached_property
    def scaled_covariance(self) -> Floats:
        half = lapack.dlauum(self._inverse_root)[0] if len(self.gram) else self.gram
        whole = half + half.T
        np.fill_diagonal(whole, np.diag(half))
        return whole

    @cached_property
    def scaled_mean(self) -> Floats:
        return solved(self.root, self.deviations * self.right_side)

    @cached_property
    def _resolved(self) -> Floats:
        """The diagonal of the resolution matrix, which is the identity less the scaled covariance."""
        return 1 - np.einsum("ij,ij->i", self._inverse_root, self._inverse_root)

    @property
    def determined(self) -> float:
        """How many unknowns the data, not the prior, determine."""
        return float(self._resolved.sum())

    @property
    def resolved(self) -> Floats:
        """For every unknown, held ones too, the share of it that the data determine."""
        shares = np.zeros(len(self.prior.free))
        shares[self.prior.free] = self._resolved
        return shares

    @cached_property
    def hyper_precision(self) -> Floats:
        features = self.prior.features[self.prior.free]
        # It has the squares of the resolution matrix, for which one triangle in single precision is enough.
        half = lapack.slauum(self._inverse_root.astype(np.float32))[0] if len(self.gram) else self.gram
        np.fill_diagonal(half, self._resolved / np.sqrt(2))
        half = features.T @ np.square(half, dtype=float) @ features
        return (half + half.T) / 2 + np.diag(self.prior.column("spread") ** -2.0)

    @property
    def complexity(self) -> float:
        """−2 log of the Occam factor: how much of the prior the data rule out, and how unusual that prior is."""
        unusual = (self.hyper - self.prior.column("typical")) / self.prior.column("spread")
        return float(2 * np.log(np.diag(self.root)).sum() + unusual @ unusual)

    def with_hyper(self, hyper: Floats) -> "Posterior":
        return Posterior(
            self.prior,
            self.gram,
            self.right_side,
            np.clip(hyper, self.prior.column("least"), self.prior.column("most")),
        )

    def tuned(self) -> tuple["Posterior", float]:
        """The posterior after a few bounded steps of Fisher scoring up the evidence, and their length in χ²."""
        is_tuned = np.count_nonzero(self.prior.features[self.prior.free], axis=1) > 0
        if not is_tuned.any():
            return self, 0.0
        posterior = self._marginal(is_tuned)[0]
        for _ in range(_ROUNDS):
            step, precision = posterior._scoring_step(), posterior.hyper_precision
            ahead = posterior.with_hyper(posterior.hyper + step)
            if (change := ahead.hyper - posterior.hyper) @ precision @ change < _SETTLED:
                posterior = ahead
                break
            posterior = (
                ahead if ahead.evidence_over(posterior) >= 0 else posterior.with_hyper(posterior.hyper + step / 3)
            )
        change = posterior.hyper - self.hyper
        return self.with_hyper(posterior.hyper), float(change @ precision @ change)

    def _marginal(self, kept: Bools) -> tuple["Posterior", Callable[[], Floats]]:
        """The posterior of some of the free unknowns; and on demand, how each free unknown follows those."""
        gone, base = ~kept, self.prior.base.copy()
        base[np.flatnonzero(self.prior.free)[gone]] = -np.inf
        scales = self.deviations[gone, None]
        root = root_of(_scaled_with_the_prior(self.gram[gone].compress(gone, axis=1), scales[:, 0]))
        gram = self.gram[kept]
        cross, gram = whitened(root, gram.compress(gone, axis=1).T * scales), gram.compress(kept, axis=1)
        side = whitened(root, (self.deviations * self.right_side)[gone])
        np.fill_diagonal(gram, (1 + _GRAM_ROUNDING) * np.diag(gram))
        gram -= cross.T @ cross

        def following() -> Floats:
            slopes = np.empty((len(kept), len(gram)))
            slopes[kept], slopes[gone] = np.eye(len(gram)), -scales * unwhitened(root, cross)
            return slopes

        side = self.right_side[kept] - side @ cross
        return Posterior(replace(self.prior, base=base), gram, side, self.hyper), following

    def evidence_over(self, other: "Posterior") -> float:
        """The log of the ratio of two evidences, with hyperpriors. It is written so that no large terms cancel."""
        ours, theirs = (each.deviations * each.scaled_mean for each in (self, other))
        fit = (ours * theirs) @ (other.deviations**-2.0 - self.deviations**-2.0) / 2
        volume = np.log(np.diag(other.root) / np.diag(self.root)).sum()
        typical, spread = self.prior.column("typical"), self.prior.column("spread")
        return float(
            fit + volume + np.sum(((other.hyper - typical) ** 2 - (self.hyper - typical) ** 2) / spread**2) / 2
        )

    def _scoring_step(self) -> Floats:
        prior, features, resolved = self.prior, self.prior.features[self.prior.free], self._resolved
        slope = features.T @ (self.scaled_mean**2 - resolved) / 2
        slope -= (self.hyper - prior.column("typical")) / prior.column("spread") ** 2
        moving = np.where(slope > 0, self.hyper < prior.column("most"), self.hyper > prior.column("least"))
        step = np.zeros(len(slope))
        weighted = features * self.scaled_mean[:, None]
        unresolved = self._inverse_root.T @ weighted
        curvature = _EXPECTED * self.hyper_precision + _OBSERVED * (weighted.T @ weighted - unresolved.T @ unresolved)
        step[moving] = np.linalg.solve(curvature[np.ix_(moving, moving)], slope[moving])
        # Each group of unknowns gets its own bound, so that one far from its optimum does not stall the others.
        for own, members in self._groups:
            telling = members & (resolved >= min(_TELLING, resolved[members].max()))
            change = np.abs(features[np.ix_(telling, own)] @ step[own]).max()
            step[own] *= _LARGEST_CHANGE / max(change, _LARGEST_CHANGE)
        return step

    def covariance(self) -> Floats:
        """The covariance of all unknowns, averaged over the prior variances that the data leave plausible."""
        return self.with_hyper(np.maximum(self.hyper, self.prior.column("least_for_bands")))._averaged_covariance()

    def _averaged_covariance(self) -> Floats:
        """Each group's hyperparameters are varied alone, so that only its own unknowns need be solved for again."""
        prior, doubt = self.prior, np.linalg.inv(self.hyper_precision)
        features, varied = prior.features[prior.free], []
        for own, members in self._groups:
            shifts = np.zeros((own.sum(), len(own)))
            shifts[:, own] = _PLAUSIBLE * np.linalg.cholesky(doubt[np.ix_(own, own)]).T
            shifts = shifts[np.abs(shifts @ features.T).max(axis=1) > _NO_EFFECT]
            varied.append((members, np.vstack([shifts, -shifts]) * np.isinf(prior.column("least_for_bands"))))
        total, count = self._covariance, 1 + sum(len(shifts) for _, shifts in varied)
        for members, shifts in varied:
            if shifts.any():
                group, following = self._marginal(members)
                more = -len(shifts) / count * group._covariance
                for other in map(group.with_hyper, self.hyper + shifts):
                    gap = other.deviations * other.scaled_mean - group.deviations * group.scaled_mean
                    more += other._covariance / count + np.outer(gap, gap) / (2 * _PLAUSIBLE**2)
                total += (slopes := following()) @ more @ slopes.T
        whole = np.zeros((len(prior.free), len(prior.free)))
        whole[np.ix_(prior.free, prior.free)] = total
        return whole

    @property
    def _covariance(self) -> Floats:
        return _scaled(self.scaled_covariance, self.deviations)

    @property
    def _groups(self) -> Iterator[tuple[Bools, Bools]]:
        """The hyperparameters that act on the same free unknowns, and those unknowns."""
        acts = self.prior.features[self.prior.free] != 0
        groups = (acts.T @ acts).argmax(axis=1) if acts.size else np.empty(0)
        for group in np.unique(groups):
            if (members := acts[:, groups == group].any(axis=1)).any():
                yield groups == group, members


def _scaled(matrix: Floats, deviations: Floats) -> Floats:
    scaled = deviations[:, None] * matrix
    scaled *= deviations
    return scaled


def _scaled_with_the_prior(gram: Floats, deviations: Floats) -> Floats:
    hessian = _scaled(gram, deviations)
    np.fill_diagonal(hessian, 1 + (1 + _GRAM_ROUNDING) * np.diag(hessian))
    return hessian
