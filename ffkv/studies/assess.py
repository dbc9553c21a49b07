"""What a pipe can bear, from a map or a profile of its thickness alone."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.output import check_not_replaced, claim, write_atomically
from ffkv.base.stored import FORMAT_VERSION, plain
from ffkv.base.version import __version__
from ffkv.bodies.shell import figures, tables
from ffkv.bodies.shell.assessment import Assessment
from ffkv.data.files.pin_readings import read_wall_layout
from ffkv.data.files.thickness import latest_survey
from ffkv.data.pins import ThicknessReadings
from ffkv.inverse.verdict import DOUBTFUL, TRUSTED
from ffkv.records.record import Record
from ffkv.results.folder import SUMMARY
from ffkv.results.report.page import picture
from ffkv.results.report.pipe import write_assessment_report


def assess(file: Path, layout: Path, out: Path, date_format: str | None, force: bool) -> dict[str, Any]:
    """Write the assessment's folder, and return its summary."""
    if (rig := read_wall_layout(layout)).service is None:
        raise InputError(f"{layout}: an assessment needs a [pipe], and a [service] table with its yield_strength")
    readings, notes, doubts = latest_survey(file, rig, date_format)
    z, thickness = _profile(readings)
    if not 2 <= len(z) <= limits.PROFILE_PLACES:
        raise InputError(
            f"{file}: the readings must be at 2 to {limits.PROFILE_PLACES:,} places along the pipe, and are at "
            f"{len(z):,}"
        )
    wall, at = rig.shell.wall, readings.thickness.argmin()
    assessment, error = Assessment(rig, z, np.clip(1 - thickness / wall, 0, 1)), 2 * readings.std[at]
    (pressure, high), (low,) = (
        assessment.pressures(assessment.depths - [[0], [error / wall]]),
        assessment.pressures(assessment.depths[None] + error / wall, runs_on=True),
    )
    least = {
        "thickness": thickness.min(),
        "std": error / 2,
        "low": max(thickness.min() - error, 0),
        "high": thickness.min() + error,
    }
    where = (
        tables.place(rig, *readings.places[at])
        if np.isfinite(readings.places[at, 0])
        else {"z": readings.places[at, 1]}
    )
    summary = {
        "format_version": FORMAT_VERSION,
        "title": rig.title or file.stem,
        "verdict": DOUBTFUL if doubts else TRUSTED,
        "length_unit": rig.length_unit,
        "body": tables.sizes(rig),
        "remarks": dict(rig.remarks),
        "min_wall": least | where,
        "strength": assessment.summary(pressure, low, high),
        "warnings": [*doubts, *notes],
        "source": {"thickness": file.name, "electrodes": layout.name, "readings": len(readings.thickness)},
        "versions": {"ffkv": __version__},
    }
    record = Record(
        pd.DataFrame(), pd.DataFrame(), plain(summary), {"profile": pd.DataFrame({"z": z, "thickness": thickness})}
    )
    for source in (file, layout):
        check_not_replaced(source, out)
    with claim(out, force):
        write_atomically(
            out / "tables" / "profile.csv", record.tables["profile"].to_csv(index=False, lineterminator="\n")
        )
        write_assessment_report(record, out, picture(figures.profile(record), out, "profile", pdf=False))
        write_atomically(out / SUMMARY, json.dumps(record.summary, indent=2, ensure_ascii=False) + "\n")
    return record.summary


def _profile(readings: ThicknessReadings) -> tuple[Floats, Floats]:
    """The least thickness at each z. A reading counts halfway to its usual neighbour, as a helical scan needs."""
    least = pd.Series(readings.thickness).groupby(readings.places[:, 1]).min()
    z, places = least.index.to_numpy(), np.unique(readings.places, axis=0)
    if len(z) < 2 or np.isnan(places).any():
        return z, least.to_numpy()
    reach = np.median(KDTree(places).query(places, 2)[0][:, 1]) / 2
    bands = least.groupby(np.floor((z - z[0]) / (2 * reach) + 0.5))
    return pd.Series(z).groupby(bands.ngroup().to_numpy()).mean().to_numpy(), bands.min().to_numpy()
