"""What a result says of a body's inclusions: how sure each is, its α, and where a further one could hide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base import limits as sizes
from ffkv.base.arrays import Floats
from ffkv.base.text import coordinates, counted
from ffkv.bodies.base import Answer
from ffkv.bodies.inclusions import limits
from ffkv.bodies.inclusions.base import Experiment, inclusions, term_of
from ffkv.bodies.inclusions.prior import ODDS
from ffkv.bodies.inclusions.topological import TopologicalDerivative
from ffkv.geometry.plane.holes import NOTABLE
from ffkv.inverse import evidence, quantities
from ffkv.inverse.blocks import without
from ffkv.inverse.fit import Fit
from ffkv.inverse.point import evaluate
from ffkv.inverse.quantities import Interval
from ffkv.inverse.terms import Refusal
from ffkv.inverse.verdict import DOUBTFUL, OFF_TOLERANCE, TRUSTED, UNEXPLAINED, Finding

_BLIND = 0.25  # radii: if so large an inclusion could hide, the count says little
_SURE = 40.0  # χ²: an inclusion that explains less is in doubt, and one that would explain twice that is not missed
_FAINT = 0.005  # of the clearest one's significance: where the noise is unknown, a fainter one may be the model's error


@dataclass(frozen=True, eq=False)
class Description:
    """A body's inclusions in the user's units. The dicts are by the blocks' names, from the largest inclusion on."""

    boundary: pd.DataFrame
    facts: dict[str, dict[str, Any]]
    walls: dict[str, Interval]
    tables: dict[str, pd.DataFrame]
    wall_table: pd.DataFrame | None
    assumptions: Sequence[str] = ()
    doubts: tuple[Finding, ...] = ()


