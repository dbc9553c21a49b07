"""What could hide from the pins: among the flaws of some form that the readings allow, the deepest at each place."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ffkv.base.arrays import Floats
from ffkv.base.values import storable
from ffkv.bodies.shell import births, samples
from ffkv.bodies.shell.births import Candidates
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.wall.as_built import Warming
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.wall import EvenLoss, Loss, Wall, bell
from ffkv.inverse.blocks import Parameters, of_kind
from ffkv.inverse.fit import Fit
from ffkv.inverse.prior import Prior

GROOVE, SMALL_PIT, USUAL_PIT = (2.2, np.inf), (1, 1), (2.2, 2.2)  # deviations, in those of the smallest pit
_LONG_GROOVE, _OLD_PIT = 0.5, 0.06  # of the wall: the deviations of their plausible depths
_SCAR, _RARITY = 0.3, 13.0  # likewise of a deep old pit; and −2 log of its odds at any one place
_BOWL = 1.5  # the share of the wall that a bowl takes, over the cube root of the depth of a smallest pit of its volume
_PITTED = 0.5  # the roughness's level from which the pins cannot tell it from bowls
_OVER_ITS_BED = 4.2  # the most that a bowl takes, over the mean loss within about a pitch
_OVER_ITS_PEAK = 2.2  # and over the fit's greatest loss within half a pitch
_ALLOWED = 4.0  # in χ²: two deviations
_ACROSS = 1.5  # in pitches: how far the pins of a drive across a groove stand from it


@storable("hidden flaws")
@dataclass(frozen=True, eq=False)
class Hidden:
    """Depths, as shares of the nominal wall, on a lattice of s and z."""

    groove: Floats  # one that runs along the whole pipe
    in_the_rough: Floats  # a small pit within rough loss, or one that was taken for offsets on the pins
    old_pit: Floats  # one that was there at the baseline
    as_heat: Floats  # a broad loss that was taken for heat

    @classmethod
    def of(cls, fit: Fit, s: Floats, z: Floats) -> "Hidden":
        wall, nothing = Wall(fit.point.term(PinTerm).setup.region, fit.blocks), np.zeros((len(s), len(z)))
        heat = sum(each.loss(s, z) for each in of_kind(fit.blocks, Warming).values()) + nothing
        long = grooves(fit)
        old_pit: Floats = nothing
        if wall.first:
            pits = Candidates.of(wall.first.fit, (USUAL_PIT,))
            depths = np.maximum(_deepest(pits, _OLD_PIT), _deepest(pits, _SCAR, _RARITY))
            old_pit = on_map(pits, saturated(depths), s, z)
        in_the_rough = _bowls(fit, s, z) if samples.is_natural(fit) else nothing
        if "offset" in fit.blocks:
            pits = small_pits(fit)
            in_the_rough = np.maximum(in_the_rough, on_map(pits, visible_from(pits.information), s, z))
        return cls(on_map(long, deepest_grooves(long), s, z), in_the_rough, old_pit, heat - heat.min())

    @classmethod
    def none(cls, *shape: int) -> "Hidden":
        return cls(*np.zeros((4, *shape)))

    def depth(self, of_the_first: Floats | float) -> Floats:
        """Of all together, where this share of the first wall counts."""
        return np.linalg.norm([self.groove, self.in_the_rough, self.old_pit * of_the_first, self.as_heat], axis=0)


def _bowls(fit: Fit, s: Floats, z: Floats) -> Floats:
    """The pins tell only a small bowl's volume. One is plausible as far as the loss round it is deep and rough."""
    region = fit.point.term(PinTerm).setup.region
    wall, pitch = Wall(region, fit.blocks), region.patch.pitch
    unseen = _BOWL * np.cbrt(np.median(visible_from(small_pits(fit).information)))
    roughness = min(np.exp((fit.hyper["roughness.level"] - _PITTED) / 2), 1)
    around, along = bell(region.shell.apart(s[:, None], s), pitch), bell(z[:, None] - z, pitch)
    loss, bowl = wall.loss(s, z, (*samples.CORROSION, EvenLoss)), roughness * unseen
    nearby = around @ loss @ along / np.outer(around.sum(0), along.sum(0))
    # A lone bowl has no bed. The fit blurs it into a shallow peak, a little beside it.
    peaks = ndimage.maximum_filter(loss, round(pitch / 2 / np.median(np.diff(z))) * 2 + 1)
    most = np.maximum(_OVER_ITS_BED * nearby, np.minimum(_OVER_ITS_PEAK * peaks, bowl + nearby - peaks))
    return np.clip(bowl * (1 - wall.loss(s, z)), 0, np.maximum(most, 0))


