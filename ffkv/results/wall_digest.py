"""What a pipe's or a plate's result says, as sentences for the terminal and the report."""

from collections.abc import Iterator, Mapping
from typing import Any

from ffkv.records.units import rounded


def place(at: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    def length(key: str) -> str:
        return f"{key} = {rounded(at[key], summary['body']['wall'])}{unit(summary)}"

    return (
        f"{round(at['angle']) % 360}° ({at['clock']} o'clock), {length('z')}"
        if "angle" in at
        else f"{length('x')}, {length('y')}"
    )


def unit(summary: Mapping[str, Any]) -> str:
    return f" {summary.get('length_unit') or ''}".rstrip()


def headline(summary: Mapping[str, Any]) -> tuple[str, str]:
    """The thinnest wall, and the rest of its sentence."""
    least, nominal = summary["min_wall"], summary["body"]["wall"]
    thickness, low, high = (rounded(least[key], least["std"]) for key in ("thickness", "low", "high"))
    where = f", at {place(least, summary)}" if summary["pit_count"] else ". No pit was found"
    return f"Thinnest wall: {thickness}{unit(summary)}", f"of {nominal:g} (95% interval {low} to {high}){where}."


def details(summary: Mapping[str, Any]) -> Iterator[str]:
    length, least = unit(summary), summary["min_wall"]
    if (first := summary.get("first_wall")) and (loss := summary["loss"]):
        then, lost = (rounded(value, least["std"]) for value in (first["thickness"], loss["depth"]))
        low, high = (rounded(loss[key], least["std"]) for key in ("low", "high"))
        yield f"At the baseline, the thinnest wall was {then}{length}."
        yield f"Since then, {lost}{length} ({low} to {high}) was lost where the wall is thinnest now."
    if rule := summary.get("voltage_rule"):
        yield f"The 1/voltage rule would give {rounded(rule, least['std'])}{length}."
    if smallest := summary.get("smallest_pit"):
        width, depth = (f"{smallest[key]:.2g}{length}" for key in ("width", "depth"))
        yield f"A pit {width} wide would have been seen from a depth of {depth}."
    if rate := summary.get("rate"):
        yield f"Fastest loss{' now' * bool(rate.get('changes'))}: {_rate(rate, summary)}."
        if rate.get("changes"):
            yield f"Over the whole time: {_rate(rate['long_term'], summary)}."
        for change in rate.get("changes", ()):
            before, after = (f"{change[key]:.2g}" for key in ("before", "after"))
            yield (
                f"It became {change['kind']} on {change['date']} ({change['earliest']} to {change['latest']}): from "
                f"{before} to {after}{length} a year."
            )
    if reaches := summary.get("reaches"):
        yield _forecast(reaches, f"{reaches['wall']:g}{length}", summary["dates"]["last"])


def of_a_survey(summary: Mapping[str, Any]) -> str:
    least, length = summary["min_wall"], unit(summary)
    where = place(least, summary) if "angle" in least else f"z = {least['z']:g}{length}"
    return f"Thinnest reading: {least['thickness']:.4g}{length} of {summary['body']['wall']:g}, at {where}."


def of_a_plan(summary: Mapping[str, Any]) -> Iterator[str]:
    def shown(length: float) -> str:
        return f"{length:.2g}{unit(summary)}"

    pit, wall = summary["smallest_pit"], f"{summary['body']['wall']:g}{unit(summary)}"
    yield f"A pit {shown(pit['width'])} wide is seen anywhere between the pins from a depth of {shown(pit['depth'])}."
    yield f"A groove along the axis could hide to a depth of {shown(summary['hidden_groove'])}, in a wall of {wall}."
    if further := summary["further_drives"]:
        pairs = ", ".join(f"{each['source']}-{each['sink']}" for each in further)
        pit, groove = shown(further[-1]["smallest_pit"]), shown(further[-1]["hidden_groove"])
        yield f"The further drives {pairs} would help most. They bring those depths to {pit} and {groove}."


def viewing(body: Mapping[str, Any]) -> str:
    """How to read places round a pipe."""
    flow = body.get("flow")
    view = (
        f"looking downstream, with the flow towards {'larger' if flow == '+z' else 'smaller'} z"
        if flow
        else "looking from larger z"
    )
    return f"90° is 12 o'clock. Clock positions are read {view}. Angles run anticlockwise as seen from larger z."


def _rate(rate: Mapping[str, Any], summary: Mapping[str, Any]) -> str:
    per_year, low, high = (rounded(rate[key], (rate["high"] - rate["low"]) / 4) for key in ("per_year", "low", "high"))
    return f"{per_year}{unit(summary)} a year (95% interval {low} to {high}), at {place(rate, summary)}"


def _forecast(reaches: Mapping[str, Any], wall: str, last: str) -> str:
    likely, earliest = reaches["likely"], reaches["earliest"]
    if likely and likely <= last:
        return f"The wall is below {wall} already, since about {likely}."
    first = (
        f"The wall will likely reach {wall} on {likely}."
        if likely
        else f"The loss so far gives no date at which the wall reaches {wall}."
    )
    if earliest and earliest <= last:
        return f"{first} It may be there already."
    return f"{first} The earliest is {earliest}." if earliest else first
