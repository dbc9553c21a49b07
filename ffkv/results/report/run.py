"""One run's figures and report."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ffkv.bodies.plane import figures as curves
from ffkv.geometry.plane import polygons
from ffkv.records.record import Record
from ffkv.records.units import rounded
from ffkv.results import digest
from ffkv.results.report.page import Map, Picture, listed, pictures, write_page
from ffkv.results.report.pipe import write_pipe_report


def write_run_report(result: Record, folder: Path, *, pdf: bool = False, mapped: Map = map) -> None:
    write = write_pipe_report if "body" in result.summary else _write_report
    write(result, folder, pictures(result, folder, pdf, mapped))


def _write_report(result: Record, folder: Path, shown: dict[str, Picture]) -> None:
    write_page(
        folder,
        "run",
        title=result.summary.get("title") or result.summary["name"],
        summary=result.summary,
        tables=result.tables,
        verdicts=digest.VERDICTS,
        suspects=digest.suspects(result.summary),
        none_was_sought=digest.none_was_sought(result.summary),
        details=list(digest.details(result.summary)),
        holes=pd.DataFrame(digest.hole_rows(result.summary)),
        wall=_thinnest_wall(result),
        facts=list(_facts(result.summary)),
        pictures=shown,
    )


def _thinnest_wall(result: Record) -> dict[str, str] | None:
    least = result.summary.get("min_wall")
    if not least or "wall" not in result.tables:
        return None
    if "z" in least or "as_built" in result.summary:
        places = {
            key: rounded(least[key], least["thickness"] / 10)
            for axis in "xyz"
            for key in (axis, f"outer_{axis}")
            if axis in least
        }
        return {key: rounded(least[key], least["std"]) for key in ("thickness", "std", "low", "high")} | places
    outer = curves.points(result.tables["wall"])
    centre, length = polygons.centroid(outer), polygons.arc_lengths(outer)[-1]
    angle = math.degrees(math.atan2(least["outer_y"] - centre[1], least["outer_x"] - centre[0]))
    return {
        **{key: rounded(least[key], least["std"]) for key in ("thickness", "std", "low", "high")},
        **{key: rounded(least[key], length / 200) for key in ("x", "y", "outer_x", "outer_y")},
        "arc": rounded(curves.thinnest_arc(result), length / 200),
        "angle": f"{round(angle) % 360}°",
    }


def _facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    values = {**summary, **{f"fit.{key}": value for key, value in (summary.get("fit") or {}).items()}}
    values |= {
        "read": digest.acquisition(summary) or None,
        "repeats": (summary.get("acquisition") or {}).get("repeat_noise"),
    }
    length = summary.get("length_unit") or ""
    for key, name, form in (
        ("read", "The file was read as", "{}"),
        ("repeats", "Noise that repeated frames show", "{:.2%}"),
        ("kind", "Kind of object", "{}"),
        ("shape_error", "Shape error (Hausdorff distance)", "{:.3g}"),
        ("alpha_error", "α error (relative L²)", "{:.2%}"),
        ("normal_coverage", "Share of Γ within two std of the truth", "{:.0%}"),
        ("alpha_coverage", "Share of α within two std of the truth", "{:.0%}"),
        ("fit.misfit_ratio", "Misfit over what the noise explains", "{:.3g}"),
        ("fit.relative_residual", "Relative residual", "{:.2%}"),
        ("fit.reference_residual", "Relative residual of the reference", "{:.2%}"),
        ("fit.gain", "Gain on the fluxes", "{:.4f}"),
        ("conductivity", "Conductivity", "{:.4g}"),
        ("pairs", "Input pairs", "{}"),
        ("noise", "Simulated noise level", "{:g}"),
        ("seed", "Seed", "{}"),
        ("initial_cost", "Cost at the start", "{:.3g}"),
        ("cost", "Cost at the end", "{:.3g}"),
        ("iterations", "Iterations", "{}"),
        ("solves", "Solves", "{:.0f}"),
        ("seconds", "Seconds", "{:.1f}"),
        ("stop_reason", "Why it stopped", "{}"),
    ):
        if values.get(key) is not None and not (key == "kind" and len(summary.get("holes") or ()) > 1):
            yield name, form.format(values[key]) + (f" {length}" if key == "shape_error" else "")
    for key, text in listed(summary.get("left_out") or {}):
        name = "Readings used" if key == "used" else f"Left out: {key.replace('_', ' ')}"
        yield name, text.strip("[]") or "none"
