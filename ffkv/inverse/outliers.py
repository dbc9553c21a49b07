"""A robust loss: least squares, less the few data that the others contradict.

Each datum, and each group of them, is judged against the linearised fit without it, so that one that has bent the fit
towards itself is found too. The scale is a quantile's, which a few outliers cannot inflate.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from ffkv.base.arrays import Bools, Floats, Ints

SINGLE = 7.0  # deviations: beyond chance even where the noise's size is misjudged by half
_GROUP = 4.0  # likewise, for a group's root mean square
_MOST = 0.3  # of the data: more cannot be told from a wrong model
_READMITTED = 0.8  # of either threshold
_JOINT = 0.85  # of a group's gain: a datum that has more is to blame alone
_BENDING = 0.1  # a leverage
_ROUNDING = 1e-6
_QUANTILE, _OF_A_NORMAL = 0.85, 1.44  # of the sizes; high, since the noise may differ between the data


class Outliers(NamedTuple):
    singles: list[int]
    groups: list[int]


def find(residual: Floats, freedom: Floats, groups: Sequence[Ints], least_scale: float) -> Outliers:
    """`freedom` has a column for each way in which the fit may still change, as large as that change is plausible."""
    found, fit = Outliers([], []), _Fit(residual, freedom, np.ones(len(residual), dtype=bool))
    while True:
        members = [group[fit.kept[group]] for group in groups]
        gains = np.array([fit.gain_without(group) / max(len(group), 1) for group in members])
        if len(gains) and gains.max() > (_GROUP * least_scale) ** 2 and len(members[gains.argmax()]) < fit.kept.sum():
            group, rest = members[gains.argmax()], fit.without(members[gains.argmax()])
            # A group is blamed only if no single datum in it would do nearly as well.
            is_joint = gains.max() * len(group) > 2 * fit.surprises[group].max() ** 2
            if is_joint and rest.kept.mean() > 1 - _MOST and gains.max() > (_GROUP * rest.scale) ** 2:
                found.groups.append(int(gains.argmax()))
                fit = rest
                continue
        worst = np.flatnonzero(fit.surprises > max(fit.surprises.max() / 2, SINGLE * least_scale))
        if len(worst) and fit.leverages[worst].max() > _BENDING:  # it makes its neighbours look bad too
            worst = worst[[fit.surprises[worst].argmax()]]
        if not len(worst) or fit.kept.sum() - len(worst) <= (1 - _MOST) * len(residual):
            break
        if not len(worst := worst[fit.surprises[worst] > SINGLE * fit.without(worst).scale]):
            break
        found.singles.extend(worst.tolist())
        fit = fit.without(worst)
    # One that was left out early may only have stood beside a true outlier.
    scale = max(fit.scale, least_scale)
    return Outliers(
        [single for single in found.singles if fit.gain_with(np.array([single])) > (_READMITTED * SINGLE * scale) ** 2],
        [
            group
            for group in found.groups
            if fit.gain_with(groups[group]) > len(groups[group]) * (_READMITTED * _GROUP * scale) ** 2
        ],
    )


class Suspect(NamedTuple):
    data: Ints
    group: int | None
    gain: float  # what leaving them out takes off the objective


def worst(residual: Floats, freedom: Floats, groups: Sequence[Ints], least_scale: float) -> Suspect | None:
    """The one datum or group that the others contradict most, if any stands out."""
    fit = _Fit(residual, freedom, np.ones(len(residual), dtype=bool))
    single = Suspect(fit.surprises.argmax(keepdims=True), None, fit.surprises.max() ** 2)
    small = (
        Suspect(group, at, fit.gain_without(group))
        for at, group in enumerate(groups)
        if len(group) < _MOST * len(residual)
    )
    joint = max(small, key=lambda each: each.gain, default=single)
    found, bound = (joint, _GROUP**2 * len(joint.data)) if _JOINT * joint.gain > single.gain else (single, SINGLE**2)
    return found if found.gain > bound * max(fit.without(found.data).scale, least_scale) ** 2 else None


def scale_of(residual: Floats) -> float:
    return float(np.quantile(np.abs(residual), _QUANTILE)) / _OF_A_NORMAL


def unexplained(residual: Floats, freedom: Floats, kept: Ints | slice = slice(None)) -> Floats:
    """What is left of the residual once the fit to the `kept` data has used its freedom."""
    own = freedom[kept]
    return residual - freedom @ cho_solve((_root(own), True), residual[kept] @ own, check_finite=False)


def hat_root(freedom: Floats, kept: Bools | slice = slice(None)) -> Floats:
    """H such that the fit to the `kept` data takes H Hᵀ r off a residual r."""
    return solve_triangular(_root(freedom[kept]), freedom.T, lower=True, check_finite=False).T


class _Fit:
    """To the `kept` data alone."""

    def __init__(self, residual: Floats, freedom: Floats, kept: Bools) -> None:
        self._residual, self._freedom, self.kept = residual, freedom, kept
        self._hat_root = hat_root(freedom, kept)
        self._rest = residual - self._hat_root @ (residual[kept] @ self._hat_root[kept])
        self.leverages = np.sum(self._hat_root**2, axis=1)
        self.surprises = np.abs(self._rest) * kept / np.sqrt(np.maximum(1 - self.leverages, _ROUNDING))
        self.scale = scale_of(self.surprises[kept])

    def without(self, data: Ints) -> "_Fit":
        return _Fit(self._residual, self._freedom, self.kept & ~np.isin(np.arange(len(self.kept)), data))

    def gain_without(self, data: Ints) -> float:
        """What leaving these out takes off the objective."""
        rest, root = self._rest[data], self._hat_root[data]
        return float(rest @ np.linalg.solve((1 + _ROUNDING) * np.eye(len(rest)) - root @ root.T, rest))

    def gain_with(self, data: Ints) -> float:
        """What taking these back in would add to it."""
        rest, root = self._rest[data], self._hat_root[data]
        return float(rest @ np.linalg.solve(np.eye(len(rest)) + root @ root.T, rest))


def _root(freedom: Floats) -> Floats:
    gram = freedom.T @ freedom
    return cholesky(gram + np.diag(1 + _ROUNDING**2 * np.diag(gram)), lower=True, check_finite=False)
