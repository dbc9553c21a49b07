"""A run's findings in a few lines."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ffkv.base.text import counted
from ffkv.inverse.verdict import named
from ffkv.records.units import rounded, with_interval
from ffkv.results import strength_digest, wall_digest

_KINDS = {
    "insulator": "The object is an insulator.",
    "conductor": "The object is a conductor.",
    "intermediate": "The object is intermediate: it neither insulates nor conducts well.",
}
_SIZES = ("area", 2, "²"), ("volume", 3, "³"), ("length", 1, "")
VERDICTS = {
    "trusted": "The model explains the data, under the assumptions in the report.",
    "doubtful": "The answer is usable with care; the warnings say why.",
    "unexplained": "Nothing that ffkv can model fits these data, so it gives no answer. The warnings say what to try.",
}


def suspects(summary: Mapping[str, Any]) -> str:
    """The suspect rows and electrodes as a phrase, which is empty if there are none."""
    found = summary.get("suspects") or {}
    return "; ".join(named(key.removesuffix("s"), numbers) for key, numbers in found.items() if numbers)


def none_was_sought(summary: Mapping[str, Any]) -> bool:
    return bool((summary.get("settings") or {}).get("gauss_newton", {}).get("holes") == 0)


def details(summary: Mapping[str, Any]) -> Iterator[str]:
    """Sentences that go with the wall, or with its absence."""
    unit = wall_digest.unit(summary)
    if (smallest := summary.get("smallest_hole")) and not none_was_sought(summary):
        yield f"A round hole of radius {smallest:.2g}{unit} or more would have been seen anywhere."
    if summary.get("min_wall"):
        yield from summary.get("untested", ())
    if loss := summary.get("loss"):
        depth, low, high = (rounded(loss[key], summary["min_wall"]["std"]) for key in ("depth", "low", "high"))
        yield f"Loss there since the baseline: {depth}{unit} (95% interval {low} to {high})."
    several = len(summary.get("holes") or ()) > 1
    if (bound := summary.get("alpha_bound")) and not several:
        per = f" per{unit}" if unit else ""
        yield f"Alpha is at {'least' if bound['side'] == 'lower' else 'most'} {bound['value']:.2g}{per}."
    if (heat := summary.get("heat")) and heat["mean_h"] is not None:
        if not bound:
            yield f"Mean heat-transfer coefficient{' of hole 1' * several}: {heat['mean_h']:.4g} W/(m² K)."
        for name, its_unit in (("conductivity", "W/(m K)"), ("ambient", heat["unit"])):
            if std := heat.get(f"{name}_std"):
                value, reach = rounded(heat[name], std), rounded(2 * std, std)
                yield f"{name.title()}: {value} ± {reach} {its_unit}".rstrip() + " (95%)."


def acquisition(summary: Mapping[str, Any]) -> str:
    """What the reader had to find out, as a phrase; empty for a plain table."""
    found, parts = summary.get("acquisition") or {}, []
    if protocol := found.get("protocol"):
        driven = "with" if protocol["driven"] else "without"
        parts.append(
            f"frames of {protocol['readings']} numbers ({protocol['drive']} drive, {protocol['measure']} readings in "
            f"{protocol['order']} order {driven} the driven electrodes', {protocol['signs']})"
        )
    if found.get("phase") is not None:
        parts.append(f"complex values with a phase of {found['phase']:.1f}°")
    if found.get("averaged", 1) > 1:
        parts.append(f"the mean of {found['averaged']} frames")
    return "; ".join(parts)


def hole_rows(summary: Mapping[str, Any]) -> list[dict[str, str]]:
    """The rounded facts of each of several holes."""
    entries, unit, rows = summary.get("holes") or [], wall_digest.unit(summary), []
    for number, entry in enumerate(entries if len(entries) > 1 and summary.get("verdict") != "unexplained" else [], 1):
        size, power, mark = next(each for each in _SIZES if each[0] in entry)
        centre = ", ".join(rounded(entry[key], entry[size] ** (1 / power) / 10) for key in "xyz" if key in entry)
        row = {"hole": str(number), "kind": entry.get("kind", "cavity"), "centre": f"({centre})"}
        row[size] = f"{entry[size]:.3g}{unit}{mark * bool(unit)}"
        if wall := entry.get("min_wall"):
            row["wall"] = with_interval(wall, unit.strip())
        if seen := entry.get("significance"):
            row["seen at"] = f"{math.sqrt(seen):.0f} deviations"
        rows.append(row)
    return rows


def digest(summary: Mapping[str, Any]) -> str:
    lines = [f"Verdict: {verdict}. {VERDICTS[verdict]}"] if (verdict := summary.get("verdict")) in VERDICTS else []
    lines.append(
        f"{summary.get('name')}: {summary.get('iterations')} iterations of the {summary.get('method')} method "
        f"({summary.get('stop_reason')})."
    )
    lines += _of_a_wall(summary) if "body" in summary else _of_holes(summary)
    if phrase := suspects(summary):
        lines.append(f"Suspects: {phrase}.")
    lines += (f"Alarm: {each['message']}" for each in summary.get("alarms", ()))
    return "\n".join(lines)


def _of_a_wall(summary: Mapping[str, Any]) -> list[str]:
    if not summary.get("min_wall"):
        return []
    lines = [" ".join(wall_digest.headline(summary)), *wall_digest.details(summary)]
    lines += strength_digest.sentences(summary) if summary.get("strength") else ()
    truth = summary.get("true_min_wall")
    return lines if truth is None else [*lines, f"The true thinnest wall is {truth:.3g}{wall_digest.unit(summary)}."]


def _of_holes(summary: Mapping[str, Any]) -> list[str]:
    unit, verdict, lines = wall_digest.unit(summary), summary.get("verdict"), []
    if how := acquisition(summary):
        lines.append(f"Read as {how}.")
    if track := summary.get("track"):
        objects = counted(track["objects"], "object")
        lines.append(
            f"The table track follows {objects} through {counted(track['frames'], 'frame')}. In frame {track['shown']}:"
        )
    elif summary.get("initial_cost") is not None and summary.get("cost") is not None:
        lines.append(f"Cost: {summary['initial_cost']:.3g} at the start, {summary['cost']:.3g} at the end.")
    if summary.get("hole_found") is False and verdict != "unexplained":
        lines.append("No hole was sought." if none_was_sought(summary) else "The data show no hole.")
    if summary.get("shape_error") is not None:
        alpha = "" if summary.get("alpha_error") is None else f", alpha error {summary['alpha_error']:.2%}"
        lines.append(f"Against the truth: shape error {summary['shape_error']:.3g}{unit}{alpha}.")
    if wall := summary.get("min_wall"):
        thickness, low, high = (rounded(wall[key], wall["std"]) for key in ("thickness", "low", "high"))
        # The origin may be far away.
        place = ", ".join(f"{key} = {rounded(wall[key], wall['thickness'] / 10)}" for key in "xyz" if key in wall)
        given = (summary.get("settings") or {}).get("hold") == "boundary"
        doubt = "as given, not measured" if given else f"95% interval {low} to {high}"
        lines.append(f"Thinnest wall: {thickness}{unit} ({doubt}), at {place} on the inner boundary.")
    lines.extend(details(summary))
    if rows := hole_rows(summary):
        noun = "cavities" if "volume" in rows[0] else "holes" if "area" in rows[0] else "hidden curves"
        lines.append(f"{len(rows)} {noun}, largest first:")
        for row in rows:
            head = f"  {row.pop('hole')}. {row.pop('kind').title()}"
            lines.append(f"{head}: {', '.join(f'{key} {text}' for key, text in row.items())}.")
    elif summary.get("kind") in _KINDS:
        lines.append(_KINDS[summary["kind"]])
    return lines
