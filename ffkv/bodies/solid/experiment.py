"""A solid's voltages and fluxes, from the data to the report on their fit."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from ffkv.bodies.inclusions.base import FitReport, response_of
from ffkv.bodies.inclusions.conclusion import of_a_gain
from ffkv.bodies.solid.setup import SolidSetup
from ffkv.bodies.solid.term import SolidTerm
from ffkv.data.identifiability import identifiability_warnings
from ffkv.data.solid import SolidData
from ffkv.freefem import chores
from ffkv.inverse.fit import Fit
from ffkv.inverse.verdict import DOUBTFUL, Finding, Misfit, named
from ffkv.settings import Settings

_FEW_MOMENTS = 8  # a degree: with less, the sensors cannot tell a pit from noise


class SolidExperiment:
    def __init__(self, data: SolidData, settings: Settings) -> None:
        self.setup = setup = SolidSetup(data, settings.gauss_newton)
        self.frame, self.tally, self.settings, self._hold = setup.frame, setup.tally, setup.settings, settings.hold
        self.shared: dict[str, object] = {"setup": setup}

    def term(self) -> tuple[SolidTerm, None]:
        chores.put_off(lambda: self.setup.moments(fine=True))
        return SolidTerm(self.setup), None

    def report(self, fit: Fit, solved: bool) -> FitReport:
        setup, table, tolerance = self.setup, _fit_table(fit), self.settings.conductivity_tolerance
        ratio, gain = float(np.sqrt(fit.misfit(fit.point.term(SolidTerm)))), float(np.exp(fit.blocks["gain"].vector[0]))
        facts = {
            "misfit_ratio": ratio,
            "relative_residual": float(
                np.linalg.norm(table["residual"]) / (np.linalg.norm(table["measured"]) + 1e-300)
            ),
            "gain": gain,
            "noise_std": (np.sqrt(np.mean(setup.deviations**2, axis=0)) * setup.volts / self.frame.radius).tolist(),
        }
        # The moments leave out what no smooth function follows, which the fit misses too.
        rough = np.linalg.norm(setup.g.deviations) / max(float(np.linalg.norm(setup.fluxes)), 1e-300)
        causes = (
            "There may be a cavity that is not star-shaped, columns that are mixed up, or fluxes not in voltage per "
            "length of the file's own units."
        )
        assumptions = [
            f"The conductivity is uniform, and within {100 * tolerance:.3g}% of the one that divided the fluxes.",
            "Every cavity is earthed, and the voltages are taken against it.",
        ]
        if states := response_of(fit).fields() if solved else None:
            fields = {name: u * volts for (name, u), volts in zip(states.fields.items(), setup.volts, strict=True)}
            states = replace(states, fields=fields)
        return FitReport(
            {"fit": table},
            {"dimensions": 3, "fit": facts},
            assumptions,
            [Misfit("fluxes", float(np.hypot(rough, facts["relative_residual"])), ratio, causes)],
            list(self._notes()),
            of_a_gain(gain, tolerance),
            states,
        )

    def close(self) -> None:
        self.setup.model.close()

    def _notes(self) -> Iterator[Finding]:
        setup = self.setup
        if rows := tuple(sorted(np.delete(setup.data.rows, setup.kept).tolist())):
            warning = f"Left out: {named('row', rows)} under the header, with a value far off those beside it."
            yield Finding(DOUBTFUL, warning, rows)
        if rows := tuple(sorted(setup.data.rows[setup.rough].tolist())):
            warning = (
                f"The values in {named('row', rows)} change faster than the sensors resolve. A narrow pit there can "
                "be deeper than the interval allows; or those sensors are faulty."
            )
            yield Finding(DOUBTFUL, warning, rows)
        for warning in identifiability_warnings(setup.f.values, self._hold):
            yield Finding(DOUBTFUL, warning)
        if setup.sensors.most_degree < _FEW_MOMENTS:
            yield Finding(DOUBTFUL, f"{len(setup.kept)} points cannot tell a pit from noise. Measure at 200 or more.")


def _fit_table(fit: Fit) -> pd.DataFrame:
    """A row for each moment, scaled so that a flux of 1 all over has a first moment of 1."""
    term = fit.point.term(SolidTerm)
    setup, measured, roots = term.setup, term.moments.measured, np.linalg.inv(term.moments.whitening)
    scale = (setup.volts / setup.frame.radius / np.sqrt(setup.outside.quadrature[1].sum()))[:, None]
    gaps = -(roots @ fit.point.residuals[term.name].reshape(*measured.shape, 1))[:, :, 0]
    columns = {"measured": measured, "fitted": measured - gaps, "residual": gaps, "std": np.linalg.norm(roots, axis=2)}
    pair, moment = np.indices(measured.shape).reshape(2, -1) + 1
    return pd.DataFrame(
        {"pair": pair, "moment": moment} | {key: (each * scale).ravel() for key, each in columns.items()}
    )
