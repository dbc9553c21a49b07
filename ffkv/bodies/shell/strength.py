"""The pressure at which a corroded straight pipe bursts, by the published formulas.

Depths are shares of the nominal wall t, and lengths along the pipe are in units of √(D t). Each result is a share of
what the sound pipe bears.
"""

from typing import NamedTuple

import numpy as np

from ffkv.base.arrays import Floats

FLOW_MARGIN = 68.95  # MPa, or 10,000 psi: the flow stress over the yield strength
OLD_FLOW_FACTOR = 1.1  # times the yield strength, in the original B31G
_ENDLESS = 1e3  # a length at which a flaw's ends no longer hold it


class Stretch(NamedTuple):
    """For each profile, the weakest."""

    share: Floats
    start: Floats
    end: Floats


def effective_area(z: Floats, depths: Floats, runs_on: bool = False) -> Stretch:
    """`depths` (profile, z) are the deepest at each z. If the loss `runs_on`, it goes on as it is at each end."""
    if runs_on:
        reach = np.geomspace(1, _ENDLESS, 6)
        z, depths = np.concatenate([z[0] - reach[::-1], z, z[-1] + reach]), np.pad(depths, ((0, 0), (6, 6)), "edge")
    areas = np.cumsum(np.pad((depths[:, 1:] + depths[:, :-1]) / 2 * np.diff(z), ((0, 0), (1, 0))), axis=1)
    share, (start, end) = np.ones(len(depths)), np.full((2, len(depths)), z[depths.argmax(axis=1)])
    for steps in range(1, len(z)):
        lengths = z[steps:] - z[:-steps]
        shares = _left((areas[:, steps:] - areas[:, :-steps]) / lengths, _bulging(lengths))
        at, is_weaker = shares.argmin(axis=1), shares.min(axis=1) < share
        share[is_weaker], start[is_weaker], end[is_weaker] = (
            each[is_weaker] for each in (shares.min(axis=1), z[at], z[at + steps])
        )
    return Stretch(share, start, end)


def modified_b31g(depth: float, length: float) -> float:
    return float(_left(0.85 * depth, _bulging(np.array(length))))


def original_b31g(depth: float, length: float) -> float:
    return float(_left(2 / 3 * depth, np.sqrt(1 + 0.8 * length**2))) if round(length**2, 9) <= 20 else 1 - depth


def dnv_rp_f101(depth: float, length: float) -> float:
    return float(_left(depth, np.sqrt(1 + 0.31 * length**2)))


def _left(depth: Floats | float, bulging: Floats) -> Floats:
    return np.maximum(1 - depth, 0) / np.maximum(1 - depth / bulging, 1e-12)


def _bulging(lengths: Floats) -> Floats:
    """Folias's factor."""
    short = np.minimum(lengths**2, 50)
    return np.where(lengths**2 > 50, 0.032 * lengths**2 + 3.3, np.sqrt(1 + 0.6275 * short - 0.003375 * short**2))
