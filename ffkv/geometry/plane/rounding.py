"""Takes rounding and jitter out of a smooth boundary's points. Left in, they would be read as ripples and corners."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.geometry.plane.fourier import waves
from ffkv.geometry.plane.outer import OuterBoundary

# Errors, as shares of the body's width. Finer ones do no harm, and coarser steps are a drawing's round numbers.
_FINEST, _COARSEST = 2e-6, 0.015
_MOST_DIGITS = 12
_AT_ONCE = 400  # points, so that the memory follows the file's size
_POINTS_A_MODE, _MOST_MODES = 8, 96
_AS_ROUNDED = 0.7, 1.25  # the moves' size over that of errors that are even over a step
_OF_A_STEP = 0.8  # the largest move; true corners leave a few large ones among small ones
_ENOUGH_POINTS = 64  # to tell jitter of unknown size from a ripple
_SPREAD, _OF_AN_EDGE = 5, 0.25  # jitter's largest move, over the root mean square and over the shortest edge
_INDEPENDENT = 0.3  # the likeness of neighbouring moves; what a series cannot follow has more


def steadied(points: Floats) -> Floats:
    """The ordered points on a short Fourier series, if they leave it as rounding or jitter would; else as given."""
    count, width, steps = len(points), np.ptp(points, axis=0).max(), _steps(points)
    by_number = _series(points, 2 * np.pi * np.arange(count) / count)
    if _FINEST < steps.max() / width < _COARSEST and _is_rounding(by_number - points, steps):
        return by_number
    if count < _ENOUGH_POINTS or np.abs(by_number - points).max() < _FINEST * width:
        return points
    outer = OuterBoundary(points)
    by_length = points if len(outer.corners) else _series(points, 2 * np.pi * outer.arcs / outer.length)
    return by_length if _is_jitter(by_length - points, points) else points


def _is_rounding(moves: Floats, steps: Floats) -> bool:
    share = np.sqrt(12 * np.mean(moves**2) / np.mean(steps**2))
    return bool(_AS_ROUNDED[0] < share < _AS_ROUNDED[1] and np.abs(moves).max() < _OF_A_STEP * steps.max())


def _is_jitter(moves: Floats, points: Floats) -> bool:
    edges = polygons.edges(points)
    across = polygons.cross(edges, moves) / np.hypot(*edges.T)
    most = min(_SPREAD * np.sqrt(np.mean(across**2)), _OF_AN_EDGE * np.hypot(*edges.T).min())
    is_small = _FINEST * np.ptp(points, axis=0).max() < np.abs(across).max() < most
    return bool(is_small and across @ np.roll(across, 1) < _INDEPENDENT * across @ across)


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


def _series(points: Floats, t: Floats) -> Floats:
    """Smoothed over the parameters `t`, with as many modes as the Bayesian information criterion allows."""
    count, centre = len(points), points.mean(axis=0)
    modes = np.arange(1, np.clip(count // _POINTS_A_MODE, 1, _MOST_MODES) + 1)
    parts = np.array_split(np.arange(count), -(-count // _AT_ONCE))
    root = np.empty((0, 2 * modes[-1] + 3))  # R of the waves and the points together, whose last columns are the terms
    for part in parts:
        rows = np.hstack([waves(t[part], modes[-1]), points[part] - centre])
        root = np.asarray(np.linalg.qr(np.vstack([root, rows]), mode="r"))
    terms = root[:, -2:]
    beyond = np.cumsum((terms**2).sum(axis=1)[::-1])[::-1]
    scores = 2 * count * np.log(beyond[2 * modes + 1] + 1e-300) + 4 * modes * np.log(2 * count)
    kept = 2 * modes[scores.argmin()] + 1
    series = np.linalg.lstsq(root[:kept, :kept], terms[:kept])[0]
    return centre + np.vstack([waves(t[part], kept // 2) @ series for part in parts])
