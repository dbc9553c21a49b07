"""Readings of a ring of electrodes round any hole, from solvers that share nothing with ffkv."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tests.support import boundary_integral, concentric_rig

_T = 2 * np.pi * np.arange(512) / 512
_ORDERS = np.arange(-120, 121)


def flux_change(*holes):
    """What floating holes in the unit disc change in the flux's Fourier terms, for each of the voltage's."""
    waves, t = np.exp(1j * np.outer(_T, _ORDERS)), _T[:: min(len(holes), 2)]
    curves = [(inner(t), alpha(inner(t).real, inner(t).imag, t)) for inner, alpha in holes]
    flux, _ = boundary_integral.solve_round(np.exp(1j * _T), curves, np.hstack([waves.real, waves.imag]), floating=True)
    flux = flux[:, : len(_ORDERS)] + 1j * flux[:, len(_ORDERS) :]
    return waves.conj().T @ flux / len(_T) - np.diag(np.abs(_ORDERS))


@dataclass(frozen=True)
class Ring:
    """`width` and `offsets`, the electrodes' errors of place, are in radii. `skips` are the drives' spans."""

    count: int = 16
    width: float = 0.1
    radius: float = 1.0
    offsets: np.ndarray | float = 0.0
    skips: tuple = (1,)

    def layout(self, folder, more=""):
        path = folder / "rig.toml"
        sizes = (
            f"[outer]\nradius = {self.radius}\n[electrodes]\ncount = {self.count}\nwidth = {self.width * self.radius}"
        )
        path.write_text(f"{sizes}\n{more}\n")
        return path

    def readings(self, hole=None, conductivity=1.0, noise=0.0025, seed=0):
        """`hole` is the curve and α of `specimens.VARIED`, or a list of such. Driven electrodes are not read."""
        count, ones = self.count, np.ones(self.count)
        centres = 2 * np.pi * np.arange(count) / count + self.offsets
        change = None if hole is None else flux_change(*(hole if isinstance(hole, list) else [hole]))
        admittance = concentric_rig.admittance(centres, self.width * ones, 0.01 * ones, change=change)
        centring = np.eye(count) - 1 / count
        resistance = np.linalg.solve(admittance + (hole is None) / count, centring) / conductivity
        rows = [
            (a, (a + skip) % count, m, (m + 1) % count)
            for skip in self.skips
            for a in range(count // 2 if 2 * skip == count else count)
            for m in range(count)
        ]
        a, b, m, n = np.transpose([row for row in rows if len(set(row)) == 4])
        voltages = resistance[m, a] - resistance[m, b] - resistance[n, a] + resistance[n, b]
        voltages *= 1 + noise * np.random.default_rng(seed).normal(size=len(a))
        columns = {"source": a + 1, "sink": b + 1, "current": 1.0, "plus": m + 1, "minus": n + 1, "voltage": voltages}
        return pd.DataFrame(columns)
