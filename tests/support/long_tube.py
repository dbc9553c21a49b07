"""Small pads on a tube of unit radius and conductivity, by Bessel series: no mesh, and every wavenumber."""

import numpy as np
import pandas as pd
from scipy.special import ive, kve

_ORDERS = np.arange(0, 61)[:, None]


def resistance(count, size, height, level=None, bore=None, alpha=0.0):
    """The current is even over each square pad. A bore has one potential."""
    k = np.pi / height * np.arange(1, int(60 * height / np.pi))
    shares = 2 * (np.cos(k * (level or height / 2)) * np.sinc(k * size / (2 * np.pi))) ** 2

    def at(function, radius, sign):
        """The value and the slope, each without its exponential."""
        own = function(_ORDERS, k * radius)
        return own, _ORDERS / radius * own + sign * k * function(_ORDERS + 1, k * radius)

    (i, di), mix, n = at(ive, 1, 1), 0, _ORDERS[1:, 0]
    q, dq = at(kve, 1, -1)
    flat = 1 / n
    if bore:
        (i0, di0), (q0, dq0) = at(ive, bore, 1), at(kve, bore, -1)
        mix = -(di0 - alpha * i0) / (dq0 - alpha * q0) * np.exp(-2 * k * (1 - bore))
        p = bore ** (2 * n) * (n - alpha * bore) / (n + alpha * bore)
        flat = (1 + p) / (1 - p) / n
    gains = np.append(0, flat) + ((i + mix * q) / (di + mix * dq)) @ shares
    # The last orders are faded out, since their sharp end would ring all round the tube.
    weights = (
        np.where(_ORDERS[:, 0], 2, 1)
        * np.sinc(_ORDERS[:, 0] * size / (2 * np.pi)) ** 2
        * np.exp(-((_ORDERS[:, 0] / 45) ** 8))
    )
    angles = 2 * np.pi * np.subtract.outer(np.arange(count), np.arange(count)) / count
    return np.cos(angles[:, :, None] * _ORDERS[:, 0]) @ (weights * gains) / (2 * np.pi * height)


def readings(matrix, noise=0.0, seed=0):
    count = len(matrix)
    rows = [(a, (a + 1) % count, m, (m + 1) % count) for a in range(count) for m in range(count)]
    a, b, m, n = np.transpose([row for row in rows if len(set(row)) == 4])
    voltages = matrix[m, a] - matrix[m, b] - matrix[n, a] + matrix[n, b]
    voltages *= 1 + noise * np.random.default_rng(seed).normal(size=len(a))
    return pd.DataFrame({"a": a + 1, "b": b + 1, "m": m + 1, "n": n + 1, "r": voltages})
