"""The figures that a run has, by name."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.results.figures import curves, fit, history, solids, walls
from ffkv.results.record import Record

Draw = Callable[[Record, Sequence[Axes]], Figure]
_NOTABLE = 0.15  # radii


def available(result: Record) -> dict[str, Draw]:
    """The main one comes first."""
    tables, has_fit = result.tables, len(result.tables.get("fit", ())) > 0
    figures: dict[str, tuple[Draw, bool]]
    if "body" in result.summary:
        figures = {
            "wall": (walls.unrolled, "wall" in tables),
            "profiles": (walls.profiles, "wall" in tables),
            "trend": (walls.trend, "dates" in tables),
            "fit": (fit.fit, has_fit),
        }
    elif result.summary.get("dimensions") == 3:
        figures = {
            "cuts": (solids.cuts, True),
            "surface": (solids.surface, len(result.boundary) > 0 and result.summary.get("verdict") != "unexplained"),
            "wall": (solids.wall, "wall" in tables),
            "fit": (solids.fit, has_fit),
            "history": (history.history, len(result.history) > 0),
        }
    else:
        figures = {
            "track": (curves.track, "track" in tables),
            "shapes": (curves.shapes, "outer" in tables),
            "wall": (curves.wall, "wall" in tables),
            "alpha": (curves.alpha, len(result.boundary) > 0 and result.summary.get("verdict") != "unexplained"),
            "hiding": (curves.hiding, _could_hide_much(result)),
            "fit": (fit.fit, has_fit),
            "history": (history.history, len(result.history) > 0),
        }
    return {name: draw for name, (draw, has) in figures.items() if has}


def _could_hide_much(result: Record) -> bool:
    """Where sensors all round see one hole, and nothing of note could hide, the table is enough."""
    if (table := result.tables.get("hiding")) is None or len(table) < 4:
        return False
    is_plain = "electrodes" not in result.tables and len(result.summary["holes"]) == 1
    return not is_plain or bool(table["radius"].max() > _NOTABLE * result.summary["frame"]["radius"])


def drawn(result: Record, name: str | None, ax: Axes | Iterable[Axes] | None) -> Figure:
    figures = available(result)
    name = next(iter(figures)) if name is None else name
    if not isinstance(name, str) or name not in figures:
        raise InputError(f"this result has no figure {quoted(name)}; it has {', '.join(figures)}")
    onto = [] if ax is None else list(np.ravel(np.array(ax, dtype=object)))
    if not all(isinstance(axes, Axes) for axes in onto):
        raise InputError("ax must be matplotlib's Axes, or a list of them")
    return figures[name](result, onto)
