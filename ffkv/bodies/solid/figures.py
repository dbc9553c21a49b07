"""A solid's answer: the cavities from two sides, three cuts, and the wall as a map."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ffkv.base.arrays import Floats
from ffkv.figures import Catalogue, history
from ffkv.figures.style import BAND, BLACK, BLUE, GREY, RED, label, legend, panels
from ffkv.geometry.plane import holes
from ffkv.geometry.space import cavities, sphere
from ffkv.geometry.space.surface import Surface
from ffkv.records.record import Record
from ffkv.records.units import Units, with_interval

_VIEW, _LIGHT = np.array([1.0, 0.75, 0.6]), np.array([-0.3, 0.4, 1.0])  # the second as the viewer has it


def catalogue(result: Record) -> Catalogue:
    return {
        "cuts": (cuts, True),
        "surface": (surface, len(result.boundary) > 0 and result.summary.get("verdict") != "unexplained"),
        "wall": (wall, "wall" in result.tables),
        "fit": (fit, len(result.tables.get("fit", ())) > 0),
        "history": (history.history, len(result.history) > 0),
    }


def surface(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    """The cavities coloured by α, and below by the surface's deviation, or else by its distance from the truth."""
    units, table = Units.of(result.summary), result.tables.get("holes", result.boundary)
    cavity, rows = cavities.surface(table), [(table["alpha"].to_numpy(), f"α [{units.alpha}]", "viridis")]
    if "normal_std" in table:
        rows.append((table["normal_std"].to_numpy(), f"standard deviation of Γ [{units.length}]", "YlOrRd"))
    elif "truth" in result.tables:
        gaps = cavities.surface(result.tables["truth"]).nearest(cavity.vertices).distances
        rows.append((np.abs(gaps), f"distance from the truth [{units.length}]", "YlOrRd"))
    figure, every = panels(len(rows), 2, size=(2.5, 2.5), margins=(0.15, 0.1, 1.05, 0.35), gaps=(0.1, 0.15), onto=onto)
    for (values, name, colours), pair in zip(rows, zip(every[::2], every[1::2], strict=True), strict=True):
        scale = ScalarMappable(Normalize(0.99 * values.min(), 1.01 * values.max()), colours)
        for axes, side in zip(pair, (1, -1), strict=True):
            _seen(axes, cavity, scale.to_rgba(values[cavity.triangles].mean(axis=1)), side * sphere.unit(_VIEW))
        pair[1].figure.colorbar(scale, cax=pair[1].inset_axes((1.04, 0.05, 0.05, 0.9)), label=name)
    label(every[0], title="From the front, above")
    label(every[1], title="From the back, below")
    return figure


def _seen(axes: Axes, cavity: Surface, colours: Any, eye: Floats) -> None:
    right = sphere.unit(np.cross([0, 0, 1], eye))
    view = np.array([right, np.cross(eye, right), eye]).T
    points, normals = (cavity.vertices - cavity.centroid) @ view, sphere.unit(cavity.area_vectors) @ view
    order = np.argsort(points[cavity.triangles, 2].mean(axis=1))
    order = order[normals[order, 2] > 0]
    shaded = colours[order, :3] * (0.7 + 0.3 * np.maximum(normals[order] @ sphere.unit(_LIGHT), 0))[:, None]
    axes.add_collection(
        PolyCollection(list(points[cavity.triangles[order], :2]), color=shaded, linewidth=0.3, rasterized=True)
    )
    reach = 1.08 * np.linalg.norm(points, axis=1).max()
    for name, (x, y) in zip("xyz", 0.2 * reach * view[:, :2], strict=True):
        corner = -0.78 * reach
        axes.plot([corner, corner + x], [corner, corner + y], color=GREY, linewidth=0.9)
        axes.text(corner + 1.35 * x, corner + 1.35 * y, name, ha="center", va="center", color=BLACK)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def cuts(result: Record, onto: Sequence[Axes] = (), other: Record | None = None) -> Figure:
    """For each cavity, a cut across each axis: one through its thinnest wall, and two through its centre.

    `other` is a second result.
    """
    tables, unit = result.tables, Units.of(result.summary).length
    outer, found = cavities.surface(tables["outer"], tables["outer_faces"]), tables.get("holes", result.boundary)
    is_answer, middles = result.summary.get("verdict") != "unexplained", _middles(result) or [outer.centroid]
    sizes: dict[str, Any] = {"size": (1.7, 1.7), "margins": (0.85, 0.55, 0.1, 0.7), "gaps": (0.9, 0.85)}
    figure, every = panels(len(middles), 3, onto=onto, **sizes)
    drawn = [(outer, BLACK, 1.8, "Σ")]
    if len(found):
        drawn.append(
            (
                cavities.surface(found),
                *((BLUE, 1.8, "recovered Γ") if is_answer else (GREY, 1.8, "best attempt: no answer")),
            )
        )
    if other is not None:
        drawn.append((cavities.surface(other.boundary), RED, 0.8, f"{other.summary['engine']} engine"))
    if "truth" in tables:
        drawn.append((cavities.surface(tables["truth"]), BLACK, 0.8, "true Γ"))
    low, high = outer.vertices.min(axis=0), outer.vertices.max(axis=0)
    for axes, (middle, across) in zip(every, itertools.product(middles, (2, 1, 0)), strict=True):
        plane = [axis for axis in range(3) if axis != across]
        for each, colour, width, name in drawn:
            lines = list(each.cut(across, middle[across])[:, :, plane])
            axes.add_collection(LineCollection(lines, capstyle="round", color=colour, linewidth=width, label=name))
        if is_answer and len(found) and "normal_std" in found:
            _band(axes, found, across, middle[across], plane)
        x, y = (low + high)[plane, None] / 2 + 0.55 * (high - low).max() * np.array([-1, 1])
        axes.set(xlim=x, ylim=y, aspect="equal")
        place = round(middle[across], 2 - int(np.floor(np.log10((high - low).max()))))
        label(axes, f"{'xyz'[plane[0]]} [{unit}]", f"{'xyz'[plane[1]]} [{unit}]", f"{'xyz'[across]} = {place:zg}")
    legend(figure)
    return figure


