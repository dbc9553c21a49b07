"""A run's findings in a few lines."""

from collections.abc import Mapping
from typing import Any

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
        lines.append(
            f"Thinnest wall: {wall['thickness']:.4g}{unit} (95% interval {wall['low']:.4g} to {wall['high']:.4g}), "
            f"at x = {wall['x']:.4g}, y = {wall['y']:.4g} on the inner boundary."
        )
    if summary.get("kind") in _KINDS:
        lines.append(_KINDS[summary["kind"]])
    return "\n".join(lines)
