"""A pipe's or a plate's wall: unrolled, and cut through its worst pit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffkv.bodies.shell import unrolled
from ffkv.bodies.shell.series import figures as in_time
from ffkv.bodies.shell.unrolled import Layer
from ffkv.figures import Catalogue, fit
from ffkv.figures.style import BAND, BLACK, BLUE, GREEN, RED, TEXT, label, legend, panels
from ffkv.geometry.space import maps
from ffkv.records.record import Record
from ffkv.records.units import Units, with_interval

_LEAST_RANGE = 0.1  # of the wall, or the colours would make noise look like pits
_NUMBERED, _MOST_SPOTS = 9, 200  # more pits' numbers or ultrasonic readings would hide the map


def catalogue(result: Record) -> Catalogue:
    return {
        "wall": (wall, "wall" in result.tables),
        "loss": (loss, "loss" in result.tables.get("wall", ())),
        "profiles": (profiles, "wall" in result.tables),
        "trend": (in_time.trend, "low" in result.tables.get("dates", ())),
        "course": (in_time.course, "measured_loss" in result.tables.get("dates", ())),
        "rates": (in_time.rates, "rate" in result.tables.get("wall", ())),
        "fit": (fit.fit, len(result.tables.get("fit", ())) > 0),
    }


def wall(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table, pits = result.tables["wall"], result.tables["pits"]
    layers = [_thickness(result, "thickness", "wall"), Layer("std", "its deviation", "Blues", (0, table["std"].max()))]
    figure, (above, _) = unrolled.stacked(result, table, layers, onto)
    for number, *place in zip(pits["pit"][:_NUMBERED], *unrolled.places(pits[:_NUMBERED], table), strict=True):
        box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0.4}
        above.annotate(f"{number:g}", (place[0], place[1]), (10, 10), textcoords="offset points", bbox=box, **TEXT)
    if len(pits):
        thinnest = result.summary["min_wall"]
        name = f"thinnest: {with_interval(thinnest, result.summary.get('length_unit', ''))}"
        place = list(unrolled.places(pd.DataFrame([thinnest]), table))
        above.plot(*place, "P", color="white", markeredgecolor=BLACK, markersize=7, label=name, clip_on=False)
    legend(above, 3)
    return figure


def loss(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table = result.tables["wall"]
    most = max(table["loss"].max(), _LEAST_RANGE * result.summary["body"]["wall"])
    layers = [_thickness(result, "first", "first wall"), Layer("loss", "loss since", "magma_r", (0, most))]
    figure, (above, _) = unrolled.stacked(result, table, layers, onto)
    if 0 < len(spots := result.tables.get("ultrasound", pd.DataFrame())) <= _MOST_SPOTS:
        above.plot(*unrolled.places(spots, table), "D", color=GREEN, markersize=3, label="ultrasonic reading")
    legend(above, 3)
    return figure


def sight(plan: Record) -> Figure:
    table, drives = plan.tables["visible"], plan.tables["drives"]
    pits, grooves = ((0, table[name].max()) for name in ("pit", "groove"))
    layers = [Layer("pit", "pit seen from", "Blues", pits), Layer("groove", "groove hidden to", "Oranges", grooves)]
    figure, (*_, lowest) = unrolled.stacked(
        plan, table, [*layers, Layer("pit_with_drives", "pit seen from", "Blues", pits)]
    )
    across, along = unrolled.places(plan.tables["pins"], table)
    for pair in drives[["source", "sink"]].to_numpy() - 1:
        ends = np.unwrap(across[pair], period=360) if "angle" in table else across[pair]
        for turn in (-360, 0, 360) if "angle" in table else (0,):
            lowest.plot(ends + turn, along[pair], "s-", color=RED, markersize=4, linewidth=1.2, label="further drive")
    legend(figure, 3)
    return figure


def _thickness(result: Record, column: str, name: str) -> Layer:
    """Its colours are those of the last wall."""
    values, nominal = result.tables["wall"]["thickness"], result.summary["body"]["wall"]
    return Layer(column, name, "magma", (min(values.min(), (1 - _LEAST_RANGE) * nominal), max(values.max(), nominal)))


def profiles(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table, unit = result.tables["wall"], Units.of(result.summary).length
    figure, both = panels(1, 2, size=(2.7, 2.3), margins=(0.8, 0.55, 0.2, 0.5), gaps=(0.75, 0), onto=onto)
    columns = {name: maps.values(table, name) for name in ("thickness", "low", "high", "first") if name in table}
    if (truth := result.tables.get("truth")) is not None:
        columns["true"] = maps.resampled(truth, "thickness", table).reshape(columns["low"].shape)
    around, along = np.unravel_index(columns["thickness"].argmin(), columns["thickness"].shape)
    cuts: list[Any] = [np.s_[:, along], np.s_[around, :]]
    for axes, places, cut, name in zip(both, maps.lattice(table), cuts, unrolled.axis_names(table, unit), strict=True):
        axes.plot(places, columns["thickness"][cut], color=BLUE, linewidth=1.8, label="recovered")
        axes.fill_between(places, columns["low"][cut], columns["high"][cut], color=BAND, linewidth=0, label="95% band")
        if "first" in columns:
            axes.plot(places, columns["first"][cut], color=GREEN, linewidth=1, label="at the baseline")
        if "true" in columns:
            axes.plot(places, columns["true"][cut], color=BLACK, linewidth=0.9, label="true")
        unrolled.levels(axes, result)
        axes.set(
            xlim=(places[0], places[-1]), ylim=(0, 1.08 * max(columns["high"].max(), result.summary["body"]["wall"]))
        )
        if "angle" in name:
            unrolled.degrees(axes, places)
        label(axes, name, f"wall thickness [{unit}]")
    legend(both[0], 5)
    return figure


def profile(assessment: Record) -> Figure:
    table, summary = assessment.tables["profile"], assessment.summary
    figure, (axes,) = panels(size=(5.2, 2.3), margins=(0.85, 0.55, 0.25, 0.5))
    axes.axvspan(*summary["strength"]["stretch"], color=BAND, linewidth=0, label="weakest stretch")
    axes.plot(table["z"], table["thickness"], color=BLUE, linewidth=1.4, label="least thickness")
    unrolled.levels(axes, assessment)
    axes.set_ylim(0, 1.1 * max(summary["body"]["wall"], table["thickness"].max()))
    label(axes, f"z [{Units.of(summary).length}]", f"wall thickness [{Units.of(summary).length}]")
    legend(axes, 3)
    return figure
