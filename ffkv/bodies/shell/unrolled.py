"""Maps of an unrolled wall, one above the other, with its pins, welds and bend."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from ffkv.base.arrays import Floats
from ffkv.bodies.plane.figures import closed
from ffkv.figures.style import BLACK, FONT_SIZE, GREEN, GREY, RED, SKY, TEXT, label, panels, plain
from ffkv.geometry.space import maps
from ffkv.geometry.space.shell import clock
from ffkv.records.record import Record
from ffkv.records.units import Units

_MAP_SIZE, _LEAST_MAP = (5.2, 2.8), (2.4, 1.3)  # inches


class Layer(NamedTuple):
    column: str
    name: str
    colours: str
    ends: tuple[float, float]


def stacked(
    result: Record, table: pd.DataFrame, layers: list[Layer], onto: Sequence[Axes] = ()
) -> tuple[Figure, list[Axes]]:
    body, unit, (first, second) = result.summary["body"], Units.of(result.summary).length, maps.lattice(table)
    first = np.append(first, first[0] + 360) if body["all_round"] else first
    across = np.radians(np.ptp(first)) * body["outer_diameter"] / 2 if "angle" in table else np.ptp(first)
    scale = min(_MAP_SIZE[0] / across, _MAP_SIZE[1] / np.ptp(second))  # true to shape, unless that leaves a sliver
    size = max(float(scale * across), _LEAST_MAP[0]), max(float(scale * np.ptp(second)), _LEAST_MAP[1])
    side = (_MAP_SIZE[0] - size[0]) / 2
    figure, each = panels(
        len(layers), size=size, margins=(0.8 + side, 0.55, 1.05 + side, 0.95), gaps=(0, 0.9), onto=onto
    )
    for axes, layer in zip(each, layers, strict=True):
        values = maps.values(table, layer.column)
        _colours(axes, first, second, closed(values) if body["all_round"] else values, layer, unit)
        _pins(axes, result, table)
        _fittings(axes, body, table)
        axes.set(xlim=(first[0], first[-1]), ylim=(second[0], second[-1]))
        if "angle" in table:
            degrees(axes, first)
            ticks = [tick for tick in axes.get_xticks() if first[0] <= tick <= first[-1]]
            clocks = [clock(tick, body.get("flow")) for tick in ticks]
            axes.secondary_xaxis("top").set_xticks(ticks, clocks, fontsize=FONT_SIZE - 1, color=BLACK)
        label(axes, *axis_names(table, unit))
    return figure, each


def axis_names(table: pd.DataFrame, unit: str) -> tuple[str, str]:
    return ("angle [°]", f"z [{unit}]") if "angle" in table else (f"x [{unit}]", f"y [{unit}]")


def places(rows: pd.DataFrame, table: pd.DataFrame) -> tuple[Floats, Floats]:
    """The rows' places on the map's own axes, whose angles may pass 360°."""
    across, along = (rows[name].to_numpy(dtype=float) for name in table.columns[:2])
    start = table.iloc[0, 0] - 1
    return (across - start) % 360 + start if "angle" in table else across, along


def degrees(axes: Axes, angles: Floats) -> None:
    step = next((step for step in (5, 15, 30) if np.ptp(angles) < 6 * step), 90)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(lambda angle, _: f"{angle % 360:g}")


def levels(axes: Axes, result: Record) -> None:
    axes.axhline(result.summary["body"]["wall"], color=GREY, linewidth=0.7, linestyle="--", label="nominal")
    if reaches := result.summary.get("reaches"):
        axes.axhline(reaches["wall"], color=RED, linewidth=1, label="least allowed")


def _colours(axes: Axes, first: Floats, second: Floats, values: Floats, layer: Layer, unit: str) -> None:
    figure = axes.get_figure(root=True)
    assert figure is not None
    image = axes.pcolormesh(
        first, second, values.T, cmap=layer.colours, clim=layer.ends, shading="gouraud", rasterized=True
    )
    width = axes.get_position().width * figure.get_figwidth()
    bar = figure.colorbar(image, cax=axes.inset_axes((1 + 0.25 / width, 0, 0.13 / width, 1)))
    bar.ax.tick_params(colors=BLACK, labelsize=FONT_SIZE - 1)
    bar.set_label(plain(f"{layer.name} [{unit}]"), **TEXT)


def _pins(axes: Axes, result: Record, table: pd.DataFrame) -> None:
    pins, summary = result.tables["pins"], result.summary
    across, along = places(pins, table)
    style: dict[str, Any] = {"color": "white", "markeredgecolor": BLACK, "markeredgewidth": 0.5}
    axes.plot(across, along, "o", markersize=3 if len(pins) < 200 else 2, label="pin", **style)
    named = [*summary.get("suspects", {}).get("electrodes", ()), *summary["left_out"]["dead_electrodes"]]
    if (is_out := pins["electrode"].isin(named).to_numpy()).any():
        style["color"] = RED
        axes.plot(across[is_out], along[is_out], "X", markersize=7, label="left out", **style)


def _fittings(axes: Axes, body: dict[str, Any], table: pd.DataFrame) -> None:
    for weld in body.get("welds", ()):
        for side in (-0.5, 0.5):
            axes.axhline(weld["z"] + side * weld["cap_width"], color=GREEN, linewidth=1, linestyle="--", label="weld")
    if bend := body.get("bend"):
        reach = bend["radius"] * np.radians(bend["angle"]) / 2
        for turn, name, dashes in ((0, "bend's outside", "-"), (180, "bend's inside", ":")):
            across, _ = places(pd.DataFrame({"angle": [bend["extrados"] + turn] * 2, "z": 0}), table)
            axes.plot(across, [-reach, reach], dashes, color=SKY, linewidth=1.4, label=name)
