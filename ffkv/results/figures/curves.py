"""A run's answer: the shapes, α along Γ and the wall's thickness."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.results.figures.style import BAND, BLACK, BLUE, FONT_SIZE, GREY, ORANGE, RED, label, legend, log_scale, panels
from ffkv.results.record import Record
from ffkv.results.units import Units, with_interval

_BAND_NAME = "± 2 std"
_ABOVE_MARKERS = 7


def points(table: pd.DataFrame) -> Floats:
    return table[["x", "y"]].to_numpy(dtype=float)


def closed(values: Floats) -> Floats:
    return np.concatenate([values, values[:1]])


def _source(result: Record, part: str) -> str:
    return "given" if result.summary["settings"].get("hold") == part else "recovered"


def shapes(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    tables, unit = result.tables, Units.of(result.summary).length
    outer = points(tables["outer"])
    low, high = outer.min(axis=0), outer.max(axis=0)
    width, title = 4.6, ""
    height = width * float(np.clip((high - low)[1] / (high - low)[0], 0.4, 1.2))
    figure, (axes,) = panels(size=(width, height), margins=(0.95, 0.55, 0.85, 0.85), onto=onto)
    if onto:
        axes.set_aspect("equal")
    reach = np.array([width, height]) * 0.58 * max((high - low) / [width, height])
    axes.set(xlim=(low + high)[0] / 2 + reach[0] * np.array([-1, 1]))
    axes.set(ylim=(low + high)[1] / 2 + reach[1] * np.array([-1, 1]))
    axes.fill(*outer.T, facecolor="#f0f0f0", edgecolor=BLACK, linewidth=1.8, zorder=0)
    if result.summary.get("verdict") == "unexplained":
        axes.plot(*closed(points(result.boundary)).T, ":", color=GREY, linewidth=1.4, label="best attempt")
        title = "Unexplained: this is no answer"
    elif len(result.boundary):
        _hole(axes, result.boundary, f"{_source(result, 'boundary')} Γ")
    else:
        axes.text(0.5, 0.5, "no hole found", transform=axes.transAxes, ha="center", color=BLUE, fontsize=FONT_SIZE + 2)
    if "truth" in tables:
        axes.plot(*closed(points(tables["truth"])).T, color=BLACK, linewidth=0.9, label="true Γ", zorder=_ABOVE_MARKERS)
    if "start" in tables and result.summary.get("verdict") != "unexplained":
        axes.plot(*closed(points(tables["start"])).T, "--", color=GREY, linewidth=0.9, label="start", zorder=1.5)
    if "wall" in tables:
        _mark_origin(axes, points(tables["wall"])[0], GREY, "arc 0 on Σ")
    if wall := result.summary.get("min_wall"):
        ends = [wall["x"], wall["outer_x"]], [wall["y"], wall["outer_y"]]
        axes.plot(*ends, "o-", color=RED, linewidth=2, markersize=4, label="thinnest wall", zorder=5)
    if "electrodes" in tables:
        _electrodes(axes, tables["electrodes"], outer)
    if len(marked := _suspects(result)):
        axes.plot(*marked.T, "o", color=RED, mfc="none", markersize=13, mew=1.8, label="suspect", zorder=6)
    label(axes, f"x [{unit}]", f"y [{unit}]", title)
    legend(axes, columns=3)
    return figure


def _suspects(result: Record) -> Floats:
    """Where the suspect sensors or electrodes are."""
    if (table := result.tables.get("electrodes")) is not None:
        return points(table[table["electrode"].isin(result.summary.get("suspects", {}).get("electrodes", []))])
    return points(result.tables.get("suspects", pd.DataFrame(columns=["x", "y"])))


def _hole(axes: Axes, boundary: pd.DataFrame, name: str) -> None:
    curve = points(from_the_right(boundary))
    axes.fill(*curve.T, facecolor="white", linewidth=0, zorder=0.5)
    axes.plot(*closed(curve).T, color=BLUE, linewidth=1.8, label=name)
    if "normal_std" in boundary and boundary["normal_std"].any():
        middle = points(boundary)
        offsets = 2 * boundary["normal_std"].to_numpy()[:, None] * _normals(middle)
        inside, outside = middle - offsets, middle + offsets
        # Opaque strips, because a wide band folds over itself in a dent.
        strips = np.stack([inside, outside, np.roll(outside, -1, axis=0), np.roll(inside, -1, axis=0)], axis=1)
        axes.add_collection(PolyCollection(list(strips), color=BAND, linewidth=0.5, label=_BAND_NAME, zorder=1))
    _mark_origin(axes, curve[0], BLUE, "arc 0 on Γ")


def _normals(curve: Floats) -> Floats:
    tangents = np.roll(curve, -1, axis=0) - np.roll(curve, 1, axis=0)
    return tangents[:, ::-1] * [1, -1] / np.hypot(*tangents.T)[:, None]


def _mark_origin(axes: Axes, point: Floats, colour: str, name: str) -> None:
    axes.plot(*point, "D", color=colour, markerfacecolor="white", markersize=5, label=name, zorder=6)


def from_the_right(boundary: pd.DataFrame) -> pd.DataFrame:
    """The same curve from its rightmost point, so that runs can be laid side by side."""
    return boundary.iloc[np.roll(np.arange(len(boundary)), -int(boundary["x"].to_numpy().argmax()))]


def _electrodes(axes: Axes, table: pd.DataFrame, outer: Floats) -> None:
    _, centres = polygons.project(points(table), outer)
    arcs = centres[:, None] + table["width"].to_numpy()[:, None] * np.linspace(-0.5, 0.5, 9)
    strips = polygons.along(outer, outer, arcs.ravel()).reshape(len(table), -1, 2)
    dead = table["dead"].to_numpy(dtype=bool)
    axes.add_collection(LineCollection(list(strips[~dead]), color=ORANGE, linewidth=5, label="electrode", zorder=4))
    if dead.any():
        axes.plot(*points(table)[dead].T, "X", color=BLACK, markersize=8, label="dead electrode", zorder=4)
    places = points(table) + 0.035 * np.ptp(outer, axis=0).max() * polygons.along(outer, _normals(outer), centres)
    for index in np.flatnonzero(dead | (np.arange(len(table)) % -(-len(table) // 16) == 0)):
        x, y = places[index]
        axes.text(x, y, f"{table['electrode'].iloc[index]:g}", ha="center", va="center", fontsize=7, color=BLACK)


def alpha(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    units, boundary = Units.of(result.summary), from_the_right(result.boundary)
    figure, (axes,) = panels(onto=onto)
    column, symbol, title = "alpha", "α", f"admittance α [{units.alpha}]"
    if "h" in boundary:
        column, symbol, title = "h", "h", "heat-transfer coefficient h [W/(m² K)]"
    arcs, found = polygons.arc_lengths(points(boundary)), closed(boundary[column].to_numpy())
    axes.plot(arcs, found, color=BLUE, linewidth=1.8, label=f"{_source(result, 'alpha')} {symbol}")
    if f"{column}_std" in boundary:
        _band(axes, arcs, found, closed(boundary[f"{column}_std"].to_numpy()))
    if (truth := result.tables.get("truth")) is not None:
        _, nearest = polygons.project(points(boundary), points(truth))
        exact = polygons.along(points(truth), truth[column].to_numpy(), nearest)
        axes.plot(arcs, closed(exact), color=BLACK, linewidth=0.9, label=f"true {symbol} at the nearest point")
    axes.set_xlim(0, arcs[-1])
    if found.max() > 50 * found.min() > 0:
        log_scale(axes)
    else:  # a constant α would otherwise show its rounding errors
        low, high = axes.get_ylim()
        axes.set_ylim(min(low, 0.95 * found.min()), max(high, 1.05 * found.max()))
    label(axes, f"arc length along Γ [{units.length}]", title)
    legend(axes)
    return figure


def _band(axes: Axes, arcs: Floats, values: Floats, std: Floats) -> None:
    low, high = np.maximum(values - 2 * std, 0), values + 2 * std
    if std.any():
        axes.fill_between(arcs, low, high, color=BAND, linewidth=0, label=_BAND_NAME)


def wall(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table, unit = result.tables["wall"], Units.of(result.summary).length
    figure, (axes,) = panels(margins=(0.85, 0.55, 0.25, 0.65), onto=onto)
    arcs, thickness = table["arc"].to_numpy(), closed(table["thickness"].to_numpy())
    arcs = np.append(arcs, arcs[-1] + polygons.edge_lengths(points(table))[-1])
    axes.plot(arcs, thickness, color=BLUE, linewidth=1.8, label=_source(result, "boundary"))
    _band(axes, arcs, thickness, closed(table["std"].to_numpy()))
    if (truth := result.tables.get("truth")) is not None:
        exact = shapely.distance(shapely.points(points(table)), shapely.LinearRing(points(truth)))
        axes.plot(arcs, closed(exact), color=BLACK, linewidth=0.9, label="true", zorder=_ABOVE_MARKERS)
    if least := result.summary.get("min_wall"):
        bar = [[max(least["thickness"] - least["low"], 0)], [max(least["high"] - least["thickness"], 0)]]
        name = f"minimum {with_interval(least, result.summary.get('length_unit', ''))}"
        style: dict[str, Any] = {"color": RED, "markersize": 5, "capsize": 3, "clip_on": False, "zorder": 5}
        axes.errorbar(thinnest_arc(result), least["thickness"], bar, fmt="o", label=name, **style)
    axes.set(xlim=(arcs[0], arcs[-1]), ylim=(0, 1.05 * axes.get_ylim()[1]))
    label(axes, f"arc length along Σ [{unit}]", f"wall thickness [{unit}]")
    legend(axes, columns=2)
    return figure


def thinnest_arc(result: Record) -> float:
    """Where on Σ the wall is thinnest, on the `wall` table's scale."""
    table, least = result.tables["wall"], result.summary["min_wall"]
    _, arcs = polygons.project(np.array([[least["outer_x"], least["outer_y"]]]), points(table))
    return float(table["arc"].iloc[0] + arcs[0])
