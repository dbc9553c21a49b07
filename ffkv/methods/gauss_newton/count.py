"""What a result says of the number of holes: how sure each is, and where a further one could hide."""

from collections.abc import Iterator

import pandas as pd

from ffkv.base import limits
from ffkv.base.text import counted
from ffkv.geometry.plane.fourier import as_points
from ffkv.geometry.plane.frame import Frame
from ffkv.inverse.point import squares
from ffkv.methods.gauss_newton import significance
from ffkv.problems.findings import DOUBTFUL, TRUSTED, UNEXPLAINED, Finding
from ffkv.problems.search import Fit
from ffkv.shapes.hole.beliefs import Beliefs
from ffkv.shapes.hole.hole import Hole

_NOTABLE, BLIND = 0.15, 0.25  # radii of a hole that could hide: worth a warning; and then the count says little
_SURE = 2  # times the significance that a hole needs
_MARGIN = 3  # likewise: noise can take away from a faint hole's signal, and the fit more than its linear part


def significances(fit: Fit, solid: Fit) -> list[float]:
    """For each hole, how much χ² it explains that nothing else could."""
    if len(fit.point.shapes) > 1:
        return significance.of_each(fit).tolist()
    rise = squares(solid.point) - squares(fit.point)
    return [max(rise, 0.0) / fit.noise_variance] * len(fit.point.shapes)


def hiding_places(fit: Fit, frame: Frame) -> pd.DataFrame:
    """At each place, the radius up to which a round insulator could have gone unnoticed."""
    specks = significance.specks(fit)
    x, y = frame.outward(specks.places).T
    return pd.DataFrame(
        {
            "x": x,
            "y": y,
            "radius": specks.smallest(max(_MARGIN * significance.FURTHER_HOLE, significance.needed(fit)))
            * frame.radius,
        }
    )


def as_a_cause(fit: Fit, beliefs: Beliefs) -> Iterator[Finding]:
    """Of data that nothing explains."""
    if (wanted := beliefs.settings.holes) is not None:
        yield Finding(UNEXPLAINED, f"The number of holes was fixed at {wanted}. Without --holes, it is found.")
    elif len(fit.point.shapes) == limits.HOLES:
        yield Finding(UNEXPLAINED, f"The body may have more than the limit of {limits.HOLES} holes.")


def doubts(fit: Fit, solid: Fit, rivals: tuple[Fit, ...], beliefs: Beliefs, frame: Frame) -> Iterator[Finding]:
    holes, wanted = fit.point.shapes, beliefs.settings.holes

    def place(hole: Hole) -> str:
        x, y = frame.outward(as_points(hole.series.shape[:1]))[0]
        return f"x = {x:.3g}, y = {y:.3g}"

    if wanted == 0 and rivals and significance.shows_a_hole(solid, rivals[0]):
        yield Finding(DOUBTFUL, f"No hole was sought, but the data show one near {place(rivals[0].point.shapes[0])}.")
    if not holes or beliefs.hold_boundary or not fit.end:
        return
    if wanted and wanted != len(holes):
        yield Finding(DOUBTFUL, f"Only {counted(len(holes), 'hole')} could be placed, of the {wanted} asked for.")
    if len(holes) > 1 or wanted:
        each = significances(fit, solid)
        # Where only the misfit tells the noise, a faint hole may be there to take up the model's error.
        faint = 0 if fit.point.problem.noise.is_known else significance.FAINT * max(each)
        for hole, seen in zip(holes, each, strict=True):
            if seen < max(_SURE * significance.needed(fit), faint):
                yield Finding(DOUBTFUL, f"The data barely show the hole at {place(hole)}: it may not be there.")
    if (
        len(hiding := hiding_places(fit, frame))
        and (worst := hiding.loc[hiding["radius"].idxmax()]).radius > _NOTABLE * frame.radius
    ):
        where = f"of radius {worst.radius:.2g} could hide near x = {worst.x:.3g}, y = {worst.y:.3g}"
        level = DOUBTFUL if worst.radius > BLIND * frame.radius else TRUSTED
        yield Finding(level, f"A further hole {where}. The wall's interval does not allow for one.")
    if len(holes) >= beliefs.most_holes:
        series, gain = next(significance.specks(fit).best(), (None, 0.0))
        if series is not None and gain > _MARGIN * significance.needed(fit):
            where = place(Hole(series, beliefs))
            yield Finding(DOUBTFUL, f"The data show more than the {counted(len(holes), 'hole')} allowed, near {where}.")
