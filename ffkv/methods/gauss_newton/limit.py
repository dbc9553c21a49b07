"""Where the data bound α on one side only.

A conductor's α acts like a further 1/α of wall, and a small ideal hole like a larger one of less contrast. The fit then
lies in a long, bent valley, whose far end its Hessian does not show. So that end is fitted too, with α held at the
limit. A conductor's varying α can also stand in for a pit, so if the limit is ruled out, α is let go from there.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane.fourier import as_points
from ffkv.geometry.plane.holes import CLEAR_KIND
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED, State
from ffkv.problems.search import Fit, HoleTrial
from ffkv.shapes.cavity import Cavity
from ffkv.shapes.hole.beliefs import ALPHA_LEVEL, HYPERS, LOG_ALPHA_DEVIATION, SYSTEMATIC
from ffkv.shapes.hole.hole import Hole
from ffkv.shapes.hole.series import GRID, Series

_IDEAL = 1e5  # α, whose 1/α is below any mesh's error
_LET_GO = 4  # times the first fit's α: far enough along the valley, and near enough for the data to move it
_CONDUCTS = np.log(5)  # a contrast from which the valley leads to an ideal conductor
_WELL_KNOWN = 0.03  # a relative deviation of α or the radius, at which the limit is thirty deviations away
_ONE_SIDED = 0.4  # that of α at which it is within two and a half
_LEAST_AREA = 0.05  # of the first fit's, so that the smaller hole can still be meshed
_PER_UNKNOWN = 2  # Akaike's price in χ²
_RULED_OUT = 9  # in χ², beyond that price
_SOAKED_UP = 0.5  # of χ²: so much more of a rig's systematic errors can pass for α's detail


def next_start(fits: tuple[Fit, ...]) -> tuple[Hole, ...]:
    """Where to fit next, after these; nowhere if the valley is known."""
    holes = fits[-1].point.shapes
    further = [_further(fits, at) for at in range(len(holes))]
    if not any(further):
        return ()
    return tuple(new or old for new, old in zip(further, fits[0].point.shapes, strict=True))


def _further(fits: tuple[Fit, ...], at: int) -> Hole | None:
    first, hole, latest = fits[0], fits[0].point.shapes[at], fits[-1].point.shapes[at]
    if hole.beliefs.hold_boundary or alpha_std(first, at) < _WELL_KNOWN:
        return None
    if len(fits) == 1 and hole.contrast > _CONDUCTS:
        ideal = replace(_with_alpha(hole, _IDEAL), is_ideal=True)
        return _shrunk(hole) if ideal.fault(first.point.resolution.outer) else ideal  # a sharp tip may fold over
    if len(fits) == 1 and _std(first, at, "re_z1") > _WELL_KNOWN * hole.series.radius:
        return _shrunk(hole)
    if len(fits) == 2 and hole.contrast > _CONDUCTS and fits[1] not in allowed(fits):
        return replace(_with_alpha(latest, _LET_GO * np.exp(hole.series.log_alpha[0])), is_ideal=False)
    return None


def ideal_cavity(fit: State[Any]) -> Cavity | None:
    """Where to fit next in a solid. Its α is not let go from there: under a pit it would follow the model's error."""
    (cavity,) = fit.point.shapes
    if cavity.contrast < _CONDUCTS or cavity.beliefs.holds_alpha or cavity.is_ideal:
        return None
    is_known = fit.end == CONVERGED and alpha_std(fit, 0) < _WELL_KNOWN
    return None if is_known else replace(cavity.with_alpha(_IDEAL), is_ideal=True)


def begun(point: HoleTrial, fits: tuple[Fit, ...]) -> Fit:
    """With a changed hole's α detail forgotten, so that its curve must explain the pits first."""
    hyper = fits[-1].hyper.copy()
    for at, (hole, first) in enumerate(zip(point.shapes, fits[0].point.shapes, strict=True)):
        of_alpha = slice(HYPERS * at + ALPHA_LEVEL, HYPERS * (at + 1))
        hyper[of_alpha] = (fits[0].hyper if hole.series is first.series else point.prior.column("first"))[of_alpha]
    return optimiser.begin(point, replace(fits[-1], hyper=hyper))


def allowed(fits: tuple[State[Any], ...]) -> list[State[Any]]:
    """Those that the data allow, from the most ideal on. Most of the range that α then has is on that side."""
    variance = min(fit.noise_variance for fit in fits)
    prices = [squares(fit.point) / variance + _PER_UNKNOWN * fit.determined for fit in fits]
    is_systematic = min(fit.point.correlation for fit in fits) > SYSTEMATIC
    margin = _RULED_OUT + is_systematic * _SOAKED_UP * min(squares(fit.point) for fit in fits) / variance
    kept = [fit for fit, price in zip(fits, prices, strict=True) if price < min(prices) + margin]
    if all(map(_ideal_holes, kept)):  # α still needs its bound
        kept.append(fits[0])
    return sorted(kept, key=lambda fit: (-_ideal_holes(fit), -sum(abs(hole.contrast) for hole in fit.point.shapes)))


def _ideal_holes(fit: State[Any]) -> int:
    return sum(hole.is_ideal for hole in fit.point.shapes)


def alpha_bound(fits: tuple[State[Any], ...], at: int, radius: float) -> dict[str, Any] | None:
    """On the geometric mean of a hole's α, where the `allowed` fits reach an ideal insulator or conductor."""
    hole, std = fits[-1].point.shapes[at], alpha_std(fits[-1], at)
    is_one_sided = fits[0].point.shapes[at].is_ideal or std > _ONE_SIDED
    contrast = fits[0].point.shapes[at].contrast
    if abs(contrast) < CLEAR_KIND or not is_one_sided:
        return None
    # The data are linear in α, or in 1/α, and the bound is theirs alone.
    factor = 1 + 2 / np.sqrt(max(std**-2 - LOG_ALPHA_DEVIATION**-2, LOG_ALPHA_DEVIATION**-4))
    alpha = np.exp(hole.contrast) / hole.radius / radius
    side, value = ("lower", alpha / factor) if contrast > 0 else ("upper", alpha * factor)
    return {"side": side, "value": value}


def alpha_std(fit: State[Any], at: int) -> float:
    """Of the mean of its logarithm, which is a series' first term."""
    return _std(fit, at, next(name for name in fit.point.shapes[at].names if name.startswith("log_alpha")))


def _std(fit: State[Any], at: int, name: str) -> float:
    place = fit.point.names.index(f"shape{at + 1}.{name}")
    return float(np.sqrt(optimiser.covariance(fit)[place, place]))


def _shrunk(hole: Hole) -> Hole:
    """The ideal hole that disturbs a uniform field as much."""
    shape = hole.series.shape * np.sqrt(max(abs(np.tanh(hole.contrast / 2)), _LEAST_AREA))
    shape[0] = hole.series.shape[0]
    log_alpha = np.pad([np.sign(hole.contrast) * np.log(_IDEAL)], (0, len(hole.series.log_alpha) - 1))
    return Hole(Series(shape, log_alpha), hole.beliefs, is_ideal=True)


def _with_alpha(hole: Hole, alpha: float) -> Hole:
    """The hole with this α that gives nearly the same data."""
    series, velocity = hole.series, hole.series.z(GRID, 1)
    depths: Floats = 1 / hole.alpha(GRID) - 1 / alpha
    points = as_points(series.z(GRID) + 1j * velocity / np.abs(velocity) * depths)
    return replace(hole, series=Series.through(points, np.full(len(GRID), alpha), *series.lengths), nodes=None)
