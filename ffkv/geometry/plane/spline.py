"""Periodic splines. Importing scipy's would take an eighth of a short run."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.linalg import solve_banded

from ffkv.base.arrays import Floats, Ints

_REPEATED = 48  # points at either end, over which the end's influence on a quintic falls to rounding


def periodic_spline(places: Floats, values: Floats, degree: int = 3) -> Callable[[Floats], Floats]:
    """Interpolates the rows of `values` with an odd `degree`. One further place, the last, closes the period."""
    count, period, half = len(values), places[-1] - places[0], degree // 2
    turns, own = np.divmod(np.arange(-_REPEATED, count + _REPEATED), count)
    knots = places[own] + turns * period
    inner = np.arange(degree, len(knots) - degree)  # each has the B-spline that is centred on it
    heights, bands = _b_splines(knots, inner, knots[inner], degree), np.zeros((degree, len(inner)))
    for offset in range(degree):
        bands[degree - 1 - offset] = np.roll(heights[offset], offset - half)
    weights = solve_banded((half, half), bands, values[own[inner]], check_finite=False)

    def at(wanted: Floats) -> Floats:
        wanted = places[0] + (wanted - places[0]) % period
        spans = np.searchsorted(knots, wanted, side="right") - 1
        heights = _b_splines(knots, spans, wanted, degree)[..., *[None] * (values.ndim - 1)]
        return reduce(np.add, (own * weights[spans - degree - half + k] for k, own in enumerate(heights)))

    return at


def _b_splines(knots: Floats, spans: Ints, places: Floats, degree: int) -> Floats:
    """The B-splines that are not zero at each place, by Cox and de Boor's recursion."""
    heights = np.zeros((degree + 1, *places.shape))
    heights[0] = 1
    for order in range(1, degree + 1):
        for k in reversed(range(order)):
            low, high = knots[spans + k + 1 - order], knots[spans + k + 1]
            rising = heights[k] * (places - low) / (high - low)
            heights[k + 1] += rising
            heights[k] -= rising
    return heights
