"""What every Gauss-Newton outcome has, whatever the body: its unknowns, and a verdict from its findings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.inverse.state import State
from ffkv.methods.base import Outcome
from ffkv.problems.findings import DOUBTFUL, TRUSTED, VERDICTS, Finding, verdict


def unknowns(fit: State[Any], covariance: Floats, order: Sequence[int] = ()) -> dict[str, pd.DataFrame]:
    """`order` lists the shapes as the result numbers them."""
    stds = np.sqrt(np.abs(np.diag(covariance)))
    renamed = {f"shape{at + 1}": f"shape{number}" for number, at in enumerate(order, 1)}
    names = [renamed.get(owner, owner) + dot + own for owner, dot, own in (n.partition(".") for n in fit.point.names)]
    return {"unknowns": pd.DataFrame({"name": names, "value": fit.point.vector, "std": stds})}


def withdrawn(outcome: Outcome, keys: Sequence[str], tables: Sequence[str]) -> Outcome:
    """Without the claims that an unexplained result must not make."""
    kept = {name: table for name, table in outcome.tables.items() if name not in tables}
    return replace(
        outcome, tables=kept, summary=outcome.summary | {key: None for key in keys if key in outcome.summary}
    )


def judged(outcome: Outcome, findings: Sequence[Finding]) -> Outcome:
    suspects = {
        "rows": sorted({row for finding in findings for row in finding.rows}),
        "electrodes": sorted({electrode for finding in findings for electrode in finding.electrodes}),
    }
    warnings = [finding.warning for finding in sorted(findings, key=lambda each: -VERDICTS.index(each.verdict))]
    summary = {"verdict": verdict(findings), "suspects": suspects} | outcome.summary
    return replace(outcome, summary=summary, warnings=warnings)


def of_an_answer(why_unfinished: str, solved: bool, summary: Mapping[str, Any], blind: float) -> Iterator[Finding]:
    """Doubts about a hole or a cavity that explains its data. `blind` is the radius of one that must not hide."""
    if why_unfinished:
        yield Finding(
            DOUBTFUL, f"The fit did not converge ({why_unfinished}), so the answer and its error bars may be wrong."
        )
    elif not solved:
        yield Finding(DOUBTFUL, "FreeFem++ was lost before the answer could be checked.")
    elif summary["min_wall"] and summary["min_wall"]["low"] == 0:
        yield Finding(DOUBTFUL, "The data cannot rule out that no wall is left. Use more sensors, or less noise.")
    elif (smallest := summary["smallest_hole"] or 0) > blind:
        yield Finding(DOUBTFUL, f"These data are weak: they would miss a hole of radius {smallest:.2g}.")


def spanning(ours: dict[str, float], theirs: dict[str, float]) -> dict[str, float]:
    """Our thinnest wall, with an interval that holds theirs too."""
    low, high = min(ours["low"], theirs["low"]), max(ours["high"], theirs["high"])
    return ours | {"low": low, "high": high, "std": max(ours["thickness"] - low, high - ours["thickness"]) / 2}


def of_a_bound(bound: Mapping[str, Any], whose: str = "α") -> Finding:
    has = f"has only {'a lower' if bound['side'] == 'lower' else 'an upper'} bound, {bound['value']:.2g}"
    return Finding(TRUSTED, f"{whose} {has}, so its values are no measurement. The wall's interval allows for that.")
