"""Whether a fit explains electrode readings, and what they cannot check."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ffkv.geometry.plane import polygons
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import State
from ffkv.problems import base
from ffkv.problems.electrodes import symmetry
from ffkv.problems.electrodes.problem import LARGE_ERROR, ElectrodeProblem
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding
from ffkv.shapes.hole.beliefs import SYSTEMATIC
from ffkv.shapes.hole.series import GRID

_CAUSES = (
    "There may be a body much taller than its electrodes (state the heights in the layout), a faulty electrode, or a "
    "wrong layout. Look at the residuals, and check the layout on a recording of the body without a hole."
)
_PATTERN = 2.5  # a togetherness that noise does not have
# A pattern is a real rig's own while it is this small beside each reading, or beside the hole's signal.
_RIG_ERROR = 0.006
_SMALL_SHARE, _LARGE_SHARE = 0.05, 0.15
_LARGE_DRIFT = 0.2  # of the conductivity, in the logarithm: ten degrees of water's temperature
_LOOSE = 0.1  # a deviation of the log conductivity, from which a fit without a reference slides towards no wall
_FAR_NOISIER = 4  # than the reference, which the same rig recorded
_AS_NOISY, _MOSTLY = 2, 0.4  # likewise for a poor rig; and the share of the signal that its fit may leave
_INSULATES, _LEAKS = 0.05, 0.5  # values of αr
_SAME_HOLE = 0.03  # radii


def judged(state: State[Any], solid: State[Any]) -> Iterator[Finding]:
    if state.end:  # a fit that was cut short says nothing of the data
        yield from of_the_fit(state, solid)
        yield from of_the_scale(state)
        yield from _of_patchy_holes(state)
    yield from _of_mirror_images(state)


def of_the_fit(state: State[Any], solid: State[Any]) -> Iterator[Finding]:
    yield from _of_the_misfit(state, solid)
    yield from _of_the_conductivity(state)


def assumptions(problem: ElectrodeProblem) -> Iterator[str]:
    data, percent = problem.scaled.data, f"{problem.scaled.setup.settings.conductivity_tolerance * 100:.3g}%"
    if data.rig.height is None:
        yield (
            "The body is a slice, or the electrodes are as tall as the body. Otherwise the current spreads along the "
            "axis, and this plane model is wrong even where it fits: state outer.height and electrodes.height."
        )
    else:
        yield "The body is a prism with insulating ends, and every hole runs through its whole height unchanged."
    yield "The electrodes are numbered as the layout says. Numbering in the other direction mirrors the picture."
    if data.baseline_wall is not None:
        yield f"At the baseline the wall was {data.baseline_wall:g} {data.length_unit}".rstrip() + " all round."
    if not problem.believes_conductivity:
        yield "The conductivity is uniform. It was fitted, since none was stated."
    elif problem.model_errors is None:
        yield f"The conductivity is uniform, and within {percent} of the stated one."
    else:
        yield (
            f"The conductivity is uniform, and changed by less than {percent} between the recordings. An even loss of "
            "a thin wall looks just like such a change."
        )


def _of_the_misfit(state: State[Any], solid: State[Any]) -> Iterator[Finding]:
    problem: ElectrodeProblem = state.point.problem
    scaled, residual = problem.scaled, state.point.residual
    miss, share = scaled.relative(residual), np.sqrt(squares(state.point) / max(squares(solid.point), 1e-300))
    ratio = np.sqrt(state.misfit) if scaled.noise.is_known else 0
    pattern = miss if scaled.togetherness(residual) > _PATTERN else 0
    rig_noise = np.inf if problem.model_errors is None else scaled.relative(problem.model_errors[-1] / scaled.std)
    if base.DOUBTFUL_RESIDUAL < rig_noise < np.inf and miss < _AS_NOISY * rig_noise and share < _MOSTLY:
        yield Finding(
            DOUBTFUL, f"The fit misses each reading by {miss:.1%}, about as much as this rig's reference does."
        )
    elif (
        miss > min(base.POOR_RESIDUAL, max(base.DOUBTFUL_RESIDUAL, _FAR_NOISIER * rig_noise))
        or ratio > base.POOR_FIT
        or pattern > base.DOUBTFUL_RESIDUAL
        or (pattern > LARGE_ERROR and share > _LARGE_SHARE)
    ):
        yield Finding(
            UNEXPLAINED,
            f"Holes cannot explain the data: the fit misses each reading by {miss:.1%}, far more than noise. {_CAUSES}",
        )
    elif (
        miss > base.DOUBTFUL_RESIDUAL
        or ratio > base.DOUBTFUL_FIT
        or pattern > LARGE_ERROR
        or (pattern > _RIG_ERROR and share > _SMALL_SHARE)
    ):
        # "No hole" needs a solid body that fits.
        yield Finding(
            DOUBTFUL if state.point.shapes or not (pattern or ratio > base.DOUBTFUL_FIT) else UNEXPLAINED,
            f"The fit misses each reading by {miss:.1%}, which is more than a sound rig's errors. {_CAUSES}",
        )
    elif problem.model_errors is None and state.point.correlation > SYSTEMATIC:
        yield Finding(
            DOUBTFUL,
            "The rig has systematic errors, which can pass for part of a hole. Record the body without a hole, and "
            "give that as the reference.",
        )


def _of_the_conductivity(state: State[Any]) -> Iterator[Finding]:
    problem: ElectrodeProblem = state.point.problem
    scaled, has_hole = problem.scaled, bool(state.point.shapes)
    if problem.model_errors is None and not problem.believes_conductivity:
        return
    ratio = scaled.conductivity(state.point.nuisance) / scaled.conductivity(problem.expected)
    allowed = base.OFF_TOLERANCE * scaled.setup.settings.conductivity_tolerance
    if abs(np.log(ratio)) <= (
        max(allowed, _LARGE_DRIFT) if has_hole and not problem.believes_conductivity else allowed
    ):
        return
    other = "stated" if problem.model_errors is None else "earlier"
    what = f"The readings need a conductivity {ratio:.3g} times the {other} one."
    remedy = "If the conductivity can really differ so much, say so with --conductivity-tolerance."
    is_far = abs(np.log(ratio)) > 2 * max(allowed, _LARGE_DRIFT)
    if ratio < 1 and (is_far or not has_hole):
        why = "An even loss of wall on a long pipe does just that, and a plane model cannot describe it."
        yield Finding(UNEXPLAINED, f"{what} {why} {remedy}")
    else:
        check = "Check the currents, the units and the temperature."
        yield Finding(UNEXPLAINED if is_far else DOUBTFUL, f"{what} {check} {remedy}")


def of_the_scale(state: State[Any]) -> Iterator[Finding]:
    """Readings across a thin wall tell only its product with the conductivity."""
    point, place = state.point, state.point.names.index("conductivity")
    if not point.shapes or point.problem.believes_conductivity:
        return
    std = np.sqrt(optimiser.covariance(state)[place, place])
    if std > _LOOSE:
        yield Finding(
            UNEXPLAINED if point.problem.model_errors is None else DOUBTFUL,
            "The readings cannot tell a thin wall that conducts well from a thicker one that conducts less. State the "
            "conductivity in the layout, or give a --baseline.",
        )


def _of_patchy_holes(state: State[Any]) -> Iterator[Finding]:
    contrasts = (hole.alpha(GRID) * hole.series.radius for hole in state.point.shapes if not hole.beliefs.known_alpha)
    if any(each.min() < _INSULATES and each.max() > _LEAKS for each in contrasts):
        yield Finding(
            DOUBTFUL,
            "A hole insulates on one side and leaks on another. That can be so, but an error of the model looks the "
            "same, and then the wall is off. Compare with --set gauss_newton.alpha_modes=0.",
        )


def _of_mirror_images(state: State[Any]) -> Iterator[Finding]:
    scaled = state.point.problem.scaled
    setup = scaled.setup
    for hole in state.point.shapes:
        for twin in symmetry.twins(
            setup.outer.at(setup.centres), scaled.patterns, hole.series.outline[::4], _SAME_HOLE
        ):
            x, y = setup.frame.outward(polygons.centroid(twin))
            yield Finding(
                DOUBTFUL,
                f"These drives and probes cannot tell this answer from its mirror image, a hole at x = {x:.3g}, "
                f"y = {y:.3g}. Add readings between neighbouring electrodes to tell the two apart.",
            )
            return
