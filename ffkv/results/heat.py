"""A thermal run's answer in its own terms: heat-transfer coefficients, heat fluxes and temperatures."""

from dataclasses import replace

import numpy as np

from ffkv.data.heat import Heat
from ffkv.geometry.plane import polygons
from ffkv.methods.base import Outcome


def in_thermal_terms(outcome: Outcome, heat: Heat) -> Outcome:
    """`outcome.summary["heat"]` holds whatever the method has fitted, which takes the place of what was stated."""
    found = {"conductivity": heat.conductivity, "ambient": heat.ambient, "unit": heat.unit}
    facts = found | outcome.summary.get("heat", {})
    boundary = outcome.boundary.assign(h=outcome.boundary["alpha"] * facts["conductivity"] / heat.metres)
    if "alpha_std" in boundary:
        doubt = np.hypot(boundary["alpha_std"] * facts["conductivity"], boundary["alpha"] * facts["conductivity_std"])
        boundary = boundary.assign(h_std=doubt / heat.metres)
    facts["mean_h"] = None
    if len(boundary) and outcome.summary.get("verdict") != "unexplained":
        lengths = polygons.edge_lengths(boundary[["x", "y"]].to_numpy())
        facts["mean_h"] = float(np.average(boundary["h"], weights=lengths + np.roll(lengths, 1)))
    tables = dict(outcome.tables)
    if (fit := tables.get("fit")) is not None:
        tables["fit"] = fit.assign(**(fit[["measured", "fitted", "residual", "std"]] * heat.watts))
    if (fit := tables.get("voltage_fit")) is not None:
        tables["voltage_fit"] = fit.assign(**(fit[["measured", "fitted"]] + facts["ambient"]))
    return replace(outcome, boundary=boundary, tables=tables, summary=outcome.summary | {"heat": facts})
