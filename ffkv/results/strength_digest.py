"""What a pipe can still bear, as sentences and rows in the user's unit of pressure."""

from collections.abc import Iterator, Mapping
from typing import Any

from ffkv.data.pins import MEGAPASCALS

SUPPORTS = (
    "These figures support an engineer's assessment, and are not one. They are for internal pressure on ductile steel "
    "without cracks."
)
_METHODS = {"original_b31g": "Original B31G", "modified_b31g": "Modified B31G", "dnv_rp_f101": "DNV-RP-F101"}


def shown(strength: Mapping[str, Any], key: str, method: Mapping[str, Any] | None = None) -> str:
    value = (method or strength)[key] / MEGAPASCALS[strength["shown_in"]]
    return f"{value:.{0 if value >= 1000 else 1 if value >= 100 else 2}f} {strength['shown_in']}"


def sentences(summary: Mapping[str, Any]) -> Iterator[str]:
    strength = summary["strength"]
    pressure, low, high, safe = (shown(strength, key) for key in ("failure_pressure", "low", "high", "safe_pressure"))
    yield f"Failure pressure: {pressure} (95% interval {low.split()[0]} to {high.split()[0]}), by the effective area."
    yield from strength["limits"]
    if not strength["pressure"]:
        yield f"Safe pressure: {safe}."
    else:
        side = "below" if strength["safe_pressure"] < strength["pressure"] else "above"
        yield f"Safe pressure: {safe}, which is {side} the operating pressure of {shown(strength, 'pressure')}."
        if side == "above" and strength.get("safe_until"):
            yield f"At the present rate, it falls to that on {strength['safe_until']}."
    if strength["safe_pressure"] > strength["design_pressure"]:
        yield f"The design pressure of {shown(strength, 'design_pressure')} is less than that, and still holds."


def methods(summary: Mapping[str, Any]) -> Iterator[dict[str, str]]:
    """A row for each."""
    strength, unit = summary["strength"], f" {summary.get('length_unit') or ''}".rstrip()
    for name, own in {
        "Effective area": strength,
        **{name: strength[key] for key, name in _METHODS.items() if strength[key]},
    }.items():
        flaw = (
            f"{own['depth']:.3g} deep, {own['length']:.3g}{unit} long"
            if "depth" in own
            else "z = {:.3g} to {:.3g}".format(*own["stretch"]) + unit
        )
        yield {
            "method": name,
            "failure pressure": shown(strength, "failure_pressure", own),
            "safe pressure": shown(strength, "safe_pressure", own) if "safe_pressure" in own else "",
            "flaw": flaw,
            "limits": " ".join(own["limits"]),
        }
