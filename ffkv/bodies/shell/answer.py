"""From a finished fit to the map of the wall, with its bands and its thinnest place."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ffkv.base.arrays import Bools, Floats
from ffkv.base.values import storable
from ffkv.bodies.shell import samples, ultrasound
from ffkv.bodies.shell.blind import Hidden
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.samples import Shares
from ffkv.bodies.shell.wall.as_built import Mill, RootBead
from ffkv.bodies.shell.wall.wall import EvenLoss, Region, Wall
from ffkv.inverse import quantities
from ffkv.inverse.fit import Fit
from ffkv.inverse.quantities import Interval

_STEPS_TO_A_PITCH = 8
_MESH_ERROR = 0.002  # in the thickness
# A peak's mean within half a pitch, over its height: from a lone bowl's to that of broad loss. The samples' own peaks
# count fully for the first, and hardly for the second, where they are the prior's relief and no more.
_BREADTHS, _SHARPENING = (0.3, 0.57), (1.2, 0.15)
_ALL_ALONG = 0.6  # the least sharpening of a profile
_OVERSHOOT = 0.6  # times the square of a rough loss: beside steep shores, a flat floor comes out that much too deep
_SHALLOW = 0.3  # a shallower one is no surer, for its depth, than this
_NEAR = 0.3  # of the loss at the thinnest place: a wall so little thicker may be the thinnest
_TAILS = 0.025, 0.975
_NO_PITS = EvenLoss, Mill, RootBead


@storable("wall map")
@dataclass(frozen=True, eq=False)
class WallMap:
    """The wall on a lattice of s and z that passes through the fit's thinnest place. Lengths are in walls."""

    s: Floats
    z: Floats
    first: Shares  # the wall at the baseline; without one, the nominal wall
    since: Shares  # what is left of that
    hidden: Hidden
    even: tuple[float, float]  # how much thinner and thicker a rival's even loss would leave the wall
    sound: Floats  # the wall without its corrosion, apart from an even one
    period: float | None  # of s, if the map goes all round

    @classmethod
    def of(cls, fit: Fit, rival: Fit | None, in_full: bool) -> "WallMap":
        """Unless `in_full`, it takes no derivatives, and its bands are the Gaussian ones alone."""
        wall, setup = wall_of(fit), fit.point.term(PinTerm).setup
        s, z = _through_the_deepest(wall)

        def drawn(own: Fit, seed: int) -> Shares:
            return samples.drawn(own.linearised(), s, z, seed) if in_full else samples.gaussian(own, s, z, seed)

        def as_read(shares: Shares) -> Shares:
            return Shares(*(ultrasound.through_the_readings(setup, s, z, each) for each in shares))

        if wall.first:
            first = as_read(drawn(wall.first.fit, 1))
            since = Shares(*(np.minimum(each, 1) for each in drawn(fit, 0)))  # a wall cannot grow
        else:
            first, since = Shares.whole(len(s), len(z)), as_read(drawn(fit, 0))
        thinner = thicker = 0.0
        if rival is not None:
            more, spread = rival.blocks["even"].vector[0] - fit.blocks["even"].vector[0], quantities.std(rival, "even")
            thinner, thicker = max(more, 0) + 2 * spread, 0.0 if wall.first else max(2 * spread - more, 0)
        hidden = Hidden.of(fit, s, z) if in_full else Hidden.none(len(s), len(z))
        sound = 1 - wall.loss(s, z, _NO_PITS) - (wall.first.wall.loss(s, z, _NO_PITS) if wall.first else 0)
        period = setup.region.shell.period if setup.patch.is_closed else None
        return cls(s, z, first, since, hidden, (thinner, thicker), sound, period)

    def less(self, loss: Shares, even: float) -> "WallMap":
        """The wall after a further `loss`, as a share of the nominal one. `even` is the part that is so all over."""
        parts = zip(self.since, loss, (self.first.mean, self.first.samples, self.first.mean), strict=True)
        since = Shares(*(np.clip(left - more / first, 0, 1) for left, more, first in parts))
        return replace(self, since=since, sound=self.sound - even)

    @property
    def lost(self) -> Shares:
        """Since the baseline, as a share of the nominal wall."""
        firsts = self.first.mean, self.first.samples, self.first.mean
        return Shares(*(first * (1 - left) for first, left in zip(firsts, self.since, strict=True)))

    def peak(self, mean: Floats, typical: Floats, within: Bools | bool = True) -> float:
        """A map's greatest value, from its mean and its typical samples. The mean is smoother than any of those."""
        smooth = np.max(mean, where=within, initial=-np.inf)
        sharp = np.median(np.max(typical, axis=(1, 2), where=within, initial=-np.inf))
        return float(smooth + self._sharpening(mean, within) * (sharp - smooth))

    def _sharpening(self, mean: Floats, within: Bools | bool = True) -> float:
        heights, at = mean - np.median(mean), np.where(within, mean, -np.inf).argmax()
        ends = "wrap" if self.period else "nearest", "nearest"
        nearby = ndimage.gaussian_filter(heights, _STEPS_TO_A_PITCH / 2, mode=ends)
        return float(np.interp(nearby.flat[at] / max(heights.flat[at], _MESH_ERROR), _BREADTHS, _SHARPENING))

    @cached_property
    def thickness(self) -> Floats:
        return self.first.mean * self.since.mean

    @property
    def loss(self) -> Floats:
        """Since the baseline."""
        return self.first.mean - self.thickness

    @cached_property
    def walls(self) -> Floats:
        """The posterior's samples, as (sample, s, z)."""
        return self.first.samples * self.since.samples

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        ends = np.quantile(self.walls, _TAILS, axis=0)
        ends[0] = np.minimum(ends[0], self.thickness - self.hidden.in_the_rough)  # the samples have such bowls too
        others = replace(self.hidden, in_the_rough=0 * ends[0])
        return self._widened(self.thickness, ends, others.depth(self.since.mean))

    @cached_property
    def std(self) -> Floats:
        return np.maximum(self.thickness - self.band[0], self.band[1] - self.thickness) / 2

    @property
    def loss_std(self) -> Floats:
        """The first wall's own deviation adds little to it."""
        return np.hypot(self.first.mean * self.since.samples.std(axis=0), np.hypot(max(self.even) / 2, _MESH_ERROR))

    @property
    def thinnest(self) -> tuple[int, int]:
        around, along = np.unravel_index(self.thickness.argmin(), self.thickness.shape)
        return int(around), int(along)

    def at_the_baseline(self) -> "WallMap":
        hidden = replace(Hidden.none(*self.thickness.shape), old_pit=self.hidden.old_pit)
        return replace(self, since=Shares.whole(*self.thickness.shape), hidden=hidden, even=(0.0, 0.0))

    def least(self, within: Bools | None = None) -> Interval:
        """The thinnest wall in a part of the map."""
        within = np.ones(self.thickness.shape, dtype=bool) if within is None else within
        typical = max(1 - self.peak(1 - self.thickness, 1 - self._typical, within), 0)
        ends = np.quantile(self.walls.min(axis=(1, 2), where=within, initial=np.inf), _TAILS)
        bowl = self.hidden.in_the_rough[within]
        ends[0] = min(ends[0], typical - bowl[self.thickness[within].argmin()])
        ends[1] = max(ends[1], typical + self.overshoot(1 - typical))
        low, high = self._widened(typical, ends, 0.0)
        low = min(low, self.band[0][within].min())
        std = max(typical - low, high - typical) / 2
        return {"thickness": float(typical), "std": float(std), "low": float(low), "high": float(high)}

    def lost_at_the_thinnest(self) -> Interval:
        """The loss since the baseline, wherever each sample is thinnest."""

        at = self.walls.reshape(len(self.walls), -1).argmin(axis=1)[:, None]
        samples = np.broadcast_to((lost := self.lost).samples, self.walls.shape).reshape(len(at), -1)
        depth = self.peak(
            lost.mean, lost.typical, self.thickness <= self.thickness.min() + _NEAR * lost.mean[self.thinnest]
        )
        ends = 1 - np.quantile(np.take_along_axis(samples, at, axis=1), _TAILS[::-1])
        ends[1] = max(ends[1], 1 - depth + self.overshoot(depth))
        hidden = self.hidden.depth(0.0)
        least, most = self._widened(
            1 - float(depth), ends, max(hidden[self.thinnest], np.max(lost.mean + hidden) - depth)
        )
        return {"depth": float(depth), "low": max(1 - float(most), 0.0), "high": 1 - float(least)}

    def profile(self, deepest: float) -> Floats:
        """The greatest loss at each z, sharpened as a peak is; but more, since all the hollows along it count."""
        smooth, sharp = 1 - self.thickness.min(axis=0), 1 - self._typical.min(axis=1).mean(axis=0)
        profile = np.maximum(smooth + max(self.unresolved, _ALL_ALONG) * (sharp - smooth), 0)
        profile[self.thinnest[1]] = deepest
        return np.minimum(profile, deepest)

    def overshoot(self, depth: float) -> float:
        """By how much the greatest loss may be less than this."""
        return _OVERSHOOT * depth * max(depth, _SHALLOW) * self.is_rough

    @property
    def unresolved(self) -> float:
        """How far the thinnest place is a peak that the pins cannot resolve: about 1 for a lone bowl."""
        return self._sharpening(-self.thickness) * self.is_rough

    @property
    def is_rough(self) -> bool:
        return max(len(self.first.typical), len(self.since.typical)) > 1

    @property
    def _typical(self) -> Floats:
        count = max(len(self.first.typical), len(self.since.typical))
        first, since = (each.typical[np.arange(count) % len(each.typical)] for each in (self.first, self.since))
        return first * since

    def _widened(self, middle: Floats | float, ends: Floats, hidden: Floats | float) -> tuple[Floats, Floats]:
        below = np.hypot(np.maximum(middle - ends[0], 0), np.hypot(hidden, self.even[0] * middle))
        above = np.hypot(np.maximum(ends[1] - middle, 0), self.even[1])
        return np.maximum(middle - np.hypot(below, 2 * _MESH_ERROR), 0), middle + np.hypot(above, 2 * _MESH_ERROR)


def wall_of(fit: Fit) -> Wall:
    return Wall(fit.point.term(PinTerm).setup.region, fit.blocks)


def lattice(region: Region) -> tuple[Floats, Floats]:
    return region.patch.lattice(region.patch.pitch / _STEPS_TO_A_PITCH)


def _through_the_deepest(wall: Wall) -> tuple[Floats, Floats]:
    patch = wall.region.patch
    axes = near = lattice(wall.region)
    for zoom in (1, 4, 16):
        loss, steps = wall.loss(*near), patch.pitch / _STEPS_TO_A_PITCH * np.linspace(-1, 1, 9) / zoom
        deepest = [axis[at] for axis, at in zip(near, np.unravel_index(loss.argmax(), loss.shape), strict=True)]
        near = np.clip(deepest[0] + steps, *patch.s), np.clip(deepest[1] + steps, *patch.z)
    for axis, at in zip(axes, deepest, strict=True):  # the nearest line gives way, so the map stays nearly even
        axis[np.abs(axis - at).argmin()] = at
    return axes
