"""From a finished fit to the map of the wall, with its bands."""

from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.inverse import optimiser
from ffkv.methods.gauss_newton.pipe.births import Fit
from ffkv.shapes.wall.wall import Wall

STEPS_TO_A_PITCH = 8
# Of a pit's depth. Its bottom may be sharper or flatter than any of the model's, and no pin on the outside can tell.
_BOTTOM_ERROR = 0.06
_PLACES_AT_ONCE = 2000
_ZOOMS, _ZOOM = 2, np.linspace(-1, 1, 9)


@dataclass(frozen=True, eq=False)
class WallMap:
    """Its values are (s, z). The thinnest place is on the lattice."""

    s: Floats
    z: Floats
    thickness: Floats
    std: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, fit: Fit, covariance: Floats, rival: Fit | None) -> "WallMap":
        (wall,), setup = fit.point.shapes, fit.point.problem.setup
        s, z = _lattice(wall)
        thickness, std = 1 - wall.loss(s, z), _deviations(fit, covariance, s, z)
        low, high = thickness - 2 * std, thickness + 2 * std
        if rival is not None:
            others, spread = (
                1 - rival.point.shapes[0].loss(s, z),
                _deviations(rival, optimiser.covariance(rival), s, z),
            )
            others = others if setup.baseline is None else np.minimum(others, thickness + spread)
            low = np.minimum(low, others - 2 * spread)
            high = high if setup.baseline is not None else np.maximum(high, others + 2 * spread)
        std = np.maximum(thickness - low, high - thickness) / 2
        most = np.inf if setup.baseline is None else 1  # a wall cannot grow
        return cls(s, z, np.clip(thickness, 0, most), std, np.clip(low, 0, most), np.clip(high, 0, most))

    @property
    def thinnest(self) -> tuple[int, int]:
        around, along = np.unravel_index(self.thickness.argmin(), self.thickness.shape)
        return int(around), int(along)

    def times(self, length: float) -> "WallMap":
        return replace(self, **{name: length * values for name, values in vars(self).items()})


def _lattice(wall: Wall) -> tuple[Floats, Floats]:
    patch = wall.body.patch
    step = patch.pitch / STEPS_TO_A_PITCH
    axes = near = patch.lattice(step)
    for zoom in range(_ZOOMS + 1):
        loss = wall.loss(*near)
        deepest = [axis[at] for axis, at in zip(near, np.unravel_index(loss.argmax(), loss.shape), strict=True)]
        s, z = (
            np.clip(at + step * _ZOOM / 4**zoom, *ends) for at, ends in zip(deepest, (patch.s, patch.z), strict=True)
        )
        near = s, z
    for axis, at in zip(axes, deepest, strict=True):  # the nearest line gives way, so the map stays nearly even
        axis[np.abs(axis - at).argmin()] = at
    return axes


def _deviations(fit: Fit, covariance: Floats, s: Floats, z: Floats) -> Floats:
    (wall,), own = fit.point.shapes, fit.point.places[0]
    variances = []
    for part in np.array_split(s, -(-s.size * z.size // _PLACES_AT_ONCE)):
        effects = wall.loss_derivatives(part, z)
        variances.append(np.sum(effects @ covariance[own, own] * effects, axis=1).reshape(len(part), len(z)))
    unseen = (_BOTTOM_ERROR * wall.loss_in_pits(s, z)) ** 2 + fit.point.resolution.error**2
    return np.sqrt(np.abs(np.vstack(variances)) + unseen)
