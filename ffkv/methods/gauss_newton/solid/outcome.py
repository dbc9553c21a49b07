"""A solid's progress as the user's result: the answer, its verdict, and what it takes for granted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.data.identifiability import identifiability_warnings
from ffkv.geometry.space import cavities, sphere
from ffkv.inverse import optimiser
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.base import Outcome
from ffkv.methods.gauss_newton import limit, verdicts
from ffkv.methods.gauss_newton.count import BLIND
from ffkv.methods.gauss_newton.significance import HOLE_SIGNIFICANCE
from ffkv.methods.gauss_newton.solid import answer
from ffkv.methods.gauss_newton.solid.strategy import CavityFit, CavityProgress
from ffkv.problems import base
from ffkv.problems.findings import DOUBTFUL, UNEXPLAINED, Finding, of_a_gain, verdict
from ffkv.problems.solid.setup import SolidSetup
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.cavity import Cavity, CavityBeliefs

_CAUSES = (
    "There may be several cavities, one that is not star-shaped, columns that are mixed up, or fluxes not in voltage "
    "per length of the file's own units."
)
_PROBE, _INSULATING, _MARGIN = 0.25, 1e-4, 3  # as for a hole in the plane
_LOOSE_ALPHA = 0.25  # a deviation of its mean log, past which the bands' linearisation fails
_FEW_MOMENTS = 8  # a degree: with less, the sensors cannot tell a pit from noise


def concluded(progress: CavityProgress, beliefs: CavityBeliefs, solved: bool) -> Outcome:
    """Without `solved`, the worker was lost, and nothing more can be computed."""
    if progress.rivals and not progress.finished:  # cut short on the way to an ideal conductor
        progress = replace(progress, state=replace(progress.rivals[0], end=""), rivals=())
    fit = progress.state
    setup, covariance = fit.point.problem.setup, optimiser.covariance(fit)
    frame = setup.frame
    outer = setup.outside.meshed(0.1).flat
    tables = cavities.outer_tables(replace(outer, vertices=frame.outward(outer.vertices)))
    summary: dict[str, Any] = {"dimensions": 3, "hole_found": bool(fit.point.shapes), "holes": []}
    summary |= {"min_wall": None, "alpha_bound": None}
    if fit.point.shapes:
        boundary, tables["wall"], summary["min_wall"] = answer.described(fit, progress.rivals)
        summary["alpha_bound"] = limit.alpha_bound((fit, *progress.rivals), 0, frame.radius)
        tables["faces"] = cavities.faces(sphere.geodesic(answer.FREQUENCY)[1])
        summary["holes"] = [cavities.facts(cavities.surface(boundary))]
    else:
        boundary = pd.DataFrame(np.empty((0, 6)), columns=[*cavities.AXES, "alpha", "normal_std", "alpha_std"])
    summary["smallest_hole"] = _smallest(fit, beliefs) * frame.radius if solved and not fit.point.shapes else None
    tables |= {"fit": _fit_table(fit)} | verdicts.unknowns(fit, covariance)
    rough = np.linalg.norm(setup.g.deviations) / max(float(np.linalg.norm(setup.fluxes)), 1e-300)
    summary["fit"] = {
        "misfit_ratio": float(np.sqrt(fit.misfit)),
        "relative_residual": float(
            np.linalg.norm(tables["fit"]["residual"]) / (np.linalg.norm(tables["fit"]["measured"]) + 1e-300)
        ),
        "gain": float(np.exp(fit.point.nuisance[0])),
        "noise_std": (np.sqrt(np.mean(setup.deviations**2, axis=0)) * setup.volts / frame.radius).tolist(),
    }
    summary |= {"cost": squares(fit.point) / 2, "frame": {"origin": frame.origin, "radius": frame.radius}}
    summary["assumptions"] = list(_assumptions(setup, beliefs))
    findings = [*fit.point.problem.findings, *_of_the_data(setup, beliefs, rough), *_of_the_misfit(fit, summary)]
    if verdict(findings) != UNEXPLAINED:
        findings += _of_the_answer(progress, summary, solved)
    mesh = fit.point.linearisation.fields() if solved else None
    if mesh is not None:
        fields = {name: u * volts for (name, u), volts in zip(mesh.fields.items(), setup.volts, strict=True)}
        mesh = replace(mesh, points=frame.outward(mesh.points), fields=fields)
    outcome = Outcome(boundary, tables, summary, [], mesh, covariance)
    if verdict(findings) == UNEXPLAINED:
        outcome = verdicts.withdrawn(outcome, ("min_wall", "smallest_hole", "alpha_bound"), ("wall",))
    return verdicts.judged(outcome, findings)


def _fit_table(fit: CavityFit) -> pd.DataFrame:
    """A row for each moment, scaled so that a flux of 1 all over has a first moment of 1."""
    setup = fit.point.problem.setup
    moments = setup.moments(fit.point.problem.fine)
    roots, (pairs, count) = np.linalg.inv(moments.whitening), moments.measured.shape
    scale = (setup.volts / setup.frame.radius / np.sqrt(setup.outside.quadrature[1].sum()))[:, None]
    gaps = -(roots @ fit.point.residual.reshape(pairs, count, 1))[:, :, 0]
    columns = {"measured": moments.measured, "fitted": moments.measured - gaps, "residual": gaps}
    columns["std"] = np.linalg.norm(roots, axis=2)
    pair, moment = np.divmod(np.arange(pairs * count), count)
    return pd.DataFrame(
        {"pair": pair + 1, "moment": moment + 1} | {key: (each * scale).ravel() for key, each in columns.items()}
    )


def _smallest(solid: CavityFit, beliefs: CavityBeliefs) -> float:
    """The radius of the smallest insulating ball that would have been found, even at the deepest place."""
    middle, room = beliefs.outer.deepest()
    probe = evaluate(
        solid.point.problem, (Cavity.ball(middle, _PROBE * room, _INSULATING, beliefs),), solid.point.nuisance
    )
    if not isinstance(probe, Trial):
        return 1.0
    signal = np.sum((probe.residual - solid.point.residual) ** 2) / solid.noise_variance
    return min(
        _PROBE * room * (_MARGIN * HOLE_SIGNIFICANCE / max(signal, 1e-12)) ** (1 / 6), 1.0
    )  # it grows with the volume


def _of_the_data(setup: SolidSetup, beliefs: CavityBeliefs, roughness: float) -> Iterator[Finding]:
    for warning in identifiability_warnings(setup.f.values, "alpha" if beliefs.holds_alpha else None):
        yield Finding(DOUBTFUL, warning)
    if roughness > base.DOUBTFUL_RESIDUAL:
        level = UNEXPLAINED if roughness > base.POOR_RESIDUAL else DOUBTFUL
        yield Finding(
            level, f"No smooth function comes within {roughness:.0%} of the fluxes. So much noise can hide a fault."
        )
    if setup.sensors.most_degree < _FEW_MOMENTS:
        yield Finding(DOUBTFUL, f"{len(setup.kept)} points cannot tell a pit from noise. Measure at 200 or more.")


def _of_the_misfit(fit: CavityFit, summary: dict[str, Any]) -> Iterator[Finding]:
    ratio, gain = summary["fit"]["misfit_ratio"], summary["fit"]["gain"]
    if not fit.end:  # a fit that was cut short says nothing of the data
        return
    if ratio > base.DOUBTFUL_FIT:
        level = DOUBTFUL if fit.point.shapes and ratio < base.POOR_FIT else UNEXPLAINED
        yield Finding(level, f"The misfit is {ratio:.3g} times the noise, so the model lacks something. {_CAUSES}")
    if abs(np.log(gain)) > base.OFF_TOLERANCE * fit.point.problem.setup.settings.conductivity_tolerance:
        yield of_a_gain(gain)


def _of_the_answer(progress: CavityProgress, summary: dict[str, Any], solved: bool) -> Iterator[Finding]:
    fit = progress.state
    is_done = fit.end == CONVERGED and fit.point.problem.fine
    why = "" if is_done else fit.end if progress.finished else "it was stopped early"
    yield from verdicts.of_an_answer(why, solved, summary, BLIND * fit.point.problem.setup.frame.radius)
    if bound := summary["alpha_bound"]:
        yield verdicts.of_a_bound(bound)
    conductors = (
        each for each in (fit, *progress.rivals) if each.point.shapes and each.point.shapes[0].log_alpha[0] > 0
    )
    if any(limit.alpha_std(each, 0) > _LOOSE_ALPHA for each in conductors):
        yield Finding(
            DOUBTFUL, "α is large and poorly known. It trades against the wall, by more than the bands may show."
        )


def _assumptions(setup: SolidSetup, beliefs: CavityBeliefs) -> Iterator[str]:
    tolerance, size = (
        f"{100 * share:.3g}%" for share in (setup.settings.conductivity_tolerance, setup.settings.size_tolerance)
    )
    yield "There is at most one cavity, and it is star-shaped: all of it can be seen from its centre."
    yield f"The conductivity is uniform, and within {tolerance} of the one by which the fluxes were divided."
    yield "The cavity is earthed, and the voltages are taken against it."
    yield f"The outside's shape is exact, and its size is right to {size} (see --size-tolerance)."
    yield "No pit or crack is far narrower than the wall over it, or than a fifth of the cavity's radius."
    if beliefs.holds_alpha:
        yield "α is as given."
