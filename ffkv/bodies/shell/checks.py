"""What may be wrong with a wall that has been fitted, and what it takes for granted."""

from collections.abc import Iterator

import numpy as np

from ffkv.bodies.shell import births, blind, samples
from ffkv.bodies.shell.answer import WallMap, wall_of
from ffkv.bodies.shell.pins.calibration import misplacement
from ffkv.bodies.shell.pins.noise import usual_size
from ffkv.bodies.shell.pins.observation import STALE
from ffkv.bodies.shell.pins.screening import has_lost_many
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.ultrasound import ThicknessTerm
from ffkv.bodies.shell.wall.as_built import MILL_TOLERANCE
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.wall import EvenLoss
from ffkv.data.pins import PER_DEGREE
from ffkv.inverse.fit import Fit
from ffkv.inverse.quantities import Interval
from ffkv.inverse.selection import TOLERANCE
from ffkv.inverse.verdict import (
    DOUBTFUL,
    FAR,
    OFF_TOLERANCE,
    POOR_RATIO,
    TRUSTED,
    UNEXPLAINED,
    Finding,
    Misfit,
    verdict,
)

CONVERGED_MOVE = 0.01  # of the nodal values: so small a move needs no new linearisation
_SETTLED = 0.05  # of what a rough wall does to the readings
_MATTERS = 0.004  # of the readings: a smaller residual bends no wall, however quiet the instrument is
_GROWN = 0.04  # of the wall, since a baseline
_WIDE = 0.45  # of the wall: an interval this wide says little
_AT_THE_EDGE = 0.75  # of the greatest loss
_NOTABLE = 0.05  # of the wall, for a loss that is worth a warning
_BLIND = 0.25  # of the wall: a rig that could miss so deep a groove cannot vouch for the pipe


def has_converged(fit: Fit) -> bool:
    """Whether the fit is so near to where its term is exact that another solve would change nothing."""
    term = fit.point.term(PinTerm)
    move, change = term.extrapolation(fit)
    if move >= CONVERGED_MOVE and samples.is_natural(fit):  # its fine detail never settles, and is drawn anew anyway
        signal = float(np.linalg.norm(term.by_nodes @ wall_of(fit).corroded))
        return change < max((_SETTLED * signal) ** 2, TOLERANCE * fit.variance(term))
    return move < CONVERGED_MOVE or (move < STALE and change < TOLERANCE * fit.variance(term))


def misfit(fit: Fit) -> Misfit:
    term = fit.point.term(PinTerm)
    causes = (
        "Look for leads that were moved or swapped, a recording of another pipe, a current that leaves through a "
        "support, or a crack."
    )
    ratio = float(np.sqrt(fit.misfit(term))) * term.noise.is_known
    return Misfit("readings", term.relative_residual(fit), ratio, causes, systematic=_MATTERS, noisiest=4 * _MATTERS)


def of_a_grown_wall(fit: Fit) -> Iterator[Finding]:
    """A finding if most of the change since the baseline is the opposite of a pit. It precedes the search for pits."""
    term = fit.point.term(PinTerm)
    if term.setup.baseline is not None:
        thicker, pit = -births.Candidates.of(fit, births.COMPACT).gains.min(), births.Candidates.of(fit).gains.max()
        seen = births.SEEN * (term.noise.least / fit.variance(term) if term.noise.is_known else 1)
        if thicker > max(1.3 * pit, fit.squares / fit.variance(term) / 2, seen):
            yield Finding(
                UNEXPLAINED,
                "The wall seems to have grown since the baseline. The two recordings may be exchanged; a conducting "
                "deposit or a new weld does it too.",
            )


def faults(fit: Fit, wall_map: WallMap) -> Iterator[Finding]:
    """Signs that the model does not hold."""
    term = fit.point.term(PinTerm)
    has_baseline = term.setup.baseline is not None
    if has_lost_many(term):
        warning = "Too many readings had to be left out. Check the leads, and that the files are of one pipe."
        yield Finding(UNEXPLAINED, warning)
    if not has_baseline:
        yield from misplacement(fit.blocks["shift"].vector, term.setup)
    wall, limit = wall_of(fit), _GROWN if has_baseline else 2 * MILL_TOLERANCE
    grown = -wall.loss(wall_map.s, wall_map.z, (*samples.CORROSION, EvenLoss)).min()
    relief = np.ptp(wall_map.thickness) * (
        0.5 if samples.is_natural(fit) else 0.1
    )  # beside a shore, the fit overshoots
    if grown > limit + relief:
        causes = (
            "The two files may be exchanged, or a lead moved; a conducting deposit or uneven heat does it too."
            if has_baseline
            else "Check the layout and the leads; a weld, a support or a conducting deposit does it too."
        )
        yield Finding(
            UNEXPLAINED if grown > (FAR if has_baseline else 2) * limit + relief else DOUBTFUL,
            f"In places the wall seems {grown:.0%} thicker than {'at the baseline' if has_baseline else 'stated'}. "
            + causes,
        )


