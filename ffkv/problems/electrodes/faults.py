"""Readings and electrodes that a fit shows to be faulty."""

from dataclasses import replace
from typing import Any

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Ints
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.patterns import in_use
from ffkv.inverse import outliers
from ffkv.inverse.state import State
from ffkv.problems.electrodes.scaled import NOMINAL_NOISE, WHITE, Scaled
from ffkv.problems.findings import DOUBTFUL, Finding, named

_LARGEST_GROUP = 600  # readings; the work grows with the cube, and so many can hardly hide each other
_FEWEST_IN_GROUP = 4
# Times the nominal noise: a smaller error is no fault. A real rig's errors go together and have long tails, and what is
# merely inexact in a reference cancels.
_GROSS, _GROSS_IF_SYSTEMATIC, _GROSS_IN_A_REFERENCE = 2.0, 7.0, 15.0


def without_outliers(scaled: Scaled, fit: State[Any], file: str) -> tuple[Scaled, list[Finding]] | None:
    """`file` says whose readings were fitted. None if there are no outliers, or too few readings without them."""
    quiet, patterns = np.flatnonzero(~scaled.usable.distrusted), scaled.patterns
    reads, drives = (
        in_use(patterns.probes)[:, patterns.probe[quiet]],
        in_use(patterns.currents)[:, patterns.drive[quiet]],
    )
    # An electrode can fail as a probe, as a drive or as both.
    uses = [
        (electrode, np.flatnonzero(row))
        for table in (reads, drives, reads | drives)
        for electrode, row in enumerate(table)
    ]
    uses = [
        (electrode, rows)
        for electrode, rows in uses
        if _FEWEST_IN_GROUP <= len(rows) <= min(_LARGEST_GROUP, len(quiet) / 2)
    ]
    gross = _GROSS if scaled.togetherness(fit.point.leftover()) < WHITE else _GROSS_IF_SYSTEMATIC
    gross = (
        (gross if file == "recording" else _GROSS_IN_A_REFERENCE)
        * NOMINAL_NOISE
        * np.median((scaled.sizes / scaled.std)[quiet])
    )
    least = max(np.sqrt(fit.point.least_misfit), gross / outliers.SINGLE)
    found = outliers.find(
        fit.point.residual[quiet],
        fit.point.freedom(fit.point.jacobian, fit.point.by_nodes)[quiet],
        [rows for _, rows in uses],
        least,
    )
    bad = np.concatenate([np.array(found.singles, dtype=int), *(uses[group][1] for group in found.groups)])
    if not len(bad) or len(quiet) - len(bad) < limits.FEWEST_READINGS:
        return None
    data, findings = scaled.data, []
    if electrodes := tuple(sorted({uses[group][0] + 1 for group in found.groups})):
        warning = (
            f"Left out: readings on {named('electrode', electrodes)}, which in the {file} are far off what the others "
            "show. Check the contact and the lead. A flaw right under an electrode can look the same."
        )
        findings.append(Finding(DOUBTFUL, warning, electrodes=electrodes))
    if found.singles:
        rows = tuple(np.unique(data.recording.row_numbers()[scaled.usable.rows[quiet[found.singles]]]).tolist())
        which = "which are" if file == "recording" else f"whose partners in the {file} are"
        warning = f"Left out: readings in {named('row', rows)} under the header, {which} far off what the others show."
        findings.append(Finding(DOUBTFUL, warning, rows))
    return replace(scaled, data=without(data, scaled.usable.rows[quiet[bad]])), findings


def without(data: ElectrodeData, readings: Ints) -> ElectrodeData:
    voltages = data.recording.voltages.copy()
    voltages[readings] = np.nan
    return replace(data, recording=replace(data.recording, voltages=voltages))
