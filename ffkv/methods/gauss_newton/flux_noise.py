"""What the measurements themselves say about their noise: whatever is too rough to be signal."""

from dataclasses import dataclass

import numpy as np

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.geometry.outer import OuterBoundary
from ffkv.methods.gauss_newton.hole import wave_orders, waves

_MODE_COUNTS = (24, 32, 48, 64, 96, 128)
_ADDITIVE_SHARES = (1.0, 0.5, 0.2, 0.05, 0.01)  # of the variance; the rest is proportional to the value
ENOUGH_SENSORS = 64  # with fewer, the roughest modes may still be signal


@dataclass(frozen=True, eq=False)
class Sensors:
    """Where the data are taken, as angles in proportion to the arc length."""

    angles: Floats

    @classmethod
    def on(cls, outer: OuterBoundary) -> "Sensors":
        return cls(2 * np.pi * outer.arcs / outer.length)

    @property
    def carried_modes(self) -> int:
        return (len(self.angles) - 1) // 2

    def series(self, values: Floats, modes: int) -> Floats:
        """The Fourier series nearest to `values`; the smoothest such where the sensors leave it open."""
        basis = waves(self.angles, modes)
        if np.ptp(np.diff(self.angles, append=self.angles[0] + 2 * np.pi)) < 1e-3 / len(self.angles):
            return np.linalg.lstsq(basis, values)[0]
        roughness = np.diag(1e-6 * np.sqrt(len(self.angles)) * (wave_orders(modes) / 8) ** 3)
        return np.linalg.lstsq(np.vstack([basis, roughness]), np.pad(values, ((0, len(roughness)), (0, 0))))[0]

    def roughness(self, values: Floats, modes: int) -> Floats:
        """For each column, the deviation of what the modes up to `modes` leave over."""
        basis = waves(self.angles, min(modes, len(self.angles) // 3))
        series, _, rank, _ = np.linalg.lstsq(basis, values, rcond=1e-9)
        return np.sqrt(((values - basis @ series) ** 2).sum(axis=0) / (len(values) - rank))

    def signal_modes(self, values: Floats, negligible: float) -> int:
        """How many modes it takes until only noise, or a `negligible` share, is left of `values`."""
        counts = [count for count in _MODE_COUNTS if 3 * count <= len(self.angles)] or [_MODE_COUNTS[0]]
        sizes = np.maximum(np.sqrt(np.mean(values**2, axis=0)), 1e-300)
        left = [np.linalg.norm(self.roughness(values, count) / sizes) / np.sqrt(len(sizes)) for count in counts]
        return next(count for count, rest in zip(counts, left, strict=True) if rest <= max(1.06 * left[-1], negligible))

    def denoised(self, values: Floats, modes: int) -> tuple[Floats, Floats]:
        """The series of smooth `values`, ended a little past its last term that is clearly no noise, and each
        term's deviation. Noise in the shape or the voltage matters most in the high modes, which drive most flux."""
        series = self.series(values, min(modes, self.carried_modes))
        if len(values) < ENOUGH_SENSORS:
            return series, np.zeros_like(series)
        orders = wave_orders(len(series) // 2)[:, None]
        gaps = np.diff(self.angles, append=self.angles[0] + 2 * np.pi)
        deviation = self.roughness(values, modes) * np.sqrt(2 * np.sum(gaps**2)) / (2 * np.pi)
        # Rounding the points of a symmetric body piles its errors into a few terms, hence the high threshold.
        last = np.max(orders * (np.abs(series) > 10 * deviation), axis=0)
        for order, term in zip(orders, series, strict=True):  # follow a fading tail
            last = np.where((order > last) & (order <= last + 4) & (np.abs(term) > 3 * deviation), order, last)
        kept = orders <= 1.5 * last + 2
        return series * kept, deviation * kept


def steadied(points: Floats) -> OuterBoundary:
    """The curve through `points`, less the jitter that rounding or surveying gives their coordinates."""
    outer = OuterBoundary(points)
    if len(outer.corners) or len(points) < ENOUGH_SENSORS:
        return outer
    sensors = Sensors.on(outer)
    series, _ = sensors.denoised(points, sensors.signal_modes(points, negligible=1e-7))
    smooth = waves(sensors.angles, len(series) // 2) @ series
    shifts = np.hypot(*(smooth - points).T)
    # Jitter is small and spread all round. Anything else is a true feature that the series cannot follow.
    is_jitter = shifts.max() < min(5 * np.sqrt(np.mean(shifts**2)), polygons.edge_lengths(points).min() / 4)
    return OuterBoundary(smooth) if is_jitter else outer


def flux_deviations(sensors: Sensors, g: Floats, modes: int) -> Floats:
    """Each value's noise, as the mix of additive and proportional noise that explains the roughness best."""
    sizes = np.maximum(np.sqrt(np.mean(g**2, axis=0)), 1e-300)
    relative = g / sizes
    if len(g) < ENOUGH_SENSORS:
        pooled = np.sqrt(np.mean(sensors.roughness(relative, modes) ** 2))
        return pooled * sizes * np.sqrt(0.5 + 0.5 * relative**2)
    basis = waves(sensors.angles, min(modes, len(g) // 3))
    basis = np.linalg.svd(basis, full_matrices=False)[0]
    smooth = basis @ (basis.T @ relative)

    def profile(share: float, pair: int) -> Floats:
        return np.sqrt(share + (1 - share) * smooth[:, pair] ** 2)

    def level_and_likelihood(share: float, pair: int) -> tuple[float, float]:
        spread = profile(share, pair)
        weighted, target = basis / spread[:, None], relative[:, pair] / spread
        gram, freedom = weighted.T @ weighted, len(g) - basis.shape[1]
        rest = target - weighted @ np.linalg.solve(gram, weighted.T @ target)
        level = np.sqrt(rest @ rest / freedom) + 1e-12
        return level, -freedom * np.log(level) - np.log(spread).sum() - np.linalg.slogdet(gram)[1] / 2

    pairs = range(g.shape[1])
    share = max(_ADDITIVE_SHARES, key=lambda share: sum(level_and_likelihood(share, pair)[1] for pair in pairs[:9]))
    return sizes * np.column_stack([level_and_likelihood(share, pair)[0] * profile(share, pair) for pair in pairs])