def grooves(fit: Fit) -> Candidates:
    """A feed sees a long groove as it sees a change of temperature, so that is held to its tolerance.

    It sees an even loss so too, and the groove may have all of that.
    """
    setup, gain = fit.point.term(PinTerm).setup, fit.blocks["log_gain"].vector
    if setup.baseline is not None or setup.data.rig.conductivity is not None:
        even = fit.blocks["even"].vector
        tolerance = np.hypot(setup.settings.conductivity_tolerance, max(even[0], 0))
        blocks = {
            "even": EvenLoss(setup.region, even, 0.0),
            "log_gain": Parameters(gain, Prior.plain(np.zeros(1), tolerance / 2)),
        }
        fit = fit.restarted(fit.blocks | blocks) or fit
    found = Candidates.of(fit, (GROOVE,), longest=np.inf)
    # Rough loss, or a groove that was found, could stand in for any groove, which would then count twice.
    if not samples.is_natural(fit) and not any(pit.runs_along for pit in of_kind(fit.blocks, Pit).values()):
        return found
    return replace(found, information=Candidates.of(_uncorroded(fit), (GROOVE,), longest=np.inf).information)


def deepest_grooves(candidates: Candidates) -> Floats:
    return np.minimum(_deepest(candidates, _LONG_GROOVE), 1)  # along the current, its signal is linear in its depth


def _deepest(candidates: Candidates, plausible: float, rarity: float = 0.0) -> Floats:
    """Each candidate's greatest depth that the data allow, or 0. `plausible` is its prior's deviation."""
    gradient, information = candidates.gradient, candidates.information + plausible**-2
    room = gradient**2 + (_ALLOWED - rarity) * information
    return np.where(room > 0, np.maximum(gradient + np.sqrt(np.abs(room)), 0), 0) / information


def saturated(depths: Floats) -> Floats:
    """A deep flaw's signal grows faster than its depth."""
    return depths / (1 + depths / 2)


def small_pits(fit: Fit) -> Candidates:
    """The smallest pits between the pins, on a sound wall."""
    return Candidates.of(_uncorroded(fit), (SMALL_PIT,), margin=0)


def _uncorroded(fit: Fit) -> Fit:
    """Within other loss, a flaw would not be missed but merged. So the loss goes, but not the noise that it leaves."""
    kept = {name: own for name, own in fit.blocks.items() if name in ("even", "first") or not isinstance(own, Loss)}
    sound = Fit.first(fit.point.terms, kept)
    return replace(sound, point=replace(sound.point, residuals=fit.point.residuals), determined=fit.determined)


def visible_from(information: Floats) -> Floats:
    """The depth from which a pit with this information is nearly always found."""
    return saturated(np.sqrt(births.SEEN / np.maximum(information, np.finfo(float).eps)))


def drive_across(fit: Fit, s: float) -> tuple[int, int]:
    """Two pins, numbered from 1, whose current would cross a groove at s."""
    setup = fit.point.term(PinTerm).setup
    wanted = np.array([[s + side * _ACROSS * setup.patch.pitch, np.mean(setup.patch.z)] for side in (-1, 1)])
    gaps = setup.region.shell.distances(wanted, setup.places[: len(setup.data.rig.pins)])
    gaps[:, list(setup.data.rig.dead)] = np.inf
    gaps[1, source := gaps[0].argmin()] = np.inf
    return int(source) + 1, int(gaps[1].argmin()) + 1


def on_map(candidates: Candidates, depths: Floats, s: Floats, z: Floats) -> Floats:
    """Each place has its nearest candidate's depth."""
    around, along = (np.unique(each) for each in candidates.places.T)
    nearest = np.abs(candidates.region.shell.apart(s[:, None], around)), np.abs(z[:, None] - along)
    depths = depths.reshape(len(around), len(along))
    return depths[np.ix_(*(each.argmin(axis=1) for each in nearest))]
