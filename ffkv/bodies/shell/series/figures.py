"""A wall over the years: its thinnest place, its loss beside the temperature, and its rates as maps."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from ffkv.bodies.shell import unrolled
from ffkv.bodies.shell.unrolled import Layer
from ffkv.figures.style import BAND, BLACK, BLUE, GREY, RED, label, legend, panels
from ffkv.records.record import Record
from ffkv.records.units import Units

_FORECAST = 1.5  # times the span of the dates: the furthest that the trend is drawn ahead
_FEW = 24  # dates, which each get a mark
_SLOWEST = 0.005  # of the wall in a year, or the colours would make noise look like loss


def trend(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table, summary = result.tables["dates"].dropna(subset="thickness"), result.summary
    figure, (axes,) = panels(margins=(0.85, 0.55, 0.25, 0.7), onto=onto)
    days, thickness = _days(table["date"]), table["thickness"].to_numpy()
    axes.fill_between(days, table["low"], table["high"], color=BAND, linewidth=0, label="95% interval")
    axes.plot(days, thickness, "o-" if len(days) <= _FEW else "-", color=BLUE, markersize=4, label="thinnest wall")
    ahead = {name: day for name, day in (summary.get("reaches") or {}).items() if name != "wall" and day}
    for (name, day), dashes in zip(sorted(ahead.items()), (":", "--"), strict=False):
        if (end := _days([day])[0]) > days[-1]:
            start = table["low" if name == "earliest" else "thickness"].iloc[-1]
            axes.plot(
                [days[-1], end],
                [start, summary["reaches"]["wall"]],
                dashes,
                color=BLUE,
                linewidth=1,
                label=f"{name}: {day}",
            )
    unrolled.levels(axes, result)
    _dated(axes, days[0], min(max([days[-1], *_days([*ahead.values()])]), days[-1] + _FORECAST * np.ptp(days)))
    axes.set_ylim(0, 1.1 * summary["body"]["wall"])
    label(axes, "", f"wall thickness [{Units.of(summary).length}]")
    legend(axes, 3)
    return figure


def course(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table, summary = result.tables["dates"], result.summary
    days, is_warm = _days(table["date"]), table["temperature"].notna().any()
    figure, (above, *below) = panels(
        1 + is_warm, size=(5.2, 1.9), margins=(0.85, 0.45, 0.25, 0.5), gaps=(0, 0.45), onto=onto
    )
    above.plot(
        days, table["measured_loss"], "o", color=GREY, markersize=4 if len(days) <= _FEW else 1.5, label="measured"
    )
    above.plot(
        days[is_fitted := table["loss"].notna().to_numpy()],
        table["loss"][is_fitted],
        color=BLUE,
        linewidth=1.4,
        label="fitted",
    )
    for change in summary["rate"]["changes"]:
        above.axvline(_days([change["date"]])[0], color=RED, linewidth=0.9, label="change of rate")
    if not is_fitted.all():
        above.plot(days[~is_fitted], np.zeros((~is_fitted).sum()), "x", color=BLACK, markersize=5, label="passed over")
    for axes in below:
        axes.plot(
            days, table["temperature"], "o" if len(days) <= _FEW else "-", color=BLACK, linewidth=0.6, markersize=4
        )
        label(axes, "", "temperature [°C]")
    for axes in (above, *below):
        _dated(axes, days[0], days[-1])
    label(above, "", f"loss [{Units.of(summary).length}]")
    legend(above, 4)
    return figure


def rates(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table = result.tables["wall"]
    ends = 0, max(table[["rate", "long_term_rate"]].max(axis=None), _SLOWEST * result.summary["body"]["wall"])
    layers = [
        Layer("rate", "present loss a year", "magma_r", ends),
        Layer("long_term_rate", "long-term loss a year", "magma_r", ends),
    ]
    figure, (above, _) = unrolled.stacked(result, table, layers, onto)
    place = unrolled.places(pd.DataFrame([result.summary["rate"]]), table)
    above.plot(*place, "P", color="white", markeredgecolor=BLACK, markersize=7, label="fastest", clip_on=False)
    legend(above, 3)
    return figure


def _days(texts: Sequence[str] | pd.Series) -> np.ndarray:
    return np.array([date2num(date.fromisoformat(text)) for text in texts])


def _dated(axes: Axes, first: float, last: float) -> None:
    axes.set_xlim(first - 0.03 * (last - first), last + 0.03 * (last - first))
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=8))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, usetex=False))
