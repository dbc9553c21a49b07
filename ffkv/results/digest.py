"""A run's findings in a few lines."""

from collections.abc import Mapping
from typing import Any

from ffkv.results.units import rounded

_KINDS = {
    "insulator": "The object is an insulator.",
    "conductor": "The object is a conductor.",
    "intermediate": "The object is intermediate: it neither insulates nor conducts well.",
}


def digest(summary: Mapping[str, Any]) -> str:
    unit = f" {summary['length_unit']}" if summary.get("length_unit") else ""
    lines = [
        f"{summary.get('name')}: {summary.get('iterations')} iterations of the {summary.get('method')} method "
        f"({summary.get('stop_reason')})."
    ]
    if summary.get("initial_cost") is not None and summary.get("cost") is not None:
        lines.append(f"Cost: {summary['initial_cost']:.3g} at the start, {summary['cost']:.3g} at the end.")
    if summary.get("hole_found") is False:
        lines.append("The data show no hole.")
    if summary.get("shape_error") is not None:
        alpha = "" if summary.get("alpha_error") is None else f", alpha error {summary['alpha_error']:.2%}"
        lines.append(f"Against the truth: shape error {summary['shape_error']:.3g}{unit}{alpha}.")
    if wall := summary.get("min_wall"):
        thickness, low, high = (rounded(wall[key], wall["std"]) for key in ("thickness", "low", "high"))
        x, y = (rounded(wall[key], wall["thickness"] / 10) for key in "xy")  # the origin may be far away
        given = (summary.get("settings") or {}).get("hold") == "boundary"
        doubt = "as given, not measured" if given else f"95% interval {low} to {high}"
        lines.append(f"Thinnest wall: {thickness}{unit} ({doubt}), at x = {x}, y = {y} on the inner boundary.")
    if summary.get("kind") in _KINDS:
        lines.append(_KINDS[summary["kind"]])
    return "\n".join(lines)
