"""The evidence for faulty data: single values, or groups such as an electrode's readings.

Each is judged against the linearised fit without it, so that one that has bent the fit towards itself is found too.
The scale is a quantile's, which a few outliers cannot inflate. `root` is always a root of the prior predictive
covariance: it has a column for each way in which the fit may still change, as large as that change is plausible.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.inverse.cholesky import root_of, solved, whitened

# The prior odds against a fault, as deviations: beyond chance even where the noise's size is misjudged by half.
SINGLE, _IN_A_GROUP = 7.0, 4.0
MOST_FAULTY = 0.25  # of the data: more cannot be told from a wrong model
_BENDING = 0.1  # a leverage
_IDLE = 0.01  # a column's square: no more than this share of the residual along it could be explained
_ROUNDING = 1e-6


class Outliers(NamedTuple):
    singles: list[int]
    groups: list[int]
    gain: float  # what leaving them out takes off the squared residual, less their prior odds at the noise that is left


def find(residual: Floats, root: Floats, groups: Sequence[Ints], least_scale: float, rounds: int = 50) -> Outliers:
    """The data that the others contradict. Each round leaves out the likeliest group, or the worst single values."""
    found, fit = Outliers([], [], 0.0), _Fit(residual, root, np.ones(len(residual), dtype=bool))
    for _ in range(rounds):
        for data, group, deviations in fit.suspects(groups, least_scale):
            if fit.kept.sum() - len(data) <= (1 - MOST_FAULTY) * len(residual):
                continue
            rest = fit.without(data)
            if (gain := fit.gain_without(data) - len(data) * (deviations * max(rest.scale, least_scale)) ** 2) > 0:
                singles, whole = data.tolist() if group is None else [], [] if group is None else [group]
                found, fit = Outliers(found.singles + singles, found.groups + whole, found.gain + gain), rest
                break
        else:
            break
    return found


def scale_of(residual: Floats) -> float:
    """A robust standard deviation. The quantile is high, since the noise may differ between the data."""
    return float(np.quantile(np.abs(residual), 0.85)) / 1.44


def unexplained(residual: Floats, root: Floats) -> Floats:
    """What is left of the residual once the linearised fit has explained all that it can."""
    root = root[:, np.einsum("ij,ij->j", root, root) > _IDLE]
    return residual - root @ explanation(root.T @ root, residual @ root)


def explanation(gram: Floats, moments: Floats) -> Floats:
    """How much the fit takes of each column of a root, from the root's products with itself and with the residual."""
    weights, used = np.zeros(len(gram)), np.diag(gram) > _IDLE
    weights[used] = solved(_factor(gram[used].compress(used, axis=1)), moments[used])
    return weights


def hat_root(root: Floats, kept: Bools | slice = slice(None)) -> Floats:
    """H such that the fit to the `kept` data takes H Hᵀ r off a residual r."""
    own = root[kept]
    return whitened(_factor(own.T @ own), root.T).T


class _Fit:
    """The linearised fit to the `kept` data alone."""

    def __init__(self, residual: Floats, root: Floats, kept: Bools) -> None:
        self._residual, self._root, self.kept, self._hat = residual, root, kept, hat_root(root, kept)
        self.leftover = residual - self._hat @ (residual[kept] @ self._hat[kept])
        self._leverages = np.sum(self._hat**2, axis=1)
        self._surprises = np.abs(self.leftover) * kept / np.sqrt(np.maximum(1 - self._leverages, _ROUNDING))
        self.scale = scale_of(self._surprises[kept])

    def without(self, data: Ints) -> "_Fit":
        return _Fit(self._residual, self._root, self.kept & ~np.isin(np.arange(len(self.kept)), data))

    def gain_without(self, data: Ints) -> float:
        """What leaving these data out takes off the squared residual."""
        rest, hat = self.leftover[data], self._hat[data]
        if len(data) > hat.shape[1]:  # Woodbury's identity keeps the work in proportion to the data
            return float(rest @ rest) + _inflated(rest @ hat, hat.T @ hat)
        return _inflated(rest, hat @ hat.T)

    def suspects(self, groups: Sequence[Ints], least_scale: float) -> Iterator[tuple[Ints, int | None, float]]:
        """The group and then the single values that stand out most, with the deviations that they need."""
        members = [group[self.kept[group]] for group in groups]
        gains, sizes = np.array([self.gain_without(each) for each in members]), np.array([*map(len, members)])
        if (is_likely := gains > sizes * (_IN_A_GROUP * least_scale) ** 2).any():
            # By the net gain, since a mean would blame the neighbours of a pin that also drives many sound readings.
            net = np.where(is_likely, gains - sizes * (_IN_A_GROUP * max(self.scale, least_scale)) ** 2, -np.inf)
            data = members[at := int(net.argmax())]
            if gains[at] > 2 * self._surprises[data].max() ** 2:  # or one bad value would condemn the rest
                yield data, at, _IN_A_GROUP
        worst = np.flatnonzero(self._surprises > max(self._surprises.max() / 2, SINGLE * least_scale))
        if len(worst):
            # A value that has bent the fit makes its neighbours look bad too.
            is_clear = (self._surprises[worst] > SINGLE * self.scale).all() and self._leverages[worst].max() < _BENDING
            yield worst if is_clear else worst[[self._surprises[worst].argmax()]], None, SINGLE


def _inflated(values: Floats, leverages: Floats) -> float:
    """vᵀ(I − L)⁻¹v."""
    leverages *= -1
    np.fill_diagonal(leverages, 1 + _ROUNDING + np.diag(leverages))
    return float(np.sum(whitened(root_of(leverages), values) ** 2)) if len(values) else 0.0


def _factor(gram: Floats) -> Floats:
    np.fill_diagonal(gram, 1 + (1 + _ROUNDING**2) * np.diag(gram))
    return root_of(gram)
