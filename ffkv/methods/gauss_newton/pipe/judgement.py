"""What may be wrong with a wall that has been fitted, and what it takes for granted."""

from collections.abc import Iterator

import numpy as np

from ffkv.methods.gauss_newton.pipe.answer import WallMap
from ffkv.methods.gauss_newton.pipe.strategy import FINISHED, MILL_TOLERANCE, PipeProgress
from ffkv.problems.base import DOUBTFUL_FIT, DOUBTFUL_RESIDUAL, OFF_TOLERANCE, POOR_FIT
from ffkv.problems.findings import DOUBTFUL, TRUSTED, UNEXPLAINED, Finding
from ffkv.problems.pins.calibration import misplacement, relative_residual
from ffkv.problems.pins.screening import has_lost_many

_MATTERS = 0.003  # of the readings: a smaller residual bends no wall, however quiet the instrument is
_POOR_RESIDUAL = 0.015
_GROWN = 0.04, 0.12  # of the wall, since a baseline: doubtful, and unexplained
_THICKER = 2 * MILL_TOLERANCE, 4 * MILL_TOLERANCE  # likewise, than the nominal wall
_WIDE = 0.45  # of the wall: an interval this wide says little
_AT_THE_EDGE = 0.75  # of the greatest loss
_WORTH_A_WORD = 0.05  # of the wall
_BLIND = 0.05  # the usual deviation of the map, beyond that of an even loss


def faults(progress: PipeProgress, wall_map: WallMap) -> Iterator[Finding]:
    """Signs that the model does not hold."""
    fit = progress.state
    (wall,), problem, residual = fit.point.shapes, fit.point.problem, relative_residual(fit)
    ratio, has_baseline = np.sqrt(fit.misfit) * problem.noise.is_known, problem.setup.baseline is not None
    if (ratio > DOUBTFUL_FIT and residual > _MATTERS) or residual > _POOR_RESIDUAL:
        is_poor = (ratio > POOR_FIT and residual > _POOR_RESIDUAL) or residual > DOUBTFUL_RESIDUAL
        yield Finding(
            UNEXPLAINED if is_poor else DOUBTFUL,
            f"The best wall misses the readings by {residual:.1%}{f', {ratio:.1f} times their noise' * bool(ratio)}. "
            "Look for leads that were moved or swapped, a recording of another pipe, a current that leaves through a "
            "support, or a crack.",
        )
    if has_lost_many(problem):
        yield Finding(
            UNEXPLAINED, "Too many readings had to be left out. Check the leads, and that the files are of one pipe."
        )
    if not has_baseline:
        yield from misplacement(fit.point.nuisance[1:], problem.setup)
    grown, limits = -wall.loss(wall_map.s, wall_map.z).min(), _GROWN if has_baseline else _THICKER
    relief = np.ptp(wall_map.thickness) / 10  # beside a steep pit, a smooth map overshoots
    if grown > limits[0] + relief:
        causes = (
            "The two files may be exchanged, or a lead moved; a conducting deposit or uneven heat does it too."
            if has_baseline
            else "Check the layout and the leads; a weld, a support or a conducting deposit does it too."
        )
        yield Finding(
            UNEXPLAINED if grown > limits[1] + relief else DOUBTFUL,
            f"In places the wall seems {grown:.0%} thicker than {'at the baseline' if has_baseline else 'stated'}. "
            + causes,
        )


