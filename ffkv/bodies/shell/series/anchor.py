"""A wall's map at one time, with how its growth shows in the readings. It serves until those have moved on."""

from dataclasses import dataclass, replace

import numpy as np

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable
from ffkv.bodies.shell.answer import WallMap
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.samples import Shares
from ffkv.bodies.shell.series.history import Ends, History
from ffkv.bodies.shell.wall.steepness import Steepened
from ffkv.bodies.shell.wall.wall import bell
from ffkv.geometry.space.grid import interpolation
from ffkv.inverse.fit import Fit

STAGES = np.linspace(0, 1.1, 23)  # shares of the uneven loss
_WIDTH = 0.6  # of a part, in pitches
_SAMPLES, _THINNEST = 6, 0.02
_NEGLIGIBLE = 0.01  # of the largest part's effect
_MOVED, _UNSEEN = 0.05, 9.0  # of the change since the start, and in χ²: so much further change needs no new map
_SURER = 1.3  # a factor of the noise or the tolerance that is worth one


@storable("response")
@dataclass(frozen=True, eq=False)
class Response:
    """Changes of the live readings' resistances, which are NaN for those that the map's fit left out."""

    whole: Floats  # by all the loss
    by_even: Floats  # by the logarithm of an even loss
    bends: Floats  # (stage, reading): what a share of the uneven loss does, beyond that share of its effect
    parts: Floats  # (part, reading): by growth of the uneven loss in one part of the map
    around: Floats  # (s, part); a part is this times the next
    along: Floats  # (z, part)


@storable("anchor")
@dataclass(frozen=True, eq=False)
class Anchor:
    time: float
    live: Ints
    ends: Ends
    wall_map: WallMap
    even: float  # the loss, as a share of the wall
    response: Response

    @classmethod
    def of(cls, history: History, ends: Ends, fit: Fit, wall_map: WallMap) -> "Anchor":
        first, since = (Shares(*(own.astype(np.float32) for own in each)) for each in (wall_map.first, wall_map.since))
        wall_map, even = replace(wall_map, first=first, since=since), float(fit.blocks["even"].vector[0])
        return cls(
            history.daily.sheet.times[-1], history.daily.live, ends, wall_map, even, _response(fit, wall_map, even)
        )

    def serves(self, history: History, ends: Ends) -> bool:
        times, own = history.daily.sheet.times, self.ends
        if not (np.array_equal(self.live, history.daily.live) and times[0] < self.time <= times[-1]):
            return False
        first, last, change = (
            np.linalg.norm(each / history.daily.sizes)
            for each in (ends.first - own.first, ends.last - own.last, own.last - own.first)
        )
        is_as_sure = np.abs(np.log([ends.noise / own.noise, ends.tolerance / own.tolerance])).max() < np.log(_SURER)
        return bool(is_as_sure and np.hypot(first, last) < np.hypot(_MOVED * change, np.sqrt(_UNSEEN) * ends.noise))


def _response(fit: Fit, wall_map: WallMap, even: float) -> Response:
    term, (s, z), first = fit.point.term(PinTerm), (wall_map.s, wall_map.z), wall_map.first.mean
    setup, grid, shell = term.setup, term.setup.region.grid, term.setup.region.shell
    assert term.loose
    by_nodes = term.loose.slopes.by_nodes  # at the baseline
    ohms = np.where(term.weights > 0, term.scale / setup.currents.max(axis=0)[setup.drive], np.nan)
    to_s = grid.projections[0] @ interpolation(s, grid.samples[0], shell.period)
    to_z, steepened = grid.projections[1] @ interpolation(z, grid.samples[1], None), Steepened(s, z, -np.log(first))

    def effects(fields: list[Floats]) -> Floats:
        return (to_s @ np.array(fields) @ to_z.T).reshape(len(fields), -1) @ by_nodes.T * (ohms * term.factors)

    def felt(share: float) -> Floats:
        losses = (-np.log(np.maximum(first - share * (each - even), _THINNEST)) for each in samples)
        return np.mean([steepened(each).loss for each in losses], axis=0) + np.log(first)

    lost, fitted = wall_map.lost, term.measured.copy()
    samples = lost.typical[:: -(-len(lost.typical) // _SAMPLES)]
    fitted[term.kept] += fit.point.residuals[term.name] / term.weights[term.kept]
    *stages, at_last, by_even = effects([*map(felt, STAGES), felt(1), 1 / first])
    centres, width = setup.patch.lattice(setup.patch.pitch), _WIDTH * setup.patch.pitch
    bumps = bell(shell.apart(s[:, None], centres[0]), width), bell(z[:, None] - centres[1], width)
    around, along = (each / each.sum(axis=1, keepdims=True) for each in bumps)
    around, along = np.repeat(around, along.shape[1], axis=1), np.tile(along, around.shape[1])
    growth = (lost.mean - even) / np.maximum(wall_map.thickness, _THINNEST)
    parts = effects([np.outer(a, b) * growth for a, b in zip(around.T, along.T, strict=True)])
    used = (sizes := np.nansum(parts**2, axis=1)) >= _NEGLIGIBLE**2 * sizes.max()
    whole = ohms * (fitted / np.exp(fit.blocks["log_gain"].vector[0]) - term.as_new)
    return Response(whole, by_even, stages - np.outer(STAGES, at_last), parts[used], around[:, used], along[:, used])
