"""A loss as the current feels it. The current passes by the steel beside a steep slope, as if that were gone too.

To second order, a ripple δ of wavenumber k adds (k coth k − 1) δ² / 2 to the loss, or about a sixth of its slope's
square. Readings that are linearised at a smooth wall miss that: a tenth of the signal of small bowls.
"""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.wall.corrosion import Drawn

_SHARE = 0.2  # of a slope's square, as fitted to solves on bowls and mesas


class Steepened:
    """Losses are logarithms, on the lattice of `s` and `z`. The readings are linearised at the `smooth` one."""

    def __init__(self, s: Floats, z: Floats, smooth: Floats) -> None:
        self._smooth = np.exp(-smooth).astype(np.float32)
        self._around, self._along = ((_SHARE / 2 / np.diff(axis) ** 2).astype(np.float32) for axis in (s, z))

    def __call__(self, loss: Floats) -> Drawn:
        felt, left = loss.copy(), np.exp(-loss)
        across, ahead = (np.diff(left - self._smooth, axis=axis) for axis in (0, 1))
        axes = (
            (np.s_[..., :-1, :], np.s_[..., 1:, :], across, self._around[:, None] * across),
            (np.s_[..., :-1], np.s_[..., 1:], ahead, self._along * ahead),
        )
        for lower, upper, steps, weighted in axes:
            felt[lower] += steps * weighted
            felt[upper] += steps * weighted

        def pull_back(rows: Floats) -> Floats:
            by_left = np.zeros_like(rows)
            for lower, upper, _, weighted in axes:
                shares = (rows[lower] + rows[upper]) * weighted
                by_left[lower] -= shares
                by_left[upper] += shares
            return rows - 2 * left * by_left

        return Drawn(felt, pull_back)
