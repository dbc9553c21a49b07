"""A result as a notebook shows it: the findings, the warnings and the main figure."""

from ffkv.figures.style import png_bytes, screen_width
from ffkv.records.record import Record
from ffkv.results.catalogue import drawn
from ffkv.results.digest import digest
from ffkv.results.report.page import Picture, rendered


def view(result: Record) -> str:
    figure = drawn(result, None, None)
    lines, warnings = digest(result.summary).splitlines(), result.summary["warnings"]
    picture = Picture.of(png_bytes(figure), screen_width(figure))
    return rendered("notebook", lines=lines, warnings=warnings, picture=picture)
