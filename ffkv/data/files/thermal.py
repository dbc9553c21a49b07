"""A measurement file whose f are temperatures, and whose g are heat fluxes into the body."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from ffkv.base import limits, units
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.text import quoted
from ffkv.data.files.table import Table
from ffkv.data.heat import Heat, ambient_guess, metres_in

_KELVIN_SIZED = {"", "k", "kelvin", "c", "°c", "ºc", "℃", "degc", "deg c", "celsius"}


@dataclass(frozen=True)
class Thermal:
    """What the user says of the body. Without an `ambient`, it is fitted."""

    conductivity: float
    ambient: float | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.conductivity, Real) and 1 / limits.MAGNITUDE < self.conductivity < limits.MAGNITUDE):
            raise InputError(f"--conductivity must be a positive number of W/(m K), not {quoted(self.conductivity)}")
        if not (self.ambient is None or (isinstance(self.ambient, Real) and abs(self.ambient) < limits.MAGNITUDE)):
            raise InputError(f"--ambient must be a temperature, or left out to be fitted, not {quoted(self.ambient)}")

    def to_gradients(self, table: Table, columns: dict[str, Floats], notes: list[str]) -> tuple[str, Heat]:
        """Brings x and y to one unit, and the heat fluxes to kelvin per that unit."""
        length_unit, _ = table.common_unit({name: table.columns[name].unit for name in "xy"}, units.LENGTHS)
        columns |= table.in_unit({name: columns[name] for name in "xy"}, length_unit, units.LENGTHS)
        if not length_unit:
            notes.append("Column x has no unit; it was taken to be in metres, like the conductivity.")
        written = {name: table.columns[name].unit for name in columns if name[0] == "f" and not name.endswith("std")}
        for name, unit in written.items():
            if unit.casefold() not in _KELVIN_SIZED:
                raise InputError(f"{_column(table, name)}: with --conductivity, f is in K or °C, not in {unit!r}")
        heat = Heat(float(self.conductivity), 0.0, self.ambient is None, metres_in(length_unit))
        fluxes = {
            name: table.columns[name].unit or table.columns[name.removesuffix("std")].unit
            for name in columns
            if name[0] == "g"
        }
        sizes = {unit: units.heat_flux(unit) for unit in fluxes.values() if unit}
        for name, unit in fluxes.items():
            if unit and sizes[unit] is None:
                raise InputError(
                    f"{_column(table, name)}: with --conductivity, g is a heat flux such as W/m², not {unit!r}"
                )
            if not unit and len(set(sizes.values())) > 1:
                raise InputError(f"{_column(table, name)}: it has no unit, and could be in {' or '.join(sizes)}")
            columns[name] = columns[name] * float(sizes.get(unit) or next(iter(sizes.values()), 1) or 1) / heat.watts
        return length_unit, replace(heat, unit=table.common_unit(written, {})[0])

    def with_ambient(self, heat: Heat, table: Table, points: Floats, f: Floats, g: Floats) -> Heat:
        if self.ambient is not None:
            return replace(heat, ambient=float(self.ambient))
        if f.shape[1] < 2 or not np.nanmax(np.abs(f[:, 1:] - f[:, :1]), initial=0):
            raise InputError(f"{table.source}: one pair cannot tell the ambient temperature; give --ambient")
        return replace(heat, ambient=ambient_guess(points, f, g))


def _column(table: Table, name: str) -> str:
    return f"{table.source}, column {table.columns[name].text}"
