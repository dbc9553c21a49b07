"""What the reports share: embedded figures, lists of settings and the templates."""

import base64
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from ffkv.base.output import write_atomically
from ffkv.figures import Draw, label, legend, panels, save
from ffkv.figures.style import files_of, png_bytes, screen_width, write_files
from ffkv.records.record import Record
from ffkv.results import tables
from ffkv.results.catalogue import available

_LONGEST_VALUE = 400

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Picture:
    source: str
    width: int  # in CSS pixels

    @classmethod
    def of(cls, png: bytes, width: int) -> "Picture":
        return cls("data:image/png;base64," + base64.b64encode(png).decode(), width)


def picture(figure: Figure, folder: Path, name: str, pdf: bool) -> Picture:
    """Save `figure` under `folder`/figures, and return it ready to embed."""
    return Picture.of(save(figure, folder / "figures" / name, pdf=pdf), screen_width(figure))


def pictures(result: Record, folder: Path, pdf: bool, mapped: Map = map) -> dict[str, Picture]:
    """Save the result's figures likewise. `mapped` may share out the drawing."""

    def drawn(draw: Draw) -> tuple[dict[str, bytes], int]:
        return files_of(figure := draw(result, ()), pdf), screen_width(figure)

    figures = available(result)
    return {
        name: Picture.of(write_files(files, folder / "figures" / name), width)
        for name, (files, width) in zip(figures, mapped(drawn, figures.values()), strict=True)
    }


def listed(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested `values` under their dotted keys, as text."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from listed(value, f"{prefix}{key}.")
        elif value is not None:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            yield prefix + key, text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + " …"


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(listed=listed, cells=tables.cells, numeric_columns=tables.numeric_columns)
    return environment


def warm_up() -> None:
    """Compile a run's templates and load the font, for a process that has time to spare."""
    for name in ("base", "parts", "run"):
        _environment().get_template(f"{name}.html.j2")
    figure, (axes,) = panels(size=(1, 1))
    axes.plot([0, 1], "o-", label="y")
    label(axes, "x", "y")
    legend(axes)
    png_bytes(figure)


def rendered(template: str, **values: Any) -> str:
    return _environment().get_template(f"{template}.html.j2").render(values)


def write_page(folder: Path, template: str, **values: Any) -> None:
    write_atomically(folder / "report.html", rendered(template, **values).encode(errors="replace"))
