"""Levenberg-Marquardt damping, chosen so that a step stays where the linearisation holds."""

import numpy as np
import shapely
from scipy.linalg import block_diag, cho_factor, cho_solve

from ffkv.arrays import Floats
from ffkv.methods.gauss_newton.hole import GRID, Hole, shape_orders, turns, waves

Factor = tuple[Floats, bool]


def step_metric(hole: Hole | None, outer: Floats, extras: int) -> Floats:
    """M such that a step s with sᵀMs = 1 changes the hole beyond recognition.

    Moves count against the hole's size and the wall's thickness, and stretching against the local speed, which
    keeps the curve from running into the outer boundary or into a cusp.
    """
    if hole is None:
        return 0.1 * np.eye(extras) / max(extras, 1)
    t = GRID[:: 4 if hole.modes > 1 else 16]
    basis, moves = turns(t, hole.modes), hole.effects(t)[0][:, : 2 * len(hole.shape)]
    stretch = basis * shape_orders(hole.modes) / np.abs(hole.z(t, 1))[:, None]
    both = P_STRETCH * stretch.conj().T @ stretch + basis.conj().T @ basis / hole.radius**2
    walls = shapely.distance(shapely.points(hole.outline[:: len(GRID) // len(t)]), shapely.LinearRing(outer))
    moves = moves / walls[:, None]
    shape = np.block([[both.real, -both.imag], [both.imag, both.real]]) + moves.T @ moves
    alpha = waves(t, hole.alpha_modes)
    return block_diag(shape / len(t), P_ALPHA * alpha.T @ alpha / len(t), 0.1 * np.eye(extras) / max(extras, 1))


def damped(hessian: Floats, newton: Floats, metric: Floats, reach: float) -> tuple[Floats, Factor, float]:
    """The best step no longer than about `reach`, the damped Hessian's factor, and the damping."""
    damping = 0.0
    for _ in range(12):
        factor = cho_factor(hessian + damping * metric, check_finite=False)
        step = cho_solve(factor, hessian @ newton, check_finite=False)
        pulled = metric @ step
        length = np.sqrt(step @ pulled)
        if not length > 1.1 * reach:
            break
        # Newton's method on 1 / length, which is nearly linear in the damping.
        damping += (length / reach - 1) * length**2 / (pulled @ cho_solve(factor, pulled, check_finite=False))
    return step, factor, float(damping)


P_STRETCH = 1.0
P_ALPHA = 0.3
