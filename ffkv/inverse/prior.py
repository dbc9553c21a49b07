"""Gaussian priors, whose variances hang on a few hyperparameters that the data choose."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ffkv.base.arrays import Bools, Floats

_LOG_VARIANCES = -50, 12  # the range within which the algebra stays finite and accurate


@dataclass(frozen=True)
class Hyper:
    """A number that the evidence tunes, and the weak belief about it."""

    first: float
    typical: float
    spread: float
    least: float = -np.inf

    @classmethod
    def fixed(cls, value: float) -> "Hyper":
        return cls(value, value, spread=1e-6)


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
    def free(self) -> Bools:
        return np.isfinite(self.base)

    def departure(self, vector: Floats) -> Floats:
        """Of the free unknowns from their mean."""
        return (vector - self.mean)[self.free]

    def column(self, name: str) -> Floats:
        return np.array([getattr(hyper, name) for hyper in self.hypers], dtype=float)

    def deviations(self, hyper: Floats) -> Floats:
        """Of the free unknowns."""
        return np.exp(np.clip(self.base + self.features @ hyper, *_LOG_VARIANCES)[self.free] / 2)