def doubts(fit: Fit, wall_map: WallMap, least: Interval) -> Iterator[Finding]:
    """Reasons for care, where the model holds."""
    yield from (hidden := list(_about_a_groove(fit, wall_map, least)))
    if least["low"] > 0 and least["high"] - least["low"] > _WIDE and verdict(hidden) == TRUSTED:
        yield Finding(
            DOUBTFUL,
            "These data are weak, so act on the interval's lower end. Closer pins, drives between pins, a baseline or "
            "ultrasonic readings would narrow it.",
        )
    if _runs_on(fit, wall_map):
        yield Finding(DOUBTFUL, "The loss runs on past the outermost pins, and may be deeper there.")
    yield from _about_even_loss(fit)
    yield from _about_ultrasound(fit, least)
    if "offset" in fit.blocks:
        term = fit.point.term(PinTerm)
        size = np.std(fit.blocks["offset"].vector) / usual_size(term.measured)
        yield Finding(
            TRUSTED,
            f"Each pin seems to carry a voltage of its own, about {size:.2%} of a reading, as thermal voltages do. "
            "That was taken for an error. A reading with the current reversed would cancel it, and show smaller pits.",
        )
    if (heat := wall_map.hidden.as_heat.max()) > _NOTABLE:
        yield Finding(
            TRUSTED,
            f"One side conducts {heat:.0%} worse than the other, as if it were {heat / PER_DEGREE:.0f} degrees warmer. "
            "That was put down to heat. A broad loss looks the same, so the interval allows for one.",
        )


def _about_a_groove(fit: Fit, wall_map: WallMap, least: Interval) -> Iterator[Finding]:
    """What could hide, if the wall would then be far thinner than the best fit."""
    rig, groove = fit.point.term(PinTerm).setup.data.rig, wall_map.hidden.groove
    left = np.where(groove > _BLIND / 2, wall_map.thickness - groove, 1)
    around, along = np.unravel_index(left.argmin(), left.shape)
    if left[around, along] < least["thickness"] - _NOTABLE:
        source, sink = blind.drive_across(fit, wall_map.s[around])
        depth = f"{groove.max() * rig.shell.wall:.2g} {rig.length_unit}".strip()
        across = float(rig.shell.shown(rig.shell.wall * wall_map.s[around]))
        where = f"{across:.0f}°" if rig.shell.radius else f"x = {across:.3g}"
        yield Finding(
            DOUBTFUL if groove.max() > _BLIND else TRUSTED,
            f"A groove along the axis, up to {depth} deep, could hide from these drives, for example near {where}. The "
            f"interval allows for it. A drive across the flow, as from pin {source} to pin {sink}, would rule it out "
            "there; `ffkv plan` lists the drives that cover the whole map.",
        )


def _runs_on(fit: Fit, wall_map: WallMap) -> bool:
    wall, setup = wall_of(fit), fit.point.term(PinTerm).setup
    is_natural = samples.is_natural(fit)
    loss = wall_map.loss - wall_map.loss.min() if is_natural else wall.loss(wall_map.s, wall_map.z, Pit)
    edge = max(loss[:, [0, -1]].max(), 0 if setup.patch.is_closed else loss[[0, -1]].max())
    beyond = loss.max() if is_natural else wall.loss(*setup.region.grid.samples, Pit).max()
    return bool(beyond > _NOTABLE and (edge > _AT_THE_EDGE * loss.max() or _AT_THE_EDGE * beyond > loss.max()))