@dataclass(frozen=True, eq=False)
class Conclusion:
    experiment: Experiment
    fit: Fit
    rivals: tuple[Fit, ...]
    small: TopologicalDerivative | None  # None if FreeFem++ was lost
    is_counted: bool

    def answer(self, described: Description) -> Answer:
        frame, wanted, names = self.experiment.frame, self.experiment.settings.holes, list(described.facts)
        fit = self.fit.linearised() if self.small else self.fit
        report = self.experiment.report(fit, self.small is not None)
        own = [
            {
                "significance": self._significances.get(name),
                "min_wall": described.walls[name],
                "alpha_bound": limits.alpha_bound((fit, *self.rivals), name, frame.radius),
            }
            for name in names
        ]
        entries = [facts | more for facts, more in zip(described.facts.values(), own, strict=True)]
        tables = {} if described.wall_table is None else {"wall": described.wall_table}
        tables |= {"hiding": self._hiding} if self.small else {}
        claims: dict[str, Any] = {
            "holes": entries,
            "min_wall": quantities.thinnest_of(list(described.walls.values())) if names else None,
            "smallest_hole": self._hiding["radius"].max() if self.small and not names else None,
            "alpha_bound": own[0]["alpha_bound"] if names else None,
        }
        if "kind" in report.summary:
            claims["kind"] = entries[0]["kind"] if names else None
        if (earlier := report.summary.get("baseline_wall")) and names:
            tables["wall"] = tables["wall"].assign(loss=earlier - tables["wall"]["thickness"])
            claims["loss"] = quantities.loss(earlier, claims["min_wall"])
        fixed = [] if wanted is None else [f"The number of holes is {wanted}, as given."]
        summary = report.summary | {
            "hole_found": bool(names),
            "holes": [entry | {key: None for key in entry if key in ("kind", *own[0])} for entry in entries],
            "assumptions": [*report.assumptions, *described.assumptions, *fixed],
            "frame": {"origin": frame.origin, "radius": frame.radius},
        }
        return Answer(
            fit,
            described.boundary,
            summary,
            described.tables | report.tables,
            claims,
            tables,
            report.misfits,
            report.notes,
            report.faults,
            lambda: [*described.doubts, *of_bounds(entries), *self._of_the_count()],
            report.states and replace(report.states, points=frame.outward(report.states.points)),
            tuple(self._causes()),
            {name: f"shape{number}" for number, name in enumerate(names, 1)},
            "" if names else "no hole was sought" if wanted == 0 else "the data show no hole",
        )

    @cached_property
    def _significances(self) -> dict[str, float]:
        """For each inclusion, the χ² that it explains and that nothing else could."""
        return {name: significance(self.fit, name) for name in inclusions(self.fit)} if self.small else {}

    @cached_property
    def _hiding(self) -> pd.DataFrame:
        """The radius up to which a round insulator could have gone unnoticed, at each place."""
        assert self.small is not None
        frame = self.experiment.frame
        table = pd.DataFrame(frame.outward(self.small.places), columns=list("xyz"[: len(frame.origin)]))
        return table.assign(radius=self.small.smallest(2 * _SURE) * frame.radius)

    def _causes(self) -> Iterator[Finding]:
        if (wanted := self.experiment.settings.holes) is not None:
            yield Finding(UNEXPLAINED, f"The number of holes was fixed at {wanted}. Without --holes, it is found.")
        elif len(inclusions(self.fit)) == sizes.HOLES:
            yield Finding(UNEXPLAINED, f"The body may have more than the limit of {sizes.HOLES} holes.")

    def _of_the_count(self) -> Iterator[Finding]:
        shapes, wanted = inclusions(self.fit), self.experiment.settings.holes
        if self.small is None or not self.fit.end or not self.is_counted:
            return
        if wanted and wanted != len(shapes):
            yield Finding(DOUBTFUL, f"Only {counted(len(shapes), 'hole')} could be placed, of the {wanted} asked for.")
        if len(shapes) > 1 or wanted:
            faint = 0 if term_of(self.fit).noise.is_known else _FAINT * max(self._significances.values(), default=0)
            for name, seen in self._significances.items():
                if seen < max(_SURE, faint):
                    place = self._place(shapes[name].place)
                    yield Finding(DOUBTFUL, f"The data barely show the hole at {place}: it may not be there.")
        radii = self.small.smallest(2 * _SURE)
        if radii.max(initial=0) > (NOTABLE if shapes else _BLIND):
            size, place = radii.max() * self.experiment.frame.radius, self._place(self.small.places[radii.argmax()])
            warning = f"A further hole of radius {size:.2g} could hide near {place}. The wall's interval ignores it."
            warning = warning if shapes else f"These data are weak: they would miss a hole of radius {size:.2g}."
            yield Finding(DOUBTFUL if radii.max() > _BLIND else TRUSTED, warning)
        is_full = len(shapes) >= (sizes.HOLES if wanted is None else wanted)
        if is_full and (candidate := next(self.small.candidates(), None)) and candidate.gain > ODDS:
            allowed = f"The data show more than the {counted(len(shapes), 'hole')} allowed,"
            opening = allowed if shapes else "No hole was sought, but the data show one"
            yield Finding(DOUBTFUL, f"{opening} near {self._place(candidate.place)}.")

    def _place(self, point: Floats) -> str:
        frame = self.experiment.frame
        return coordinates(frame.outward(point), 2 * frame.radius, named=True)


def significance(fit: Fit, *names: str) -> float:
    """What χ² would rise by without these inclusions, once the others and the instrument had done their best."""
    term, solves = term_of(fit), term_of(fit).tally.solves
    rest, term.tally.solves = evaluate([term.for_a_glance()], without(fit.blocks, *names)), solves
    if isinstance(rest, Refusal):
        return 0.0
    return evidence.significance(fit, term, names, rest.residuals[term.name] - fit.point.residuals[term.name])


def of_a_gain(gain: float, tolerance: float) -> list[Finding]:
    """The doubt about fluxes that are `gain` times what fits, if that is past the conductivity's tolerance."""
    warning = (
        f"The fluxes are {gain:.3g} times what fits, which is past the conductivity's tolerance. Check the "
        "conductivity by which they were divided and their unit, or state --conductivity-tolerance."
    )
    return [Finding(DOUBTFUL, warning)] if abs(np.log(gain)) > OFF_TOLERANCE * tolerance else []


def of_bounds(entries: list[dict[str, Any]]) -> Iterator[Finding]:
    for number, entry in enumerate(entries, 1):
        if bound := entry["alpha_bound"]:
            whose, side = f"Hole {number}'s α" if len(entries) > 1 else "α", {"lower": "a lower", "upper": "an upper"}
            has = f"has only {side[bound['side']]} bound, {bound['value']:.2g}"
            yield Finding(
                TRUSTED, f"{whose} {has}, so its values are no measurement. The wall's interval allows for that."
            )
