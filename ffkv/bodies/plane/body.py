"""A plane body with holes, as the driver sees it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.bodies.base import Stage
from ffkv.bodies.inclusions import limits
from ffkv.bodies.inclusions.base import SHAPE, Experiment, Inclusion, term_of
from ffkv.bodies.inclusions.body import InclusionBody
from ffkv.bodies.inclusions.conclusion import Description
from ffkv.bodies.inclusions.prior import IDEAL_ALPHAS
from ffkv.bodies.plane import answer, moves
from ffkv.bodies.plane.hole import detail
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.bodies.plane.hole.prior import HolePrior
from ffkv.bodies.plane.hole.series import GRID, MOST_MODES, Series
from ffkv.bodies.plane.search import HoleSearch
from ffkv.bodies.start import has_curve, start_alpha, start_curves
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.inverse import quantities, selection
from ffkv.inverse.blocks import Blocks, of_kind, varied
from ffkv.inverse.fit import Fit, Variances
from ffkv.inverse.selection import Move
from ffkv.settings import Settings

_BORE = 0.65  # radii: a larger hole leaves no room for others, so it is a pipe's bore
# −2 log of the prior odds against a weak hole under electrodes, where most objects insulate or conduct well.
_WEAK_ODDS = 60.0
_LET_GO = 4  # times the first fit's α: far enough along the valley, and near enough for the data to move it


class PlaneExperiment(Experiment, Protocol):
    outer: OuterBoundary
    sensor_gap: float  # the usual distance between sensors or electrodes
    tells_the_size: bool  # whether such data can identify a hole's size, with its α unknown


class Plane(InclusionBody):
    def __init__(self, experiment: PlaneExperiment, settings: Settings) -> None:
        self._plane, self._start, self._outline = experiment, settings.starts[0], experiment.outer.outline()
        given, is_held = self._given_series(settings), settings.hold == "boundary"
        keeps_radius = len(given) == 1 and has_curve(self._start) and not (settings.hold or experiment.tells_the_size)
        known_alpha = self._known_alpha if settings.hold == "alpha" else None
        self.prior = HolePrior(experiment.settings, is_held, known_alpha, given[0].radius if keeps_radius else None)
        holes = tuple(Hole(series, self.prior) for series in given)
        if fault := next(filter(None, (hole.fault(self._outline) for hole in holes)), ""):
            raise InputError(f"the {'known boundary' if is_held else 'start'} is unusable: {fault}")
        super().__init__(
            experiment, HoleSearch(self._outline, self.prior), holes, is_counted=not (is_held or keeps_radius)
        )
        self.shared["prior"] = self.prior

    def detailed(self, shape: Inclusion, fine: bool) -> Hole:
        assert isinstance(shape, Hole)
        return detail.usual(replace(shape, distribution=self.prior), fine)

    def outgrown(self, fit: Fit) -> Blocks:
        holes, places = of_kind(fit.blocks, Hole), fit.point.places
        longer = {name: detail.lengthened(hole, fit.posterior.resolved[places[name]]) for name, hole in holes.items()}
        stuck = {name: hole.unmeshed() for name, hole in holes.items() if fit.damping and hole.is_strained}
        return stuck | {name: hole for name, hole in longer.items() if hole}

    def regroupings(self, fit: Fit, stage: Stage) -> Iterator[Move]:
        holes = of_kind(fit.blocks, Hole)

        def regrouped(name: str, gone: tuple[str, ...], *born: Series) -> Move:
            new = (detail.usual(Hole(series, self.prior), fine=False) for series in born)
            gain = np.inf if self.settings.holes else None
            return Move(name, self.starting(fit, varied(fit.blocks, SHAPE, *new, gone=gone)), gain)

        if stage == Stage.FINE:
            if slowed := moves.slowed_in_pits(fit, self._plane.sensor_gap):
                yield Move("narrow pit", self.starting(fit, fit.blocks | slowed), is_a_restart=True)
            return
        for names, series in () if self.settings.holes else moves.merges(holes):
            yield regrouped("merge", names, series)
        if not (self.settings.holes or term_of(fit).are_earthed) and (swarm := moves.gathered(holes)):
            yield replace(regrouped("gather", *swarm), gain=np.inf, is_a_restart=True)
        may_be_two = self.settings.holes or len(holes) > 1 or not self._is_explained(fit)
        for name, hole in holes.items() if len(holes) < self.most and may_be_two else ():
            is_whole = moves.is_convex(hole) and self._is_explained(fit) and not self.settings.holes
            if not is_whole and (parts := moves.halves(hole)):
                yield regrouped("split", (name,), *parts)

    def may_be_several(self, fit: Fit) -> bool:
        return not self._is_explained(fit) and (term_of(fit).is_poor(fit) or not self._is_plain(fit))

    def structure_prior(self, fit: Fit, variances: Variances) -> float:
        weak = (
            []
            if term_of(fit).are_earthed
            else [each for each in of_kind(fit.blocks, Hole).values() if moves.is_weak(each) and each.radius < _BORE]
        )
        return super().structure_prior(fit, variances) + _WEAK_ODDS * len(weak)

    def limit(self, fits: tuple[Fit, ...]) -> Fit | None:
        """First the ideal holes. If those are ruled out, a conductor's α is let go from there, lest it mimic a pit."""
        first, latest, holes = fits[0], of_kind(fits[-1].blocks, Hole), dict[str, Hole]()
        for name, hole in of_kind(first.blocks, Hole).items():
            if self.prior.hold_boundary or limits.alpha_std(first, name) < limits.WELL_KNOWN:
                continue
            if len(fits) == 1 and hole.contrast > limits.CONDUCTS:
                ideal = hole.with_alpha(limits.IDEAL, is_ideal=True)
                holes[name] = _shrunk(hole) if ideal.fault(self._outline) else ideal  # a sharp tip may fold over
            elif len(fits) == 1 and quantities.std(first, f"{name}.re_z1") > limits.WELL_KNOWN * hole.radius:
                holes[name] = _shrunk(hole)
            elif len(fits) == 2 and hole.contrast > limits.CONDUCTS:
                holes[name] = latest[name].with_alpha(_LET_GO * np.exp(hole.series.log_alpha[0]), is_ideal=False)
        if not holes or (len(fits) == 2 and fits[1] in selection.preferred(fits, self.structure_prior)):
            return None
        return fits[-1].restarted(fits[-1].blocks | of_kind(first.blocks, Hole) | holes)

    def boundary(self, fit: Fit) -> pd.DataFrame:
        return answer.curves(fit, self._plane.frame)

    def described(self, fit: Fit, rivals: tuple[Fit, ...], first: Fit, solved: bool) -> Description:
        plane, assumptions = self._plane, list(self._assumptions(fit))
        found = answer.described(fit, rivals, plane.frame, plane.outer, plane.sensor_gap * solved)
        start = {"start": answer.curves(first, plane.frame, every=4)} if found.facts else {}
        return replace(found, tables=found.tables | start, assumptions=assumptions)

    def _is_plain(self, fit: Fit) -> bool:
        """Whether no hole is hollow or weak, as one is that has spread over several."""
        holes = of_kind(fit.blocks, Hole).values()
        return all(hole.radius > _BORE or (moves.is_convex(hole) and not moves.is_weak(hole)) for hole in holes)

    def _is_explained(self, fit: Fit) -> bool:
        """Whether only noise is left. Under electrodes, a hole that stands for several can leave no pattern either."""
        return term_of(fit).leaves_only_noise(fit) and (term_of(fit).are_earthed or self._is_plain(fit))

    def _assumptions(self, fit: Fit) -> Iterator[str]:
        share, gap = self.settings.size_tolerance, self._plane.sensor_gap * self._plane.frame.radius
        size = f"its size is right to {100 * share:.3g}%" if share else "so is its size (see --size-tolerance)"
        yield f"The outside's shape is exact, and {size}."
        yield (
            f"No pit or crack is far narrower than the wall over it, or than the sensors' spacing of {gap:.2g}. Such "
            "a one can be deeper than the interval allows."
        )
        if self.prior.hold_boundary or self.prior.known_alpha:
            yield f"{'α' if self.prior.known_alpha else 'The inner boundary'} is as given."
        if not term_of(fit).are_earthed and len(of_kind(fit.blocks, Hole)) > 1:
            yield "Clear insulators and conductors are likelier than larger, weaker holes that fit about as well."

    def _known_alpha(self, points: Floats) -> Floats:
        frame, formula = self._plane.frame, self._start.alpha
        x, y = frame.outward(points).T
        alpha = np.ones(len(x)) if formula is None else formula(x=x, y=y) * frame.radius
        return np.where(alpha >= 0, np.clip(alpha, *IDEAL_ALPHAS), alpha)

    def _given_series(self, settings: Settings) -> tuple[Series, ...]:
        starts, hold, frame = settings.starts, settings.hold, self._plane.frame
        points = start_curves(starts, frame, self._outline, len(GRID))
        alphas = [start_alpha(start, frame, each, hold == "alpha") for start, each in zip(starts, points, strict=True)]
        if not has_curve(starts[0]) and (starts[0].alpha is None or hold == "alpha"):
            return ()
        modes, alpha_modes = detail.COARSE_MODES
        modes = 2 * MOST_MODES if hold == "boundary" else modes  # a known curve costs no unknowns
        return tuple(
            Series.through(each, np.clip(alpha, *IDEAL_ALPHAS), modes, alpha_modes)
            for each, alpha in zip(points, alphas, strict=True)
        )


def _shrunk(hole: Hole) -> Hole:
    """The ideal hole that disturbs a uniform field as much; but with a twentieth of the area at least, to be meshed."""
    shape = hole.series.shape * np.sqrt(max(abs(np.tanh(hole.contrast / 2)), 0.05))
    shape[0] = hole.series.shape[0]
    log_alpha = np.pad([np.sign(hole.contrast) * np.log(limits.IDEAL)], (0, len(hole.series.log_alpha) - 1))
    return Hole(Series(shape, log_alpha), hole.distribution, is_ideal=True)
