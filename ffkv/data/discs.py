"""A rig's resistance matrix as if its body were round and solid, by closed forms. It serves to recognise a file."""

import numpy as np
from scipy.special import ive

from ffkv.base.arrays import Floats
from ffkv.data.electrodes import Rig
from ffkv.geometry.plane import polygons

_ORDERS = np.arange(1, 161)[:, None]
_ELECTRODE_HEIGHT, _HIGHEST = 0.1, 150.0  # radii; and the last wavenumber
_TALLEST = 8.0  # radii: the current goes no further


def cylinder(rig: Rig, height: float | None) -> Floats:
    """`height` is in radii, with short electrodes at its middle; None is a disc."""
    scale = 2 * np.pi / polygons.edge_lengths(rig.outer).sum()
    waves = np.exp(1j * _ORDERS * scale * rig.centres) * np.sinc(_ORDERS * scale * rig.widths / (2 * np.pi))
    gains = 1.0 / _ORDERS
    if height is not None:
        k = np.arange(1, _HIGHEST * height / (2 * np.pi)) * 2 * np.pi / height
        # Iₙ₊₁ / Iₙ, by its bound where both underflow.
        above, own = ive(_ORDERS + 1, k), ive(_ORDERS, k)
        ratios = np.where(own > 1e-250, above / np.maximum(own, 1e-250), k / (_ORDERS + 1 + np.hypot(_ORDERS + 1, k)))
        gains = gains + 2 * (1 / (_ORDERS + k * ratios)) @ np.sinc(k * _ELECTRODE_HEIGHT / (2 * np.pi))[:, None] ** 2
    return ((gains * waves).conj().T @ waves).real


def solid(rig: Rig) -> Floats:
    if rig.height is None or rig.electrode_height is None or rig.electrode_height > rig.height / 2:
        return cylinder(rig, None)
    return cylinder(rig, min(2 * np.pi * rig.height / polygons.edge_lengths(rig.outer).sum(), _TALLEST))
