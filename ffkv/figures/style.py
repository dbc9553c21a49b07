"""What all figures share. Fixed margins and plain text draw several times faster than layout engines and mathtext."""

import contextlib
import io
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np
import png
from matplotlib import font_manager, rcParams, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from ffkv.base.output import write_atomically
from ffkv.records.record import Record

Draw = Callable[[Record, Sequence[Axes]], Figure]
Catalogue = dict[str, tuple[Draw, bool]]  # a body's figures, the main one first, and whether a result has each

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, PURPLE, ORANGE, SKY = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"
COLOURS = (BLUE, RED, GREEN, PURPLE, ORANGE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
DASHES = ("-", "--", "-.", ":")
BLACK, GREY, BAND = "#000000", "#6b6b6b", "#b5d6ea"
FONT, FONT_SIZE = "DejaVu Sans", 9.5  # matplotlib brings this font along, so figures look the same everywhere
TEXT: dict[str, Any] = {"fontsize": FONT_SIZE, "color": BLACK}
LEGEND_ROW = 0.22  # inches
DPI = 300  # what publishers ask of a picture
_INCH = 0.0254  # metres
_STRIPS = 32  # of a picture, so that no second copy of it is held
_TRUE_TYPE = 42  # matplotlib's own choice is Type 3, which many publishers refuse
_font_lock = threading.RLock()
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Sheet(Figure):
    """A figure that ffkv lays out itself, unlike one that holds a user's axes."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with _true_type():
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return png_bytes(self), {"width": screen_width(self)}


@contextlib.contextmanager
def _true_type() -> Iterator[None]:
    """matplotlib has only a global setting for this."""
    with _font_lock:
        theirs, rcParams["pdf.fonttype"] = rcParams["pdf.fonttype"], _TRUE_TYPE
        try:
            yield
        finally:
            rcParams["pdf.fonttype"] = theirs


def panels(
    rows: int = 1,
    columns: int = 1,
    *,
    size: tuple[float, float] = (5.3, 2.6),
    margins: tuple[float, float, float, float] = (0.85, 0.55, 0.25, 0.5),
    gaps: tuple[float, float] = (0.9, 0.65),
    projection: str | None = None,
    onto: Sequence[Axes] = (),
) -> tuple[Figure, list[Axes]]:
    """A figure and its axes, row by row. In inches: each panel's `size`; the left, bottom, right and top margins.

    A user's axes `onto` stand in for the first panels, and their figure is returned.
    """
    left, bottom, right, top = margins
    width = left + right + columns * size[0] + (columns - 1) * gaps[0]
    height = bottom + top + rows * size[1] + (rows - 1) * gaps[1]
    figure = Sheet((width, height), dpi=DPI, facecolor="white")
    figure.set_layout_engine("none")
    found = []
    for row in range(rows):
        for column in range(columns):
            x, y = left + column * (size[0] + gaps[0]), bottom + (rows - 1 - row) * (size[1] + gaps[1])
            box = (x / width, y / height, size[0] / width, size[1] / height)
            found.append(_styled(figure.add_axes(box, facecolor="white", projection=projection)))
    if not onto:
        return figure, found
    return _figure_of(onto[0]), [*onto, *found[len(onto) :]][: len(found)]


def _figure_of(axes: Axes) -> Figure:
    figure = axes.get_figure(root=True)
    assert figure is not None
    return figure


def _styled(axes: Axes) -> Axes:
    axes.tick_params(colors=BLACK, labelsize=FONT_SIZE - 1, length=3, width=0.6)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
        formatter = ticker.ScalarFormatter(useMathText=False, usetex=False)
        formatter.set_powerlimits((-4, 5))
        axis.set_major_formatter(formatter)
    for spine in axes.spines.values():
        spine.set(color=BLACK, linewidth=0.6)
    return axes


def label(axes: Axes, x: str = "", y: str = "", title: str = "") -> None:
    """Call it after plotting. It counts the tick labels' letters, which is quicker than measuring them."""
    if not isinstance(figure := _figure_of(axes), Sheet):
        axes.set(xlabel=plain(x), ylabel=plain(y), title=plain(title) or axes.get_title())
        return
    width, height = axes.get_position(original=True).size * figure.get_size_inches()
    axes.set_xlabel(plain(x), **TEXT)
    axes.set_ylabel(plain(y), **TEXT)
    axes.xaxis.set_label_coords(0.5, -0.27 / height)
    ticks = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    axes.yaxis.set_label_coords(-min(max(0.58, 0.14 + 0.07 * max(map(len, ticks), default=0)), 0.7) / width, 0.5)
    axes.set_title(plain(title), y=1, **TEXT)


def log_scale(axes: Axes, which: Literal["x", "y"] = "y", zeros: Literal["mask", "clip"] = "mask") -> None:
    """Call it after plotting: the ticks suit the range of the data. A band that reaches zero needs it clipped."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    (axes.set_xscale if which == "x" else axes.set_yscale)("log", nonpositive=zeros)
    low, high = axes.get_xlim() if which == "x" else axes.get_ylim()
    decades = math.log10(high / low)
    if decades < 0.7:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 2.5 else (1,), numticks=8))
    axis.set_minor_locator(ticker.NullLocator())
    decimal = decades < 4 and low > 5e-5 and high < 1e5
    axis.set_major_formatter(lambda value, _: f"{value:g}" if decimal else _power(value))


def _power(value: float) -> str:
    digits, exponent = f"{value:.2e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if float(digits) == 1 else f"{float(digits):g}·{power}"


def legend(place: Figure | Axes, columns: int = 4, entries: Sequence[tuple[Artist, str]] | None = None) -> None:
    """One legend of `entries`, or else of all that is labelled: in the top margin, or inside a user's axes."""
    if isinstance(place, Axes) and isinstance(_figure_of(place), Sheet):
        place = _figure_of(place)
    if entries is None:
        all_axes = [place] if isinstance(place, Axes) else place.axes
        named = {n: h for axes in all_axes for h, n in zip(*axes.get_legend_handles_labels(), strict=True)}
        entries = [(handle, name) for name, handle in named.items()]
    if entries:
        handles, names = [handle for handle, _ in entries], [plain(name) for _, name in entries]
        if isinstance(place, Axes):
            place.legend(handles, names, fontsize="small")
            return
        style: dict[str, Any] = {"frameon": False, "columnspacing": 1.3, "handletextpad": 0.5, "handlelength": 2.3}
        place.legend(handles, names, loc="upper center", ncols=columns, fontsize=FONT_SIZE, labelcolor=BLACK, **style)


def plain(text: str) -> str:
    """The text escaped for matplotlib. A character that the font lacks becomes its code point."""
    if not (text.isascii() and text.isprintable()):
        font = font_manager.get_font(font_manager.findfont(FONT))
        text = "".join(c if c == "\n" or font.get_char_index(ord(c)) else f"[U+{ord(c):04X}]" for c in text)
    return text.replace("$", r"\$")


def screen_width(figure: Figure) -> int:
    """The figure's width on a page, in CSS pixels."""
    return round(110 * figure.get_figwidth())


def png_bytes(figure: Figure) -> bytes:
    for text in figure.findobj(Text):  # whatever the user's matplotlibrc says
        text.set_usetex(False)
        text.set_fontfamily(FONT)
    canvas, file = FigureCanvasAgg(figure), io.BytesIO()
    density = dict.fromkeys(["x_pixels_per_unit", "y_pixels_per_unit"], round(figure.dpi / _INCH))
    canvas.draw()
    size, strips = canvas.get_width_height(), np.array_split(np.asarray(canvas.buffer_rgba()), _STRIPS)
    opaque = (np.frombuffer(Image.fromarray(strip).tobytes("raw", "RGB"), np.uint8) for strip in strips)
    # Pillow tries every filter on every row, which takes three times as long.
    writer = png.Writer(*size, greyscale=False, compression=1, **density, unit_is_meter=True)
    writer.write_packed(file, (row.data for strip in opaque for row in strip.reshape(-1, 3 * size[0])))
    return file.getvalue()


def files_of(figure: Figure, pdf: bool) -> dict[str, bytes]:
    """The PNG, and the PDF if asked, by their endings."""
    files = {"png": png_bytes(figure)}
    if pdf:
        document = io.BytesIO()
        figure.savefig(document, format="pdf", dpi=DPI, bbox_inches=figure.bbox_inches, metadata={"CreationDate": None})
        files["pdf"] = document.getvalue()
    return files


def write_files(files: dict[str, bytes], stem: Path) -> bytes:
    """Write each beside `stem`, and return the PNG."""
    for ending, content in files.items():
        write_atomically(stem.with_name(f"{stem.name}.{ending}"), content)
    return files["png"]


def save(figure: Figure, stem: Path, *, pdf: bool = True) -> bytes:
    return write_files(files_of(figure, pdf), stem)
