"""Whether fluxes point outward: a passive body takes in power, so ∫ f g ≥ 0 for every pair."""

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.geometry.plane import polygons

_SIGNIFICANCE = 5  # standard deviations
_NEGLIGIBLE = 1e-4  # a flux this small, beside f / radius, is a solver's or an instrument's zero


def power_signs(points: Floats, f: Floats, g: Floats) -> tuple[Ints, Floats]:
    """For each pair: the sign of ∫ f g, or 0 where noise could explain it; and the flux's size beside f / radius."""
    after = polygons.edge_lengths(points)[:, None]
    radius, after = after.sum() / (2 * np.pi), after / after.sum()
    before = np.roll(after, 1, axis=0)
    weights = (before + after) / 2
    scale = np.abs(f).max(axis=0)
    f, g = f / scale, g * radius / scale

    def integral(values: Floats) -> Floats:
        return (weights * values).sum(axis=0)

    power, square = integral(f * g), integral(f * f)
    # Noise is what neither the input nor a point's neighbours predict.
    rest = g - f * power / square
    rough = rest - (after * np.roll(rest, 1, axis=0) + before * np.roll(rest, -1, axis=0)) / (before + after)
    deviation = np.sqrt(((weights * f * rough) ** 2).sum(axis=0) / 1.5)
    sizes = np.sqrt(integral(g * g) / square)
    is_clear = (np.abs(power) > _SIGNIFICANCE * deviation) & (sizes > _NEGLIGIBLE)
    return np.where(is_clear, np.sign(power), 0).astype(int), sizes
