"""The complete electrode model on the unit disc by Fourier series: no mesh."""

import numpy as np


def admittance(centres, widths, impedances, hole=None, modes=400, change=None):
    """The currents into the electrodes, a column for unit voltage on each.

    `hole` is (radius, α). Any other hole enters as the `change` that it makes in the flux's terms, of orders −K to K.
    """
    k = np.arange(-modes, modes + 1)
    m = np.abs(k).astype(float)
    eigenvalues = m
    if hole:
        r, alpha = hole
        p = r ** (2 * m) * (m - alpha * r) / (m + alpha * r)
        eigenvalues = np.divide(m * (1 - p), 1 + p, out=np.full(len(m), 1 / (1 / (alpha * r) - np.log(r))), where=m > 0)

    def integrals(orders):
        """Of exp(i order t) / z over each electrode."""
        orders = orders[:, None]
        return np.exp(1j * orders * centres) * np.sinc(orders * widths / (2 * np.pi)) * widths / impedances

    contact = integrals(np.arange(-2 * modes, 2 * modes + 1)).sum(axis=1)[k - k[:, None] + 2 * modes]
    loads = integrals(-k)
    fluxes = np.diag(eigenvalues) + (0 if change is None else np.pad(change, modes - len(change) // 2))
    states = np.linalg.solve(2 * np.pi * fluxes + contact, loads)
    return np.diag(widths / impedances) - (loads.conj().T @ states).real
