"""Values that were not measured, which are NaN."""

import numpy as np

from ffkv.base.arrays import Bools, Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.spline import periodic_spline

_CUBIC_FROM = 4  # known values
_MOST_STRAY = 0.1  # of the rows; more lone gaps are a pattern, such as a reading at every other point


def bridged(points: Floats, values: Floats) -> Floats:
    """The values with each gap closed by a spline along the boundary. Only a gap's ends are near the truth."""
    if not np.isnan(values).any():
        return values
    arcs, whole = polygons.arc_lengths(points), values.copy()
    for column in whole.T:
        known = np.flatnonzero(~np.isnan(column))
        places, degree = np.append(arcs[known], arcs[known[0]] + arcs[-1]), 3 if len(known) >= _CUBIC_FROM else 1
        spline = periodic_spline(places, column[known], degree)
        gaps = np.isnan(column)
        # Noise would swing the spline far out in a long gap.
        low, high = column[known].min(), column[known].max()
        column[gaps] = np.clip(spline(arcs[:-1][gaps]), 2 * low - high, 2 * high - low)
    return whole


def strays(lacks: Bools) -> Bools:
    """The gaps of one or two rows round a closed boundary, if they are few."""
    in_three = lacks & np.roll(lacks, 1) & np.roll(lacks, -1)
    short = lacks & ~(in_three | np.roll(in_three, 1) | np.roll(in_three, -1))
    return short & (short.sum() <= max(1, _MOST_STRAY * len(lacks)))


def runs(flags: Bools) -> list[tuple[int, int]]:
    """The first index, and the one after the last, of each run of true flags."""
    edges = np.flatnonzero(np.diff(flags.astype(int), prepend=0, append=0))
    return [(int(first), int(end)) for first, end in edges.reshape(-1, 2)]
