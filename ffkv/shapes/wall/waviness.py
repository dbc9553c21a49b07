"""The loss that is in no pit: even loss, long grooves along the axis, and bumps of a few sizes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.space.patch import Patch
from ffkv.geometry.space.shell import Shell
from ffkv.inverse.prior import Hyper, Prior

_SPACINGS = 0.9, 2.0, 4.5  # of the bumps, in pitches; the finest is about what the pins resolve
_WIDTH = 0.6  # a bump's deviation, of its spacing: narrower ones would show their lattice
_USUAL = 0.02  # of the wall, for a bump's height. The evidence scales it, from nearly nothing.
_LEVEL = Hyper(first=-6, typical=-6, spread=3, least=-10, most=4.5)
# What the bands allow for, however quiet the data are. A feed along the axis hardly sees a long groove.
_GROOVE_FOR_BANDS, _BUMP_FOR_BANDS = 0.08, 0.005


@dataclass(frozen=True, eq=False)
class Waviness:
    """Its unknowns are the even loss, and then the heights in each family. A family is a product of two axes."""

    shell: Shell
    patch: Patch

    @cached_property
    def _families(self) -> list[tuple[float, Floats | None, Floats | None]]:
        """The bumps' deviation, and their centres along each axis; None where they are even along it."""
        steps = [spacing * self.patch.pitch for spacing in _SPACINGS]
        bumps = [(_WIDTH * step, *self.patch.lattice(step, margin=self.patch.pitch / 2)) for step in steps]
        return [(0.0, None, None), (*bumps[0][:2], None), *bumps]

    @cached_property
    def sizes(self) -> list[int]:
        return [np.size(s) * np.size(z) for _, s, z in self._families]  # type: ignore[arg-type]

    @property
    def names(self) -> list[str]:
        kinds = ["groove", *(f"bump{family}_" for family in range(1, len(_SPACINGS) + 1))]
        return ["even", *(f"{k}{n + 1}" for k, size in zip(kinds, self.sizes[1:], strict=True) for n in range(size))]

    def prior(self, even_deviation: float, is_held: bool) -> Prior:
        floors = [_GROOVE_FOR_BANDS, *[_BUMP_FOR_BANDS] * len(_SPACINGS)]
        families = [
            Prior(
                np.zeros(size),
                np.full(size, -np.inf if is_held else 2 * np.log(_USUAL)),
                np.ones((size, 1)),
                (replace(_LEVEL, least_for_bands=2 * np.log(floor / _USUAL)),),
            )
            for size, floor in zip(self.sizes[1:], floors, strict=True)
        ]
        return Prior.joined(Prior.plain(np.zeros(1), even_deviation), *families)

    def axes(self, s: Floats, z: Floats) -> list[tuple[Floats, Floats]]:
        """For each family, its two factors: (s, bump) and (z, bump)."""
        return [
            (
                np.ones((len(s), 1)) if around is None else bell(self.shell.apart(s[:, None], around), width),
                np.ones((len(z), 1)) if along is None else bell(z[:, None] - along, width),
            )
            for width, around, along in self._families
        ]

    def loss(self, heights: Floats, s: Floats, z: Floats) -> Floats:
        parts = zip(self.axes(s, z), np.split(heights, np.cumsum(self.sizes)[:-1]), strict=True)
        return np.sum([a @ own.reshape(a.shape[1], -1) @ b.T for (a, b), own in parts], axis=0)


def bell(offsets: Floats, deviation: float) -> Floats:
    return np.exp(-((offsets / deviation) ** 2) / 2)


def contracted(by_nodes: Floats, factors: list[tuple[Floats, Floats]]) -> Floats:
    """`by_nodes` times each family's Kronecker product, which is never formed."""
    around, along = (np.hstack(each) for each in zip(*factors, strict=True))
    halves = (by_nodes.reshape(-1, len(along)) @ along).reshape(len(by_nodes), len(around), -1)
    ends = np.cumsum([b.shape[1] for _, b in factors])[:-1]
    parts = zip(factors, np.split(halves, ends, axis=2), strict=True)
    return np.hstack([(a.T @ half).reshape(len(by_nodes), -1) for (a, _), half in parts])
