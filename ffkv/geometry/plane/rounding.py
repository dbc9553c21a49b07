"""Takes the rounding out of a smooth boundary's points. Left in, it would be read as ripples and corners."""

import numpy as np

from ffkv.base.arrays import Floats

# Steps, as shares of the body's width. Finer ones do no harm, and coarser ones are a drawing's round numbers.
_FINEST, _COARSEST = 2e-6, 0.015
_MOST_DIGITS = 12
_POINTS_A_MODE = 8


def unrounded(points: Floats) -> Floats:
    """The ordered points on a short Fourier series, if they leave it just as their rounding would; else as given."""
    steps = _steps(points)
    if not _FINEST < steps.max() / np.ptp(points, axis=0).max() < _COARSEST:
        return points
    smooth = _series(points)
    moves = smooth - points
    share = np.sqrt(12 * np.mean(moves**2) / np.mean(steps**2))  # 1 for errors that are even over a step
    # True corners leave a few large moves among small ones, and fail one test or the other.
    return smooth if 0.7 < share < 1.25 and np.abs(moves).max() < 0.8 * steps.max() else points


def _steps(values: Floats) -> Floats:
    """The worth of each value's last digit, whether the table keeps so many decimals or so many digits."""
    places = 10 ** np.floor(np.log10(np.maximum(np.abs(values), 1e-100) * (1 - 1e-9)))

    def coarsest(units: Floats) -> Floats:
        for digits in range(_MOST_DIGITS):
            counts = values / units * 10**digits
            if np.abs(counts - np.round(counts)).max() < 1e-4:
                return units / 10**digits
        return np.zeros_like(values)

    return np.maximum(coarsest(places), coarsest(np.full_like(values, places.max())))


def _series(points: Floats) -> Floats:
    """Smoothed over the points' numbers, with as many modes as the Bayesian information criterion allows."""
    count = len(points)
    spectrum = np.fft.rfft(points, axis=0)
    left = np.cumsum((np.abs(spectrum) ** 2).sum(axis=1)[::-1])[::-1]
    modes = np.arange(1, max(1, count // _POINTS_A_MODE) + 1)
    scores = 2 * count * np.log(left[modes + 1] + 1e-300) + 4 * modes * np.log(2 * count)
    return np.fft.irfft(spectrum[: modes[scores.argmin()] + 1], count, axis=0)