def doubts(progress: PipeProgress, wall_map: WallMap, low: float, solved: bool) -> Iterator[Finding]:
    """Reasons for care, where the model holds."""
    fit = progress.state
    (wall,), setup = fit.point.shapes, fit.point.problem.setup
    if not (progress.stage == FINISHED and progress.rests):
        yield Finding(DOUBTFUL, "The fit did not converge, so the answer and its error bars may be wrong.")
    elif not solved:
        yield Finding(DOUBTFUL, "FreeFem++ was lost before the answer could be checked.")
    if low == 0:
        yield Finding(DOUBTFUL, "The data cannot rule out that no wall is left. Inspect the thinnest place.")
    elif wall_map.high.min() - low > _WIDE:
        yield Finding(
            DOUBTFUL,
            "These data are weak, so act on the interval's lower end. Closer pins, drives between pins or a baseline "
            "would narrow it.",
        )
    loss = wall.loss_in_pits(wall_map.s, wall_map.z)
    edge = max(loss[:, [0, -1]].max(), 0 if setup.patch.is_closed else loss[[0, -1]].max())
    beyond = wall.loss_in_pits(*setup.body.grid.samples).max()
    if beyond > _WORTH_A_WORD and (edge > _AT_THE_EDGE * loss.max() or _AT_THE_EDGE * beyond > loss.max()):
        yield Finding(DOUBTFUL, "The loss runs on past the outermost pins, and may be deeper there.")
    yield from _about_even_loss(progress)
    if len(setup.data.rig.clamps) and np.median(wall_map.std) > _BLIND:
        yield Finding(
            DOUBTFUL,
            "A current from ring clamps cannot see a groove that runs along the whole axis. The bands allow for a "
            "shallow one; add a drive across the flow to rule out a deep one.",
        )


def _about_even_loss(progress: PipeProgress) -> Iterator[Finding]:
    fit = progress.state
    setup, even = fit.point.problem.setup, fit.point.shapes[0].heights[0]
    is_known = setup.baseline is not None or setup.data.rig.conductivity is not None
    change, tolerance = float(np.exp(-fit.point.nuisance[0])) - 1, setup.settings.conductivity_tolerance
    if not is_known:
        yield Finding(
            DOUBTFUL,
            "With no baseline and no stated conductivity, an even loss all round hardly shows. The wall is taken to be "
            "the layout's where it is sound.",
        )
    elif even > max(tolerance / 2, _MATTERS) and setup.baseline is not None:
        yield Finding(
            TRUSTED,
            f"An even loss of {even:.0%} of the wall was found. Warmer steel looks nearly the same: if the "
            f"conductivity may have changed by over {tolerance:.0%}, say so with --conductivity-tolerance.",
        )
    if is_known and abs(change) > OFF_TOLERANCE * tolerance + _MATTERS:
        yield Finding(
            DOUBTFUL,
            f"The conductivity is {abs(change):.0%} {'higher' if change > 0 else 'lower'} than expected, which can "
            "hide an even loss. Check the current and the temperature, and state --conductivity-tolerance.",
        )


def assumptions(progress: PipeProgress, smallest: float) -> Iterator[str]:
    """`smallest` is the width of the smallest pit that is looked for."""
    setup = progress.state.point.problem.setup
    rig, tolerance = setup.data.rig, setup.settings.conductivity_tolerance
    unit = f" {rig.length_unit}".rstrip()
    if setup.baseline is not None:
        yield f"At the baseline the wall was {rig.shell.wall:g}{unit} everywhere, and no pin has moved since."
    if setup.baseline is not None or rig.conductivity is not None:
        source = "the layout's" if setup.baseline is None else "the baseline's"
        taken = "an even loss" if progress.rival is None else "temperature, and the interval allows for an even loss"
        yield (
            f"An even loss looks like a change of temperature. The conductivity is within {100 * tolerance:.3g}% of "
            f"{source}. The overall change of the readings was put down to {taken}."
        )
    else:
        yield f"Where it is sound, the wall is within {MILL_TOLERANCE:.1%} of {rig.shell.wall:g}{unit}."
    yield "The steel is uniform and at one temperature. Its contents, deposits and supports carry no current."
    yield (
        f"No pit is narrower than about {smallest * rig.shell.wall:.2g}{unit}, and there is no crack. Such a flaw can "
        "be deeper than the interval allows."
    )
    yield "The map holds only for the stretch that the pins cover. Pins numbered the wrong way round mirror it."
