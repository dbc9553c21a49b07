"""A prism as a few plane problems.

With insulating ends, the term cos(kz) of the potential solves −Δu + k²u = 0 on the cross-section. Its resistance matrix
is a sum of terms in 1 / (λ + k²), over the section's eigenvalues λ. So a few wavenumbers can stand for all of them, if
their weights give the same sum for every λ that matters.
"""

import functools

import numpy as np
from scipy.optimize import least_squares, nnls

from ffkv.base.arrays import Floats

_LEAST_EIGENVALUE, _SMOOTHEST = 0.05, 3.0  # in radii⁻²; below the second, a state is nearly constant and cancels
_PITCHES = 4  # waves between two electrodes: finer ones change only the readings on a driven one
_TOLERANCE, _MOST = 3e-4, 9
_ENDLESS = 200.0  # radii: a taller body's sum is its integral
_TERMS = 40  # for each electrode's height


def all_terms(height: float, electrode_height: float, level: float | None) -> tuple[Floats, Floats]:
    """Wavenumbers from 0, and their weights. The current is spread evenly over an electrode's height."""
    if height > _ENDLESS:
        k: Floats = np.geomspace(1e-5, _TERMS * np.pi / electrode_height, 4000)
        places = 1 if level is None else 2 * np.cos(k * level) ** 2
        weights = places * np.gradient(k) / np.pi * np.sinc(k * electrode_height / (2 * np.pi)) ** 2
        return np.append(0, k), np.append(0, weights)
    k = np.pi / height * np.arange(min(int(_TERMS * height / electrode_height), 20_000))
    shares = np.cos(k * (height / 2 if level is None else level)) * np.sinc(k * electrode_height / (2 * np.pi))
    return k, np.where(k > 0, 2, 1) * shares**2 / height


@functools.lru_cache(maxsize=16)
def few_terms(height: float, electrode_height: float, level: float | None, pitch: float) -> tuple[Floats, Floats]:
    """The fewest that stand for `all_terms`. The first is exact, since only in it does a hole float."""
    k, weights = all_terms(height, electrode_height, level)
    eigenvalues = np.geomspace(_LEAST_EIGENVALUE, (2 * np.pi * _PITCHES / pitch) ** 2, 80)[:, None]
    wanted = (1 / (eigenvalues + k[1:] ** 2)) @ weights[1:]
    scale = np.minimum(eigenvalues[:, 0] / _SMOOTHEST, 1) / (wanted + weights[0] / eigenvalues[:, 0])

    def fitted(logs: Floats) -> tuple[Floats, Floats]:
        terms = scale[:, None] / (eigenvalues + np.exp(2 * logs))
        own = nnls(terms, scale * wanted, maxiter=1000)[0] if len(logs) else logs
        return terms @ own - scale * wanted, own

    logs = np.empty(0)
    while np.abs(fitted(logs)[0]).max() > _TOLERANCE and len(logs) < _MOST:
        ends = np.log([max(k[1], 0.4), max(np.sqrt(eigenvalues.max()), 3 * k[1])])
        logs = least_squares(
            lambda each: fitted(each)[0] / _TOLERANCE, np.linspace(ends[0], ends[1], len(logs) + 1), bounds=(-5, 12)
        ).x
    chosen, own = np.append(0, np.exp(logs)), np.append(weights[0], fitted(logs)[1])
    return chosen[own > 0], own[own > 0]
