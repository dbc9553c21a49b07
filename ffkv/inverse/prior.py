"""Gaussian priors, whose variances hang on a few hyperparameters that the data choose."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ffkv.base.arrays import Bools, Floats

# Of a tuned log variance. Where two unknowns multiply, one would otherwise grow for ever as the other's variance
# shrinks; and a small correction that may grow without bound can stand in for anything.
_LEVELS = -7, 4
_LOG_VARIANCES = -50, 12  # the range within which the algebra stays finite and accurate


@dataclass(frozen=True)
class Hyper:
    """A number that the evidence tunes, and the weak belief about it."""

    first: float
    typical: float
    spread: float
    least: float = -np.inf
    most: float = np.inf
    least_for_bands: float = -np.inf

    @classmethod
    def fixed(cls, value: float) -> "Hyper":
        return cls(value, value, spread=1e-6)


# It takes a departure of about three deviations to hold this variance up.
_PROBABLY_EXACT = Hyper(first=-2, typical=-10, spread=2.5, most=0, least_for_bands=0)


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
        return cls(
            mean,
            np.full(len(mean), 2 * np.log(deviation)),
            np.ones((len(mean), 1)),
            (Hyper(0, 0, spread, *_LEVELS),),
        )

    @classmethod
    def probably_exact(cls, mean: Floats, deviation: float) -> "Prior":
        """The estimate leaves `mean` only as far as the data insist, but its bands allow for all of `deviation`."""
        prior = cls.plain(mean, deviation)
        return replace(prior, features=np.ones((len(mean), 1)), hypers=(_PROBABLY_EXACT,))

    @classmethod
    def joined(cls, *parts: "Prior") -> "Prior":
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.base for part in parts]),
            block_diag(*(part.features for part in parts)),
            sum((part.hypers for part in parts), ()),
        )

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
