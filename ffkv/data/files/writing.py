"""Data as the files that the readers take back."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.toml import FORMAT_VERSION
from ffkv.base.units import VOLTAGES
from ffkv.data.electrodes import ElectrodeData, Recording, Rig
from ffkv.data.files.bodies import HIDDEN
from ffkv.data.layout import OUTLINE_POINTS
from ffkv.data.measurements import Measurements
from ffkv.data.pin_layout import stress_text
from ffkv.data.pin_series import PinSeries, day_of
from ffkv.data.pins import PinData, PinRig
from ffkv.data.section import SectionData
from ffkv.data.solid import SolidData
from ffkv.geometry.plane import polygons

_DIGITS = 6  # of a logger's largest reading, after the first


def table_text(table: pd.DataFrame, path: Path) -> str:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".mat", ".npz"):
        raise InputError(f"{path}: simulated data are written as text; name the file {path.stem}.csv")
    return table.to_csv(index=False, sep="\t" if path.suffix.lower() == ".tsv" else ",", lineterminator="\n")


def reading_table(data: ElectrodeData) -> pd.DataFrame:
    return _readings(data.recording)


def rig_files(data: ElectrodeData) -> dict[str, str]:
    """The layout and the reference, by what their names end with."""
    files = {".layout.toml": _layout(data.rig)}
    if data.reference is not None:
        files[".reference.csv"] = _readings(data.reference).to_csv(index=False, lineterminator="\n")
    return files


def pin_table(data: PinData, recording: Recording | None = None) -> pd.DataFrame:
    if isinstance(data, PinSeries):
        return _log_table(data)
    table = _readings(recording or data.recording)
    if not (unit := data.voltage_unit):
        return table
    table["voltage"] /= float(VOLTAGES[unit])
    return table.rename(columns={"current": "current [A]", "voltage": f"voltage [{unit}]"})


def _log_table(series: PinSeries) -> pd.DataFrame:
    log, pairs, unit = series.log, _readings(series.recording), series.voltage_unit
    names = [
        f"{plus}-{minus}{f' [{unit}]' * bool(unit)}" for plus, minus in zip(pairs["plus"], pairs["minus"], strict=True)
    ]
    times = pd.Timestamp(day_of(log.days[0])) + pd.to_timedelta(log.times - log.days[0], "D").round("min")
    head = {
        "time": times.strftime("%Y-%m-%d %H:%M"),
        "temperature [C]": log.temperatures,
        "current [A]": series.currents[0],
    }
    voltages = log.resistances * series.currents / float(VOLTAGES.get(unit, 1))
    voltages = voltages.round(_DIGITS - int(np.log10(np.nanmax(np.abs(voltages)))))
    return pd.concat([pd.DataFrame(head).dropna(axis=1, how="all"), pd.DataFrame(voltages, columns=names)], axis=1)


def pin_files(data: PinData) -> dict[str, str]:
    """The layout and the baseline, by what their names end with."""
    files = {".layout.toml": _pin_layout(data.rig)}
    if data.baseline is not None and not isinstance(data, PinSeries):
        files[".baseline.csv"] = pin_table(data, data.baseline).to_csv(index=False, lineterminator="\n")
    return files


def solid_table(data: SolidData) -> pd.DataFrame:
    return data.to_frame().rename(columns={axis: f"{axis} [{data.length_unit}]" for axis in "xyz" if data.length_unit})


def measurement_table(data: Measurements) -> pd.DataFrame:
    length, voltage = data.length_unit, data.voltage_unit
    units = {"x": length, "y": length, "f": voltage, "g": f"{voltage}/{length}" if voltage and length else ""}
    columns = dict(data.to_frame().items())
    for letter, deviations in (("f", data.f_std), ("g", data.g_std)):
        if deviations is not None:
            columns |= {f"{letter}{pair}_std": pd.Series(column) for pair, column in enumerate(deviations.T, 1)}
    if heat := data.heat:
        units |= {"f": heat.unit, "g": "W/m²"}
        columns |= {name: values * heat.watts for name, values in columns.items() if name[0] == "g"}
        columns |= {f"f{pair}": columns[f"f{pair}"] + heat.ambient for pair in range(1, data.pairs + 1)}
    return pd.DataFrame({f"{name} [{unit}]" if (unit := units[name[0]]) else name: columns[name] for name in columns})


def _readings(recording: Recording) -> pd.DataFrame:
    currents, probes = recording.currents[:, recording.drive], recording.probes[:, recording.probe]
    columns: dict[str, Any]
    if _are_pairs(currents):
        columns = {"source": currents.argmax(0) + 1, "sink": currents.argmin(0) + 1, "current": currents.max(0)}
    else:
        columns = {f"I{number}": row for number, row in enumerate(currents, 1)}
    if _are_pairs(probes) and (probes.max(axis=0) == 1).all():
        columns |= {"plus": probes.argmax(0) + 1, "minus": probes.argmin(0) + 1}
    else:
        columns |= {f"M{number}": row for number, row in enumerate(probes, 1)}
    return pd.DataFrame(columns | {"voltage": recording.voltages})


def _are_pairs(patterns: Floats) -> bool:
    return bool((np.count_nonzero(patterns, axis=0) == 2).all())


def _layout(rig: Rig) -> str:
    def one_or_each(values: Floats) -> float | list[float]:
        return float(values[0]) if np.ptp(values) <= 1e-9 * values[0] else values.tolist()

    centre = rig.outer.mean(axis=0)
    centre[np.abs(centre) < 1e-13 * np.ptp(rig.outer)] = 0
    radius = float(rig.outer[0, 0] - centre[0])
    outer: dict[str, Any] = {"points": rig.outer.tolist()}
    if len(rig.outer) == OUTLINE_POINTS and np.allclose(
        rig.outer, polygons.circle(centre, radius, OUTLINE_POINTS), rtol=0, atol=1e-12 * abs(radius)
    ):
        outer = {"radius": radius, "centre": centre.tolist()}
    electrodes: dict[str, Any] = {"arcs": rig.centres.tolist(), "width": one_or_each(rig.widths)}
    if rig.conductivity is not None:
        electrodes["conductivity"] = float(rig.conductivity)
    if rig.contact_impedance is not None:
        electrodes["contact_impedance"] = one_or_each(rig.contact_impedance)
    if rig.height is not None:
        outer["height"] = rig.height if rig.height < limits.MAGNITUDE else np.inf
        electrodes |= {"height": rig.electrode_height} | ({"level": rig.electrode_level} if rig.electrode_level else {})
    electrodes["dead"] = [int(index) + 1 for index in rig.dead]
    return tomli_w.dumps(
        {"format_version": FORMAT_VERSION, "unit": rig.length_unit, "electrodes": electrodes, "outer": outer}
    )


def _pin_layout(rig: PinRig) -> str:
    shell = rig.shell
    body: dict[str, Any] = {"outer_diameter": shell.radius and 2 * shell.radius, "wall": shell.wall}
    body |= {"length": shell.length, "width": shell.width, "flow": rig.flow, "welds": list(map(vars, shell.welds))}
    if bend := shell.bend:
        angles = {name: round(float(np.degrees(getattr(bend, name))), 9) for name in ("angle", "extrados")}
        body["bend"] = {"radius": bend.radius} | angles
    electrodes: dict[str, Any] = {"conductivity": rig.conductivity, "dead": [int(index) + 1 for index in rig.dead]}
    if len(rig.clamps):
        electrodes |= {"clamps": rig.clamps.mean(axis=1).tolist(), "clamp_width": float(np.ptp(rig.clamps[0]))}
    tables = {"pipe" if shell.radius else "plate": body, "report": dict(rig.remarks)}
    service = {}
    if rig.service:
        stresses = {name: getattr(rig.service, name) for name in ("yield_strength", "tensile_strength", "pressure")}
        service = {name: value and stress_text(value, rig.service.unit) for name, value in stresses.items()}
        service["design_factor"] = rig.service.design_factor
    tables |= {"service": service, "electrodes": electrodes}
    given = {name: {key: value for key, value in table.items() if value} for name, table in tables.items() if table}
    head = {"format_version": FORMAT_VERSION, "title": rig.title, "unit": rig.length_unit}
    places = zip(shell.shown(rig.pins[:, 0]).tolist(), rig.pins[:, 1].tolist(), strict=True)
    text = tomli_w.dumps(head | given)  # which would give each number of a place a line of its own
    return text + "positions = [\n" + "".join(f"    [{first!r}, {second!r}],\n" for first, second in places) + "]\n"


def section_table(data: SectionData) -> pd.DataFrame:
    return measurement_table(data.readings)


def section_files(data: SectionData) -> dict[str, str]:
    """The body as built, in Gmsh's format 2.2, by what its name ends with."""
    section = data.section
    names = [f'1 1 "{HIDDEN}"', *(f'2 {number} "{name}"' for number, name in enumerate(section.names, 2))]
    cells = [(1, 1, edge) for edge in section.hidden]
    cells += [(2, region + 2, corners) for region, corners in zip(section.regions, section.triangles, strict=True)]
    parts = {
        "PhysicalNames": names,
        "Nodes": [f"{number} {x!r} {y!r} 0" for number, (x, y) in enumerate(section.points.tolist(), 1)],
        "Elements": [
            f"{number} {kind} 2 {tag} {tag} {' '.join(map(str, vertices + 1))}"
            for number, (kind, tag, vertices) in enumerate(cells, 1)
        ],
    }
    blocks = ("\n".join([f"${name}", str(len(rows)), *rows, f"$End{name}\n"]) for name, rows in parts.items())
    return {".msh": "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n" + "".join(blocks)}
