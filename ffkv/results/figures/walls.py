"""A pipe's or a plate's wall: unrolled, cut through its worst pit, and over the years."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from ffkv.base.arrays import Floats
from ffkv.geometry.space import maps
from ffkv.geometry.space.shell import clock
from ffkv.results.figures.style import BAND, BLACK, BLUE, FONT_SIZE, GREY, RED, TEXT, label, legend, panels, plain
from ffkv.results.result import Result
from ffkv.results.units import Units, with_interval

_LEAST_RANGE = 0.1  # of the wall, or the colours would make noise look like pits
_YEAR = 365.25
_FORECAST = 1.5  # times the span of the dates: the furthest that the trend is drawn ahead


def unrolled(result: Result) -> Figure:
    table, unit, wall = result.tables["wall"], Units.of(result.summary).length, result.summary["body"]["wall"]
    figure, both = panels(2, size=(4.7, 2.7), margins=(0.8, 0.55, 1.55, 0.5), gaps=(0, 0.6))
    first, second = maps.lattice(table)
    thickness, std = maps.values(table, "thickness"), maps.values(table, "std")
    ranges = (min(thickness.min(), (1 - _LEAST_RANGE) * wall), max(thickness.max(), wall)), (0, std.max())
    names = f"wall thickness [{unit}]", f"its standard deviation [{unit}]"
    for axes, values, colours, (low, high), name in zip(
        both, (thickness, std), ("magma", "Blues"), ranges, names, strict=True
    ):
        image = axes.pcolormesh(
            second, first, values, cmap=colours, vmin=low, vmax=high, shading="gouraud", rasterized=True
        )
        bar = figure.colorbar(image, cax=axes.inset_axes((1.15, 0, 0.03, 1)))
        bar.ax.tick_params(colors=BLACK, labelsize=FONT_SIZE - 1)
        bar.set_label(plain(name), **TEXT)
        _pins(axes, result, first)
        axes.set(xlim=(second[0], second[-1]), ylim=(first[0], first[-1]))
        if "angle" in table:
            _degrees(axes, "y", first)
            ticks = [tick for tick in axes.get_yticks() if first[0] <= tick <= first[-1]]
            clocks = axes.secondary_yaxis("right")
            clocks.set_yticks(ticks, [clock(tick) for tick in ticks], fontsize=FONT_SIZE - 1, color=BLACK)
        label(axes, *_axis_names(table, unit)[::-1])
    pits = result.tables["pits"]
    for number, across, along in zip(pits["pit"], *_places(pits, table, first), strict=True):
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0.4}
        both[0].annotate(f"{number:g}", (along, across), (7, 7), textcoords="offset points", bbox=box, **TEXT)
    if least := result.summary.get("min_wall"):
        across, along = _places(pd.DataFrame([least]), table, first)
        name = f"thinnest: {with_interval(least, result.summary.get('length_unit', ''))}"
        both[0].plot(along, across, "P", color="white", markeredgecolor=BLACK, markersize=7, label=name, clip_on=False)
    legend(figure, 3)
    return figure


def profiles(result: Result) -> Figure:
    table, unit = result.tables["wall"], Units.of(result.summary).length
    figure, both = panels(1, 2, size=(2.7, 2.3), margins=(0.8, 0.55, 0.2, 0.5), gaps=(0.75, 0))
    columns = {name: maps.values(table, name) for name in ("thickness", "low", "high")}
    if (truth := result.tables.get("truth")) is not None:
        columns["true"] = maps.resampled(truth, "thickness", table).reshape(columns["low"].shape)
    around, along = np.unravel_index(columns["thickness"].argmin(), columns["thickness"].shape)
    cuts = np.s_[:, along], np.s_[around, :]
    for axes, places, cut, name in zip(both, maps.lattice(table), cuts, _axis_names(table, unit), strict=True):
        axes.plot(places, columns["thickness"][cut], color=BLUE, linewidth=1.8, label="recovered")
        axes.fill_between(places, columns["low"][cut], columns["high"][cut], color=BAND, linewidth=0, label="95% band")
        if "true" in columns:
            axes.plot(places, columns["true"][cut], color=BLACK, linewidth=0.9, label="true")
        _levels(axes, result)
        axes.set(
            xlim=(places[0], places[-1]), ylim=(0, 1.08 * max(columns["high"].max(), result.summary["body"]["wall"]))
        )
        if "angle" in name:
            _degrees(axes, "x", places)
        label(axes, name, f"wall thickness [{unit}]")
    legend(figure, 5)
    return figure


def trend(result: Result) -> Figure:
    table, summary = result.tables["dates"].dropna(subset="thickness"), result.summary
    figure, (axes,) = panels(margins=(0.85, 0.55, 0.25, 0.5))
    years, thickness = np.array([_year(day) for day in table["date"]]), table["thickness"].to_numpy()
    bars = np.abs([thickness - table["low"], table["high"] - thickness])
    axes.errorbar(years, thickness, bars, fmt="o", color=BLUE, markersize=4, capsize=3, label="thinnest wall")
    ahead = {name: day for name, day in (summary.get("reaches") or {}).items() if name != "wall" and day}
    for (name, day), dashes in zip(sorted(ahead.items()), (":", "--"), strict=False):
        if _year(day) > years[-1]:
            start = table["low" if name == "earliest" else "thickness"].iloc[-1]
            ends = [years[-1], _year(day)], [start, summary["reaches"]["wall"]]
            axes.plot(*ends, dashes, color=BLUE, linewidth=1, label=f"{name}: {day}")
    _levels(axes, result)
    span = np.ptp(years) or 1.0
    last = min(max([years[-1], *map(_year, ahead.values())]), years[-1] + _FORECAST * span)
    axes.set(xlim=(years[0] - 0.04 * span, last + 0.04 * span), ylim=(0, 1.1 * summary["body"]["wall"]))
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=span > 2, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    label(axes, "year", f"wall thickness [{Units.of(summary).length}]")
    legend(figure, 3)
    return figure


def _year(day: str) -> float:
    when = date.fromisoformat(day)
    return when.year + (when.timetuple().tm_yday - 1) / _YEAR


def _levels(axes: Axes, result: Result) -> None:
    axes.axhline(result.summary["body"]["wall"], color=GREY, linewidth=0.7, linestyle="--", label="nominal")
    if reaches := result.summary.get("reaches"):
        axes.axhline(reaches["wall"], color=RED, linewidth=1, label="least allowed")


def _axis_names(table: pd.DataFrame, unit: str) -> tuple[str, str]:
    return ("angle [°]", f"z [{unit}]") if "angle" in table else (f"x [{unit}]", f"y [{unit}]")


def _places(rows: pd.DataFrame, table: pd.DataFrame, first: Floats) -> tuple[Floats, Floats]:
    """On the map's own axes, whose angles may pass 360°."""
    across, along = (rows[name].to_numpy(dtype=float) for name in table.columns[:2])
    return (across - first[0] + 1) % 360 + first[0] - 1 if "angle" in table else across, along


def _pins(axes: Axes, result: Result, first: Floats) -> None:
    pins = result.tables["pins"]
    across, along = _places(pins, result.tables["wall"], first)
    style: dict[str, Any] = {"color": "white", "markeredgecolor": BLACK, "markeredgewidth": 0.5}
    axes.plot(along, across, "o", markersize=3 if len(pins) < 200 else 2, label="pin", **style)
    named = [*result.summary["suspects"]["electrodes"], *result.summary["left_out"]["dead_electrodes"]]
    if (is_out := pins["electrode"].isin(named).to_numpy()).any():
        axes.plot(along[is_out], across[is_out], "X", markersize=7, label="left out", **style | {"color": RED})


def _degrees(axes: Axes, which: str, angles: Floats) -> None:
    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MultipleLocator(next((step for step in (5, 15, 30) if np.ptp(angles) < 6 * step), 90)))
    axis.set_major_formatter(lambda angle, _: f"{angle % 360:g}")