def _about_ultrasound(fit: Fit, least: Interval) -> Iterator[Finding]:
    setup = fit.point.term(PinTerm).setup
    rig, first = setup.data.rig, wall.first.fit if (wall := wall_of(fit)).first else fit
    unit, (wall_size, readings) = f" {rig.length_unit}".rstrip(), (rig.shell.wall, setup.data.ultrasound)
    if readings and abs((sound := np.quantile(readings.thickness, 0.75)) / wall_size - 1) > MILL_TOLERANCE:
        yield Finding(
            DOUBTFUL,
            f"Sound steel reads about {sound:.3g}{unit} by ultrasound, and the layout's wall is {wall_size:g}{unit}. "
            "The readings were believed. Check the layout and the gauge.",
        )
    if any(first.misfit(term) > POOR_RATIO**2 for term in first.point.terms if isinstance(term, ThicknessTerm)):
        yield Finding(
            DOUBTFUL,
            "The ultrasonic readings and the pins contradict each other. Check the readings' places, the direction in "
            "which their angles run, and that they were taken at the baseline.",
        )
    for readings in filter(None, (setup.data.ultrasound, setup.data.later_ultrasound)):
        at = (upper := readings.thickness + 2 * readings.std).argmin()
        if upper[at] < wall_size * (least["thickness"] - _GROWN):
            s, z = readings.places[at]
            where = ", ".join(
                f"{name} = {value:.4g}" for name, value in zip(rig.shell.names, (rig.shell.shown(s), z), strict=True)
            )
            yield Finding(
                DOUBTFUL,
                f"Ultrasound read {readings.thickness[at]:.3g}{unit} at {where}, which is less than the pins' "
                "thinnest wall. Act on that.",
            )


def _about_even_loss(fit: Fit) -> Iterator[Finding]:
    setup, even = fit.point.term(PinTerm).setup, fit.blocks["even"].vector[0]
    is_known = setup.baseline is not None or setup.data.rig.conductivity is not None
    change, tolerance = float(np.exp(-fit.blocks["log_gain"].vector[0])) - 1, setup.settings.conductivity_tolerance
    if not is_known and setup.data.ultrasound is None:
        yield Finding(
            DOUBTFUL,
            "With no baseline and no stated conductivity, an even loss all round hardly shows. The wall is taken to be "
            "the layout's where it is sound.",
        )
    elif setup.baseline is not None and even > max(tolerance * (2 if samples.is_natural(fit) else 0.5), _MATTERS):
        yield Finding(
            TRUSTED,
            f"An even loss of {even:.0%} of the wall was found. Warmer steel looks nearly the same: if the "
            f"conductivity may have changed by over {100 * tolerance:.2g}%, say so with --conductivity-tolerance.",
        )
    tolerance += np.ptp(wall_of(fit).resistivity - (first.wall.resistivity if (first := wall_of(fit).first) else 0)) / 2
    if is_known and abs(change) > OFF_TOLERANCE * tolerance + _MATTERS:
        yield Finding(
            DOUBTFUL,
            f"The conductivity is {abs(change):.0%} {'higher' if change > 0 else 'lower'} than expected, which can "
            "hide an even loss. Check the current and the temperature, and state --conductivity-tolerance.",
        )


def assumptions(setup: PinSetup, has_even_loss: bool) -> Iterator[str]:
    """What a wall takes for granted."""
    rig, tolerance = setup.data.rig, setup.settings.conductivity_tolerance
    unit, smallest = f" {rig.length_unit}".rstrip(), births.smallest_width(setup.region)
    if setup.baseline is not None:
        yield "No pin has moved since the baseline."
        if setup.data.ultrasound is None:
            yield (
                f"Where it was sound, the wall at the baseline was {rig.shell.wall:g}{unit} on average. The pins tell "
                "only how it varied; ultrasonic readings, given by --thickness, would tell its level."
            )
    if setup.baseline is not None or rig.conductivity is not None:
        source = "the layout's" if setup.baseline is None else "the baseline's"
        taken = "an even loss" if has_even_loss else "temperature, and the interval allows for an even loss"
        yield (
            f"An even loss looks like a change of temperature. The conductivity is within {100 * tolerance:.3g}% of "
            f"{source}. The overall change of the readings was put down to {taken}."
        )
    elif setup.data.ultrasound is None:
        yield f"Where it is sound, the wall is within {MILL_TOLERANCE:.1%} of {rig.shell.wall:g}{unit}."
    yield "The steel is uniform, and its temperature varies smoothly. Contents, deposits and supports carry no current."
    yield (
        f"No pit is narrower than about {smallest * rig.shell.wall:.2g}{unit}, and there is no crack. Such a flaw can "
        "be deeper than the interval allows."
    )
    yield "The map holds only for the stretch that the pins cover. Pins numbered the wrong way round mirror it."
