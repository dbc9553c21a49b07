"""The report on a pipe's or a plate's wall."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffkv.records.record import Record
from ffkv.results import digest, strength_digest, tables, wall_digest
from ffkv.results.report.page import Picture, listed, write_page

_SETTINGS = "h", "tolerance", "conductivity_tolerance", "noise_std"  # the others are about holes in a plane
_MOST_DATES = 13
_LENGTHS = (
    "loss",
    "z",
    "x",
    "y",
    "depth",
    "thickness",
    "low",
    "high",
    "length",
    "width",
    "voltage_rule",
    "smallest_pit",
    "hidden_groove",
)
_HEADINGS = {
    "smallest_pit": "pit seen from",
    "hidden_groove": "groove hidden to",
    "angle": "angle [°]",
    "temperature": "temperature [°C]",
    "share": "share of wall",
    "voltage_rule": "1/voltage rule",
    "thickness": "wall left",
}


def write_pipe_report(result: Record, folder: Path, pictures: dict[str, Picture]) -> None:
    summary, shown = result.summary, {name: result.tables.get(name, pd.DataFrame()) for name in ("pits", "dates")}
    shown["dates"] = _some(shown["dates"])
    settings = summary["settings"]
    used = {key: value for key, value in settings["gauss_newton"].items() if key in _SETTINGS}
    has_wall = bool(summary.get("min_wall"))
    write_page(
        folder,
        "pipe",
        title=summary.get("title") or summary["name"],
        summary=summary,
        verdicts=digest.VERDICTS,
        suspects=digest.suspects(summary),
        headline=wall_digest.headline(summary) if has_wall else None,
        details=list(wall_digest.details(summary)) if has_wall else [],
        asset=[*_asset(summary), *_sources(summary)],
        shown={name: _shown(table, summary) for name, table in shown.items() if len(table)},
        strength=_strength(summary) if summary.get("strength") else None,
        facts=list(_facts(summary)),
        settings=list(listed({"iterations": settings.get("iterations"), "gauss_newton": used})),
        pictures=pictures,
    )


def write_plan_report(plan: Record, folder: Path, picture: Picture) -> None:
    summary = plan.summary
    drives = ", ".join(f"{source}-{sink}" for source, sink in summary["drives"])
    facts = [("Electrodes", f"{summary['body']['electrodes']}"), ("Drives", drives)]
    facts += [
        ("Noise", f"{100 * summary['noise']:g}% of a reading"),
        ("Conductivity", f"within {100 * summary['conductivity_tolerance']:g}% of the baseline's"),
    ]
    write_page(
        folder,
        "plan",
        title=summary["title"],
        summary=summary,
        findings=list(wall_digest.of_a_plan(summary)),
        asset=[*_asset(summary), *facts],
        picture=picture,
        drives=_shown(plan.tables["drives"], summary),
    )


def write_assessment_report(assessment: Record, folder: Path, picture: Picture) -> None:
    summary, source = assessment.summary, assessment.summary["source"]
    asset = [*_asset(summary), ("Ultrasonic readings", f"{source['readings']:,}, in {source['thickness']}")]
    thinnest, strength = wall_digest.of_a_survey(summary), _strength(summary)
    write_page(
        folder,
        "assessment",
        title=summary["title"],
        summary=summary,
        thinnest=thinnest,
        asset=asset,
        strength=strength,
        picture=picture,
    )


def write_fleet_report(summary: Mapping[str, Any], folder: Path) -> None:
    def row(site: Mapping[str, Any]) -> tuple[str, str, list[str]]:
        def shown(key: str, ending: str = "") -> str:
            return "" if site.get(key) is None else f"{tables.cell(site[key])} {ending}".strip()

        unit, page = site.get("unit", ""), f"{site.get('folder')}/report.html"
        wall = shown("thickness", unit) and f"{shown('thickness', unit)} ({shown('low')})"
        texts = [
            shown("remaining_life"),
            site["verdict"],
            wall,
            shown("rate", unit),
            shown("safe_pressure", "MPa"),
            shown("last_date"),
        ]
        return (
            site["site"],
            page * (folder / page).is_file(),
            [*texts, ", ".join(each["kind"] for each in site["alarms"])],
        )

    headings = "life [years]", "verdict", "thinnest wall", "loss a year", "safe pressure", "last date", "alarms"
    write_page(
        folder, "fleet", title=summary["title"], summary=summary, headings=headings, rows=[*map(row, summary["sites"])]
    )


def _strength(summary: Mapping[str, Any]) -> dict[str, Any]:
    parts = {"sentences": strength_digest.sentences(summary), "methods": strength_digest.methods(summary)}
    return {name: list(each) for name, each in parts.items()} | {"supports": strength_digest.SUPPORTS}


def _some(dates: pd.DataFrame) -> pd.DataFrame:
    """Evenly spread rows, with the first and the last."""
    rows = np.unique(np.linspace(0, len(dates) - 1, min(len(dates), _MOST_DATES)).round().astype(int))
    return (
        dates.iloc[rows]
        .drop(columns=["angle", "z", "x", "y", "clock", "recordings", "measured_loss"], errors="ignore")
        .dropna(axis=1, how="all")
    )


def _shown(table: pd.DataFrame, summary: Mapping[str, Any]) -> pd.DataFrame:
    unit = f" [{summary['length_unit']}]" if summary.get("length_unit") else ""
    if "share" in table:
        table = table.assign(share=table["share"].map("{:.0%}".format))
    table = table.drop(columns=["std", "conductivity_change"], errors="ignore")
    return table.rename(columns=lambda name: _HEADINGS.get(name, str(name)) + unit * (name in _LENGTHS))


def _asset(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    body, unit = summary["body"], wall_digest.unit(summary)
    yield from ((key.title(), text) for key, text in summary.get("remarks", {}).items())
    sizes = (
        f"{key.replace('_', ' ')} {body[key]:g}{unit}"
        for key in ("outer_diameter", "wall", "width", "length")
        if body.get(key)
    )
    yield body["kind"].title(), ", ".join(sizes)
    if bend := body.get("bend"):
        yield (
            "Bend",
            f"{bend['angle']:g}° at a radius of {bend['radius']:g}{unit}, with its outside at {bend['extrados']:g}°",
        )
    if welds := body.get("welds"):
        yield "Girth welds", "at z = " + ", ".join(f"{weld['z']:g}" for weld in welds) + unit
    if body["kind"] == "pipe":
        yield "Positions", wall_digest.viewing(body)


def _sources(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    body, source = summary["body"], summary["source"]
    yield "Electrodes", f"{body['electrodes']}" + (f", in {source['electrodes']}" if source.get("electrodes") else "")
    yield (
        "Readings",
        "simulated"
        if "case" in source
        else ", ".join(each or "a table" for each in [source.get("file"), *source.get("further_files", ())]),
    )
    if "thickness" in source:
        yield "Ultrasonic readings", source["thickness"] or "a table"
    if dates := summary.get("dates"):
        yield "Dates", f"{dates['count']} recordings, from the baseline of {dates['first']} to {dates['last']}"
    elif "case" not in source:
        yield "Baseline", source.get("baseline") or ("a table" if summary["baseline_wall"] else "none")


def _facts(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    values = {**summary, **summary["fit"]}
    unit = wall_digest.unit(summary)
    for key, name, form in (
        ("true_min_wall", "True thinnest wall", "{:.3g}"),
        ("map_error", "The map's L² error, over that of the loss", "{:.1%}"),
        ("misfit_ratio", "Misfit over what the noise explains", "{:.2f}"),
        ("relative_residual", "Relative residual", "{:.2%}"),
        ("conductivity_change", "Change of the conductivity since the baseline", "{:+.1%}"),
        ("temperature_coefficient", "Rise of the resistance for each degree", "{:.3%}"),
        ("noise", "Simulated noise level", "{:g}"),
        ("seed", "Seed", "{}"),
        ("iterations", "Iterations", "{}"),
        ("stop_reason", "Why it stopped", "{}"),
    ):
        if values.get(key) is not None:
            yield name, form.format(values[key]) + unit * (key == "true_min_wall")
    counts = {key: count for key, count in summary["left_out"].items() if count and key != "dead_electrodes"}
    yield "Readings", ", ".join(f"{count} {key.replace('_', ' ')}" for key, count in reversed(counts.items()))
