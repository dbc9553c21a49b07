"""The wall of a pipe or a plate, as the driver sees it.

The sketch is an even loss, the coarse stage finds the pits, and the fine one adds the waviness. The rival puts a small
even loss down to the conductivity instead. Each iteration solves once, and then fits that linearisation to the end.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.bodies.base import Answer, Body, Stage
from ffkv.bodies.shell import baseline, births, checks, outcome, samples, ultrasound
from ffkv.bodies.shell.answer import WallMap, lattice
from ffkv.bodies.shell.claims import bore
from ffkv.bodies.shell.pins import screening
from ffkv.bodies.shell.pins.calibration import baseline_term, recording_term
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.pins.term import FREE_GAIN, PinTerm
from ffkv.bodies.shell.wall.as_built import MILL_TOLERANCE, Warming, as_built
from ffkv.bodies.shell.wall.pit import Pit
from ffkv.bodies.shell.wall.wall import EvenLoss, FirstWall, Wall
from ffkv.bodies.shell.wall.waviness import BROAD, Roughness, Waviness
from ffkv.data.pins import PinData
from ffkv.inverse import optimiser, quantities
from ffkv.inverse.blocks import Blocks, Parameters, of_kind, varied, without
from ffkv.inverse.fit import Fit, Variances
from ffkv.inverse.prior import Prior
from ffkv.inverse.selection import Move
from ffkv.inverse.verdict import UNEXPLAINED, verdict
from ffkv.settings import Settings, Start

_MOST_PITS = 3  # a wall with more is rough, and the rest is left to the waviness and the roughness
_ANY_EVEN_LOSS = 0.3  # its deviation, where the conductivity is known
_UNFOUND = 0.3  # of the first pits' roughness: what the rest of a rough wall may have, until that is fitted
_REWEIGHED = 0.2  # of the readings' deviations: a smaller change is not worth a new fit
_RARE = 2  # offsets on the pins are as improbable as this many pits at given places
_RIM_ERROR = 0.02  # of a pit's signal: what its form and the mesh may miss, and a second pit on it must outdo


class Shell(Body):
    steps_per_iteration = 25
    mapped: tuple[Fit, WallMap]  # of its answer, for a series to go on from

    def __init__(self, data: PinData, settings: Settings) -> None:
        if settings.hold or settings.start != Start():
            raise InputError(
                "a start, a known boundary and a known α belong to a hole in a plane, not to a pipe's wall"
            )
        if len(settings.gauss_newton.noise_std or ()) > 1:
            raise InputError("pins' readings take one value of --noise-std, in the unit of the file's voltages")
        self._setup = setup = PinSetup(data, settings.gauss_newton)
        self._region, self._wall = setup.region, data.rig.shell.wall
        self.settings, self.tally, self.shared = setup.settings, setup.tally, {"setup": setup, "region": setup.region}

    def start(self) -> Fit:
        setup, region = self._setup, self._region
        first = None if setup.baseline is None else baseline.fitted(baseline_term(setup))
        term, rise, gain_deviation = recording_term(setup, first)
        deviation = MILL_TOLERANCE / 2 if gain_deviation == FREE_GAIN else _ANY_EVEN_LOSS
        blocks: Blocks = {
            "even": EvenLoss(region, np.array([1 - 1 / rise]), deviation),
            "warming": Warming.none(region),
        }
        blocks |= term.parameters(gain_deviation)
        blocks |= {"first": FirstWall(region, np.empty(0), first)} if first else as_built(region)
        others = () if first else ultrasound.terms(setup)
        if verdict(term.findings) == UNEXPLAINED:
            return Fit.first((term,), blocks)
        fit = Fit.first((term.relinearised(blocks), *others), blocks)
        fit = optimiser.settle(fit, self.settings.tolerance, self.steps_per_iteration)
        if not (findings := tuple(checks.of_a_grown_wall(fit))):
            return fit
        term = fit.point.term(PinTerm)
        return Fit.first((replace(term, findings=term.findings + findings),), fit.blocks)

    def entered(self, fit: Fit, stage: Stage) -> Fit | str:
        if stage != Stage.FINE:
            return fit
        blocks, pits = {"waviness": Waviness.flat(self._region)} | fit.blocks, of_kind(fit.blocks, Pit)
        if pits and "offset" in blocks:  # they may have stood in for the roughness, so they must win again beside it
            blocks = without(blocks, "offset")
        if len(pits) < _MOST_PITS:
            return fit.tried(blocks | self._roughness(fit, is_all=False))
        # On a rough wall, pits grow cliffs along which the optimiser can only creep.
        term = fit.point.term(PinTerm).roughened(samples.corrosion(fit), _UNFOUND)
        return fit.tried(without(blocks, *pits) | self._roughness(fit, is_all=True), term)

    def is_close_enough(self, fit: Fit, stage: Stage, steps: int) -> bool:
        return stage < Stage.FINE

    def refined(self, fit: Fit, stage: Stage) -> Fit | None:
        term, is_fine = fit.point.term(PinTerm), stage >= Stage.FINE
        wider = self._roughness(fit, "relief" in fit.blocks) if stage == Stage.FINE else {}
        move, change = term.extrapolation(fit)
        # While much is unexplained, further pits matter more than the linearisation's error.
        is_early = not is_fine and (move < 3 * checks.CONVERGED_MOVE or fit.squares > change / 4)
        rough = term.roughened(samples.corrosion(fit)) if is_fine and samples.is_natural(fit) else term
        is_reweighed = np.sqrt(np.mean(np.log(rough.weights[term.kept] / term.weights[term.kept]) ** 2)) > _REWEIGHED
        if not wider and not is_reweighed and (is_early or checks.has_converged(fit)):
            return fit.restarted(None, anew) if (anew := screening.judged_anew(fit)) else None
        return fit.restarted(fit.blocks | wider, rough.relinearised(fit.blocks))

    def moves(self, fit: Fit, stage: Stage) -> Iterator[Move]:
        if stage == Stage.SKETCH:
            return
        pits, term = of_kind(fit.blocks, Pit), fit.point.term(PinTerm)

        def changed(*born: Pit, gone: tuple[str, ...] = ()) -> Callable[[], Fit | None]:
            return lambda: fit.restarted(varied(fit.blocks, "pit", *born, gone=gone))

        is_rough = samples.is_natural(fit) if stage == Stage.FINE else len(pits) >= _MOST_PITS
        for new, gain in () if is_rough else islice(births.Candidates.of(fit).best(), 2):
            yield Move("birth", changed(new), gain)
            for name, pit in pits.items():  # where the new one would lie in a long pit, that one may be two
                if self._region.shell.distances(pit.place[None], new.place[None]) < 3 * pit.size and pit.halves():
                    yield Move("split", changed(*pit.halves(), gone=(name,)), np.inf)
        # The roughness was laid on the pits. Without them, it would know their place and depth for nothing.
        on_it = ("roughness",) * (len(pits) == 1)
        for at in () if is_rough else np.argsort(self._signals(fit)[1]):
            yield Move("death", changed(gone=(list(pits)[at], *on_it)))
        if "offset" in fit.blocks:
            yield Move("no offsets", changed(gone=("offset",)))
        elif not is_rough and term.may_have_offsets(fit):
            yield Move("offsets on the pins", lambda: fit.restarted(fit.blocks | term.pin_offsets()), np.inf)
        # Until the roughness is there, what the pits leave of a rough wall would pass for faults.
        if (stage == Stage.FINE or len(pits) < _MOST_PITS - 1) and (found := screening.without_the_worst(fit)):
            yield Move(
                "leaving readings out",
                lambda: fit.restarted(None, found[0]),
                found[1] / fit.variance(term),
                is_linear=True,
            )

    def structure_prior(self, fit: Fit, variances: Variances) -> float:
        """A pit's prior holds it near where it was first seen, which could have been under any pin."""
        losses, signals = self._signals(fit)
        sizes = np.linalg.norm(losses, axis=1)
        is_on = (losses @ losses.T > np.outer(sizes, sizes) / 20) & (signals > signals[:, None])
        for_rims = np.sum((_RIM_ERROR * np.max(is_on * signals, axis=1, initial=0)) ** 2) / variances[PinTerm.name]
        count = len(signals) + _RARE * ("offset" in fit.blocks)
        return float(count * 2 * np.log(len(self._setup.places)) + for_rims)

    def limit(self, fits: tuple[Fit, ...]) -> Fit | None:
        """The fit without an even loss, unless the data insist on one by three deviations."""
        if len(fits) > 1 or samples.is_natural(fits[0]):  # whose samples weigh an even loss themselves
            return None
        (fit,), (loss,) = fits, fits[0].blocks["even"].vector
        if (abs(loss) if self._setup.baseline is None else loss) > 3 * quantities.linear_std(fit.linearised(), "even"):
            return None
        gain = Parameters(fit.blocks["log_gain"].vector, Prior.plain(np.zeros(1), FREE_GAIN))
        return fit.restarted(fit.blocks | {"even": EvenLoss(self._region, np.zeros(1), 0.0), "log_gain": gain})

    def boundary(self, fit: Fit) -> pd.DataFrame:
        s, z = lattice(self._region)
        thickness = 1 - Wall(self._region, fit.blocks).loss(s, z)
        return bore(self._setup.data.rig.shell, self._wall * s, self._wall * z, self._wall * thickness)

    def columns(self, fit: Fit) -> dict[str, float]:
        return {"pits": len(of_kind(fit.blocks, Pit))}

    def distance(self, before: Fit, after: Fit) -> float:
        return self._wall * float(
            np.abs(Wall(self._region, before.blocks).left - Wall(self._region, after.blocks).left).max()
        )

    def answer(self, fit: Fit, rivals: tuple[Fit, ...], first: Fit, solved: bool) -> Answer:
        fit, *others = (each.linearised() if solved else each for each in (fit, *rivals))
        wall_map = WallMap.of(fit, next(iter(others), None), outcome.is_in_full(fit, solved))
        self.mapped = fit, wall_map
        return outcome.answer(fit, wall_map, not others, solved)

    def close(self) -> None:
        self._setup.model.close()

    def _roughness(self, fit: Fit, is_all: bool) -> Blocks:
        """The roughness that suits the fit's loss, unless it has one that does. It may have to make `all` that loss."""
        present = of_kind(fit.blocks, Roughness).get("roughness")
        if not present and not of_kind(fit.blocks, Pit):
            return {}
        wanted = Roughness.on(self._region, loss := samples.corrosion(fit))
        if present and present.covers(wanted):
            return {}
        return {"roughness": wanted} | ({"relief": Roughness.on(self._region, loss, BROAD)} if is_all else {})

    def _signals(self, fit: Fit) -> tuple[Floats, Floats]:
        """Each pit's nodal losses, and the size of what it does to the residual."""
        wall = Wall(self._region, fit.blocks)
        losses = np.reshape([pit.nodal for pit in of_kind(fit.blocks, Pit).values()], (-1, len(wall.left)))
        return losses, np.linalg.norm(fit.point.term(PinTerm).by_nodes @ (wall.by_loss * losses).T, axis=0)
