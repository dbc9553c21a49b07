"""How many modes a hole's series have."""

from dataclasses import replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.shapes.hole.hole import Hole

COARSE_MODES, _FINE_MODES = (14, 10), (26, 18)  # of the curve and of α: as many as each mesh's vertices carry
HELD_MODES = 128  # a known curve costs no unknowns
_MOST_MODES = 64
_LAST_TERMS = 6
_RESOLVED_SHAPE, _RESOLVED_ALPHA = 0.2, 0.1  # of the last terms; the curve's counts a term's two parts together


def usual(hole: Hole, fine: bool) -> Hole:
    settings = hole.beliefs.settings
    modes, alpha_modes = (
        count if asked is None else asked if fine else min(asked, count)
        for asked, count in zip(
            (settings.modes, settings.alpha_modes), _FINE_MODES if fine else COARSE_MODES, strict=True
        )
    )
    return _with_modes(hole, hole.series.modes if hole.beliefs.hold_boundary else modes, alpha_modes)


def as_needed(hole: Hole, resolved: Floats) -> Hole:
    """With longer series if the data still determine their last terms, as under a thin wall."""
    settings, (modes, alpha_modes) = hole.beliefs.settings, hole.series.lengths
    real, imaginary, alpha = np.split(resolved, [len(hole.series.shape), 2 * len(hole.series.shape)])
    if settings.modes is None and (real + imaginary)[-_LAST_TERMS:].mean() > _RESOLVED_SHAPE:
        modes = min(2 * modes, _MOST_MODES)
    if settings.alpha_modes is None and alpha[-_LAST_TERMS:].mean() > _RESOLVED_ALPHA:
        alpha_modes = min(2 * alpha_modes, _MOST_MODES)
    return _with_modes(hole, modes, alpha_modes)


def _with_modes(hole: Hole, modes: int, alpha_modes: int) -> Hole:
    return replace(hole, series=hole.series.with_modes(modes, alpha_modes))
