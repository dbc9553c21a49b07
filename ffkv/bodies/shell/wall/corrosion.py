"""The prior of natural corrosion, which is rough at every scale and never adds steel.

The logarithm of the wall's loss is  depth · exp(relief · f) · shore(level + raggedness · f + Σ aₖ gₖ).  f is a
self-affine Gaussian field, and the gₖ are broad ones. shore is 0 below zero and rises to 1, so the same prior gives
scattered pits, colonies, mesas and broad wastage as its few settings vary. They are sampled with the fields.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.wall.wall import Region, bell
from ffkv.geometry.space.grid import interpolation

_STEPS_TO_A_PITCH = 6
_LENGTHS = np.array([0.16, 0.32, 0.64])  # of f's octaves, in pitches
_BROAD, _GROOVE = 1.3, 0.5  # the lengths of the broad field, and across a groove along the pipe
_SLOPE = 0.3  # of an octave's log amplitude against its log length
_SHORE = 0.15  # the width over which the loss sets in
_NEGLIGIBLE = 0.03  # of a covariance's largest eigenvalue
# The mean and the deviation of the level, and of the logarithms of the other settings.
_SETTINGS = {
    "level": (-1.2, 0.8),
    "depth": (np.log(0.5), 0.28),
    "relief": (np.log(0.15), 0.3),
    "raggedness": (np.log(0.55), 0.45),
    "broad": (np.log(0.75), 0.5),
    "groove": (np.log(0.1), 1.0),
}
_FLOOR = 0.7  # of a smooth fit's deepest point, on a floor of the usual relief
_LEVELS, _BLURRED = (0.5, 1.5), (1.5, 2.2)  # its roughness, from wastage's to bowls'; and how much deeper those may be
_SHALLOWEST = 0.002
_ROUGHLY = 1.0  # the variance with which a start follows the fit at each point of the lattice
_AT_A_WELD = np.log(1.5), 0.5


class Drawn(NamedTuple):
    loss: Floats  # (s, z): the logarithm of the thickness before over the thickness after
    pull_back: Callable[[Floats], Floats]  # takes derivatives (row, s, z) by the loss to those by the unknowns


class Corrosion:
    """Its unknowns are standard normal. Its lattice is fine under the pins, and the mesh's own beyond them."""

    def __init__(self, region: Region, deepest: float, roughness: float) -> None:
        """Those are a smooth fit's loss and its level. The usual depth follows them, or a pit's width would have to."""
        self._region, shell, pitch = region, region.shell, region.patch.pitch
        self.s, self.z = s, z = _lattice(region)

        def roots(length: float) -> tuple[Floats, Floats]:
            return _root(shell.apart(s[:, None], s), length * pitch), _root(z[:, None] - z, length * pitch)

        shares = _LENGTHS**_SLOPE / np.linalg.norm(_LENGTHS**_SLOPE)
        fine = [(share * a, b) for share, (a, b) in zip(shares, map(roots, _LENGTHS), strict=True)]
        broad = [roots(_BROAD), (roots(_GROOVE)[0], np.ones((len(z), 1)))]
        broad += [(broad[0][0], bell(z[:, None] - weld.z, weld.cap_width / 3)) for weld in shell.welds]
        self._factors = [(a.astype(np.float32), b.astype(np.float32)) for a, b in (*fine, *broad)]
        self._means, self._spreads = np.array([*_SETTINGS.values(), *[_AT_A_WELD] * len(shell.welds)], np.float32).T
        depths = np.log(max(deepest, _SHALLOWEST) * np.array([_FLOOR, np.interp(roughness, _LEVELS, _BLURRED)]))
        self._means[1] = np.clip(self._means[1], *depths)
        self._ends = np.cumsum([len(self._means), *(a.shape[1] * b.shape[1] for a, b in self._factors)])

    @property
    def hypers(self) -> int:
        """How many of the unknowns, which come first, are settings."""
        return len(self._means)

    def start(self, loss: Floats, random: np.random.Generator) -> Floats:
        """A draw at the usual settings, bent so that its shores lie roughly where those of this `loss` do."""
        q = random.standard_normal(self._ends[-1], dtype=np.float32)
        q[: self.hypers] = 0
        level, (depth, _, ragged, *amplitudes) = self._means[0], np.exp(self._means[1:])
        share = np.clip(loss / depth, _NEGLIGIBLE / 5, 1)
        wanted, parts = share - _SHORE**2 / (4 * share) - level, np.split(q, self._ends[:-1])[1:]  # `_shore` undone
        terms = list(zip([*[ragged] * len(_LENGTHS), *amplitudes], self._factors, parts, strict=True))
        missing = wanted - sum(size * a @ part.reshape(a.shape[1], -1) @ b.T for size, (a, b), part in terms)
        for size, (a, b), part in terms[::-1]:
            variances = size**2 * np.outer(np.sum(a * a, axis=0), np.sum(b * b, axis=0))
            change = size * (a.T @ missing @ b) / (variances + _ROUGHLY)
            part += change.ravel()
            missing -= size * a @ change @ b.T
        return q

    def onto(self, s: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Each axis's interpolation to another lattice."""
        return interpolation(self.s, s, self._region.shell.period), interpolation(self.z, z, None)

    def __call__(self, q: Floats) -> Drawn:
        own, *parts = np.split(q, self._ends[:-1])
        settings = self._means + self._spreads * own
        level, (depth, relief, ragged, *amplitudes) = settings[0], np.exp(settings[1:])
        fields = [a @ part.reshape(a.shape[1], -1) @ b.T for (a, b), part in zip(self._factors, parts, strict=True)]
        fine, broad = sum(fields[1 : len(_LENGTHS)], fields[0]), fields[len(_LENGTHS) :]
        shore, slope = _shore(sum((a * each for a, each in zip(amplitudes, broad, strict=True)), level + ragged * fine))
        floor = depth * np.exp(relief * fine)
        loss, by_inner, by_fine = floor * shore, floor * slope, relief * floor * shore

        def pull_back(by_loss: Floats) -> Floats:
            inner, outer = by_loss * by_inner, by_loss * by_fine

            def dot(rows: Floats, field: Floats) -> Floats:
                return rows.reshape(len(rows), -1) @ field.ravel()

            by_settings = [inner.sum(axis=(1, 2)), dot(by_loss, loss), dot(outer, fine), ragged * dot(inner, fine)]
            by_settings += [a * dot(inner, each) for a, each in zip(amplitudes, broad, strict=True)]
            by_fields = [*[ragged * inner + outer] * len(_LENGTHS), *[inner] * len(broad)]
            scales = *[1] * len(_LENGTHS), *amplitudes
            rest = zip(by_fields, scales, self._factors, strict=True)
            by_parts = [scale * (a.T @ (rows @ b)).reshape(len(rows), -1) for rows, scale, (a, b) in rest]
            return np.hstack([np.transpose(by_settings) * self._spreads, *by_parts])

        return Drawn(loss, pull_back)


def _shore(inner: Floats) -> tuple[Floats, Floats]:
    """The value and its slope. Its tail is long, or no loss could begin where a chain has none."""
    size = np.sqrt(inner * inner + _SHORE**2)
    value = np.tanh(rise := (inner + size) / 2)
    return value, (1 - value * value) * rise / size


def _root(gaps: Floats, length: float) -> Floats:
    variances, modes = np.linalg.eigh(bell(gaps, length))
    kept = variances > _NEGLIGIBLE * variances[-1]
    return modes[:, kept] * np.sqrt(variances[kept])


def _lattice(region: Region) -> tuple[Floats, Floats]:
    step = region.patch.pitch / _STEPS_TO_A_PITCH
    (s, z), (nodes_s, nodes_z) = region.patch.lattice(step), region.grid.nodes
    nodes_s = s.mean() + region.shell.apart(nodes_s, s.mean())

    def extended(fine: Floats, nodes: Floats) -> Floats:
        return np.union1d(fine, nodes[(nodes < fine[0] - step / 2) | (nodes > fine[-1] + step / 2)])

    return s if region.patch.is_closed else extended(s, nodes_s), extended(z, nodes_z)