def _middles(result: Record) -> list[Floats]:
    """Each cavity's centre, with one coordinate moved to that of its thinnest wall."""
    middles = []
    for table, entry in zip(
        holes.split(result.tables.get("holes", result.boundary)), result.summary["holes"], strict=True
    ):
        middle, least = cavities.surface(table).centroid, entry.get("min_wall", result.summary.get("min_wall"))
        thinnest = np.array([least[axis] for axis in "xyz"]) if least else middle
        middles.append(np.where(np.arange(3) == np.abs(thinnest - middle).argmin(), thinnest, middle))
    return middles


def _band(axes: Axes, table: pd.DataFrame, across: int, level: float, plane: list[int]) -> None:
    cavity = cavities.surface(table)
    offsets = 2 * table["normal_std"].to_numpy()[:, None] * cavity.normals
    inside, outside = (cavity.cut(across, level, cavity.vertices + side * offsets)[:, :, plane] for side in (-1, 1))
    strips = np.concatenate([inside, outside[:, ::-1]], axis=1)
    axes.add_collection(PolyCollection(list(strips), color=BAND, linewidth=0.5, label="± 2 std", zorder=1))


def wall(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    """The wall over the cavity that comes nearest to the outside, by the direction from that cavity's centre."""
    table = min(holes.split(result.tables["wall"]), key=lambda each: each["thickness"].min())
    unit = Units.of(result.summary).length
    figure, (axes,) = panels(size=(5.0, 2.5), margins=(0.75, 0.55, 1.05, 0.5), onto=onto)
    longitude, latitude = np.meshgrid(np.linspace(-180, 180, 97), np.linspace(-90, 90, 49))
    east, north = np.radians([longitude.ravel(), latitude.ravel()])
    directions = np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    values = (
        Surface(*sphere.geodesic(sphere.frequency_of(len(table)))).nearest(directions).of(table["thickness"].to_numpy())
    )
    shades = axes.contourf(longitude, latitude, values.reshape(longitude.shape), 12, cmap="viridis")
    axes.figure.colorbar(shades, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=f"wall thickness [{unit}]")
    name = f"minimum {with_interval(result.summary['min_wall'], result.summary.get('length_unit', ''))}"
    thinnest = table.loc[table["thickness"].idxmin()]
    axes.plot(thinnest["longitude"], thinnest["latitude"], "o", color=RED, mec="white", label=name, clip_on=False)
    axes.set(xticks=range(-180, 181, 90), yticks=range(-90, 91, 45))
    label(axes, "longitude from the x axis [°]", "latitude towards the z axis [°]")
    legend(axes)
    return figure


def fit(result: Record, onto: Sequence[Axes] = ()) -> Figure:
    table = result.tables["fit"]
    figure, (axes,) = panels(onto=onto)
    count = table["moment"].max()
    axes.axhspan(-2, 2, color=BAND, linewidth=0)
    places = table["pair"] - 0.45 + 0.9 * table["moment"] / count
    axes.plot(places, table["residual"] / table["std"], ".", color=BLUE, markersize=2.5)
    axes.locator_params("x", integer=True)
    label(axes, "pair, and within it the flux's moments by rising degree", "residual / std")
    return figure
