"""Where a further pit may lie, by the readings' derivatives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.wall.pit import GROOVE, Pit
from ffkv.bodies.shell.wall.wall import Region, Wall, bell, by_bumps
from ffkv.inverse import evidence
from ffkv.inverse.fit import Fit

COMPACT = (1, 1), (2.2, 2.2), (5, 5), (1.5, 5), (5, 1.5)  # deviations round and along, in those of the smallest pit
RING = np.inf, 1.2
_ALL = *COMPACT, RING, (1.5, np.inf)
_USUAL_DEPTH = 0.3
SEEN = 45.0  # χ²: a pit that would take this much off is nearly always found


@dataclass(frozen=True, eq=False)
class Candidates:
    """Gaussian pits of a few sizes, all over the patch. A depth d would lower χ² by  2 d gradient − d² information."""

    region: Region
    places: Floats
    deviations: Floats
    gradient: Floats
    information: Floats

    @classmethod
    def of(
        cls, fit: Fit, sizes: tuple[tuple[float, float], ...] = _ALL, margin: float = 1.0, longest: float = GROOVE
    ) -> "Candidates":
        term = fit.point.term(PinTerm)
        region, factors, places, deviations = term.setup.region, [], [], []
        (at_s, at_z), patch = region.grid.samples, region.patch
        for around, along in np.minimum(smallest_size(region) * np.array(sizes), longest):
            s, z = (patch.lattice(step, margin * patch.pitch)[axis] for axis, step in enumerate((around, along)))
            s, z = (s, z) if margin else (s if patch.is_closed else _inner(s), _inner(z))
            factors.append((bell(region.shell.apart(at_s[:, None], s), around), bell(at_z[:, None] - z, along)))
            places.append(np.stack(np.meshgrid(s, z, indexing="ij"), axis=-1).reshape(-1, 2))
            deviations.append(np.tile([around, along], (s.size * z.size, 1)))
        effects = by_bumps(term.by_nodes, Wall(region, fit.blocks).by_loss, region.at_nodes(factors))
        return cls(region, np.vstack(places), np.vstack(deviations), *evidence.sensitivity(fit, term, effects))

    @property
    def depths(self) -> Floats:
        return self.gradient / (self.information + _USUAL_DEPTH**-2)

    @property
    def gains(self) -> Floats:
        """What each would take off χ²; negative where a thicker wall would gain."""
        return self.depths * np.abs(self.gradient)

    def best(self) -> Iterator[tuple[Pit, float]]:
        """The most promising pits, apart from each other; and their gains, less what the best takes off pure noise."""
        depths, gains = self.depths, self.gains
        while (gain := gains[at := gains.argmax()] - 2 * np.log(len(gains))) > 0:
            depth = np.clip(depths[at] / (1 + depths[at]), 0.02, 2 * _USUAL_DEPTH)
            yield Pit.at(self.region, self.places[at], self.deviations[at], depth), float(gain)
            (s, z), (around, along) = self.places.T, self.deviations[at]
            gains[np.hypot(self.region.shell.apart(s, s[at]) / around, (z - z[at]) / along) < 2] = 0


def smallest_size(region: Region) -> float:
    """A pit's deviation, below which the readings tell only its volume."""
    return max(0.7, 0.22 * region.patch.pitch)


def smallest_width(region: Region) -> float:
    """That pit's width at half its depth."""
    return 2.355 * smallest_size(region)


def _inner(places: Floats) -> Floats:
    return places[1:-1] if len(places) > 2 else places.mean(keepdims=True)
