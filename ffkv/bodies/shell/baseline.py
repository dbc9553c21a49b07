"""The wall at the baseline, from the baseline's own readings and any ultrasonic ones."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.bodies.shell import births, samples, ultrasound
from ffkv.bodies.shell.pins import screening
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.bodies.shell.pins.term import PinTerm
from ffkv.bodies.shell.wall.as_built import MILL_TOLERANCE, as_built
from ffkv.bodies.shell.wall.wall import EvenLoss, Wall
from ffkv.bodies.shell.wall.waviness import Roughness, Waviness
from ffkv.geometry.space.shell import Bend
from ffkv.inverse import evidence, optimiser
from ffkv.inverse.blocks import varied
from ffkv.inverse.fit import Fit
from ffkv.inverse.verdict import DOUBTFUL, DOUBTFUL_RATIO, FAR, UNEXPLAINED, Finding, verdict
from ffkv.models.shell import ShellModel, Steel

_STEPS = 8
_SHALLOW = 0.04  # of the wall: a scar or a weld that is no more than the mill's unevenness
_GENTLE = 0.1  # a pipe's radius over its bend's: a gentler bend changes no wall by more than that share of its loss
_ELBOW, _NUDGE = 4.2, 1e-3  # a long-radius elbow's length in radii of its pipe; and a small curvature
_NOTICED = 16.0  # in χ²: four deviations


def fitted(term: PinTerm) -> Fit:
    """The fit of a baseline's term. It has the waviness only if the wall was scarred."""
    setup, region = term.setup, term.setup.region
    blocks, others = as_built(region) | term.parameters(), ultrasound.terms(setup)
    if others:
        blocks["even"] = EvenLoss(region, np.zeros(1), MILL_TOLERANCE)
    term = screening.of_a_baseline(Fit.first((term,), blocks | {"waviness": Waviness.flat(region)}))
    fit = _settled(Fit.first((term, *others), blocks))
    candidates = births.Candidates.of(fit)
    least = max(_NOTICED, candidates.gains.max())  # a fitting must explain more than a scar would
    findings = *_unstated_weld(fit, least), *_unstated_bend(fit, least)
    is_seen = np.abs(candidates.gains) > 2 * np.log(len(candidates.gains))
    is_rough = any(fit.misfit(each) > DOUBTFUL_RATIO**2 for each in others)
    if (is_rough or np.any(is_seen & (np.abs(candidates.depths) > _SHALLOW))) and verdict(findings) != UNEXPLAINED:
        fit = _settled(Fit.first(fit.point.terms, {"waviness": Waviness.flat(region)} | fit.blocks))
        # A lone scar that is only just seen does not lift the waviness, whose level is the same all over.
        for pit, _ in islice(births.Candidates.of(fit).best(), 1):
            fit = _settled(fit.restarted(varied(fit.blocks, "pit", pit)) or fit)
        roughness = Roughness.on(region, samples.corrosion(fit))
        fit = _settled(fit.restarted({"roughness": roughness} | fit.blocks) or fit)
    term = fit.point.term(PinTerm)
    # Later readings are compared with the model's at this very wall, or its last step would pass for a change.
    if np.linalg.norm(term.by_nodes @ term.observation.move(Wall(region, fit.blocks))) > 1:
        term = term.relinearised(fit.blocks)
    return fit.restarted(None, replace(term, findings=term.findings + findings)) or fit


def _settled(fit: Fit) -> Fit:
    tolerance = fit.point.term(PinTerm).setup.settings.tolerance
    fit = optimiser.settle(fit, tolerance, _STEPS)
    return optimiser.settle(
        fit.restarted(None, fit.point.term(PinTerm).relinearised(fit.blocks)) or fit, tolerance, _STEPS
    )


def _unstated_weld(fit: Fit, least: float) -> Iterator[Finding]:
    rig, rings = fit.point.term(PinTerm).setup.data.rig, births.Candidates.of(fit, (births.RING,))
    at = rings.gains.argmin()
    if -rings.gains[at] > least and -rings.depths[at] > _SHALLOW:
        place = f"{rig.shell.names[1]} = {round(rings.places[at, 1] * rig.shell.wall, 9):.2g} {rig.length_unit}".strip()
        yield Finding(
            DOUBTFUL,
            f"The baseline shows extra metal all round near {place}, as of a weld. State it in pipe.welds: a groove at "
            "an unstated weld comes out too shallow.",
        )


def _unstated_bend(fit: Fit, least: float) -> Iterator[Finding]:
    term = fit.point.term(PinTerm)
    setup, shell = term.setup, term.setup.data.rig.shell
    if shell.bend or not shell.radius:
        return
    effects = (term.gain * term.weights[:, None] * _by_curvature(setup))[term.kept]
    gradient, information = evidence.sensitivity(fit, term, [(slice(None), effects)])
    curvature = complex(*(gradient / (information + 1)))
    if (gain := np.sum(gradient**2 / (information + 1))) > least and abs(curvature) > _GENTLE:
        extrados = np.angle(curvature, deg=True) % 360
        yield Finding(
            UNEXPLAINED if gain > FAR**2 * _NOTICED else DOUBTFUL,
            f"The baseline looks like that of a bend, whose outside lies near {extrados:.0f}°. "
            "State it in pipe.bend: a bend that is taken for straight can put the wall off by a sixth.",
        )


def _by_curvature(setup: PinSetup) -> Floats:
    """The readings' derivatives by the curvature of a usual elbow, towards 0° and 90°. A coarse mesh is enough."""
    grid, readings = setup.coarse_grid(), []
    assert grid.shell.radius
    radius, length = grid.shell.radius / _NUDGE, _ELBOW * grid.shell.radius
    for bend in (None, *(Bend(radius, length / radius, towards) for towards in (0, np.pi / 2))):
        with closing(ShellModel(replace(grid, shell=replace(grid.shell, bend=bend)))) as model:
            readings.append(setup.read(model.potentials(Steel(1.0), setup.places, setup.currents)))
    return np.transpose(readings[1:] - readings[0]) / _NUDGE
