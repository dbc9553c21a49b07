"""The kinds of data. This is the only place that tells them apart."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from ffkv.base import limits
from ffkv.base.errors import InputError
from ffkv.base.stored import plain
from ffkv.base.text import quoted
from ffkv.cases import scores
from ffkv.cases.pipe_case import PipeCase
from ffkv.cases.simulate_fluxes import simulate_fluxes
from ffkv.cases.simulate_pins import simulate_pins
from ffkv.cases.simulate_rig import simulate_rig
from ffkv.cases.simulate_solid import simulate_solid
from ffkv.cases.solid_case import SolidCase
from ffkv.cases.specimen import Specimen
from ffkv.data.base import Data
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.files import writing
from ffkv.data.files.measurements import read_measurements
from ffkv.data.files.pin_readings import is_pin_layout, read_pin_data, read_pin_layout
from ffkv.data.files.readings import WHOLE, Selection, read_series
from ffkv.data.files.solids import read_solid, spans_a_surface
from ffkv.data.files.table import TableSource
from ffkv.data.files.thermal import Thermal
from ffkv.data.files.unified import is_unified
from ffkv.data.frames import FrameSeries
from ffkv.data.measurements import Measurements
from ffkv.data.pins import PinData
from ffkv.data.solid import SolidData
from ffkv.methods.base import Method, Outcome
from ffkv.methods.gauss_newton.method import GaussNewton
from ffkv.methods.gauss_newton.track import TrackMethod
from ffkv.problems.electrodes.experiment import ElectrodeExperiment
from ffkv.problems.flux.experiment import FluxExperiment
from ffkv.results.heat import in_thermal_terms
from ffkv.settings import Settings

D = TypeVar("D", bound=Data)


@dataclass(frozen=True)
class Sources:
    """A user's files, and the options for reading them."""

    file: TableSource
    electrodes: str | None = None
    reference: TableSource | None = None
    dead: tuple[int, ...] = ()
    flip_flux: bool = False
    baseline: TableSource | None = None
    wall: float | None = None
    conductivity: float | None = None
    ambient: float | None = None
    surface: Path | None = None
    selection: Selection = WHOLE

    @property
    def has_options(self) -> bool:
        given = self.electrodes, self.reference, self.baseline, self.wall, self.conductivity, self.ambient, self.surface
        return (
            self.flip_flux or bool(self.dead) or self.selection != WHOLE or any(option is not None for option in given)
        )


@dataclass(frozen=True)
class Kind(Generic[D]):
    name: str
    value: type[D]
    methods: tuple[str, ...]
    reads: Callable[[Sources], bool]
    read: Callable[[Sources], tuple[D, dict[str, Any]]]  # with what the summary says of the sources
    simulates: Callable[[Any], bool]
    simulate: Callable[[Any], Data]
    gauss_newton: Callable[[D, Settings], Method]
    table: Callable[[D], pd.DataFrame]
    errors: Callable[[Outcome, pd.DataFrame], dict[str, Any]]  # against a case's truth
    companions: Callable[[D], dict[str, str]] = field(default=lambda _: {})  # files beside a simulated table
    title: Callable[[D], str] = field(default=lambda _: "")
    in_own_terms: Callable[[Outcome, D], Outcome] = field(default=lambda outcome, _: outcome)


def file_name(source: TableSource | None) -> str | None:
    return None if source is None or isinstance(source, pd.DataFrame) else Path(source).name


def _check_one_recording(sources: Sources) -> None:
    if sources.selection != WHOLE:
        raise InputError("--frames, --track and --variable belong to the readings of a ring of electrodes")


def _check_for_pairs(sources: Sources) -> None:
    _check_one_recording(sources)
    if sources.reference is not None or sources.dead:
        raise InputError("--reference and --dead belong to electrode readings, so they need --electrodes")
    if sources.baseline is not None or sources.wall is not None:
        raise InputError("--baseline and --wall belong to electrode readings, so they need --electrodes")


def _is_a_solid(sources: Sources) -> bool:
    _check_for_pairs(sources)
    return spans_a_surface(sources.file)


def _read_solid(sources: Sources) -> tuple[SolidData, dict[str, Any]]:
    if sources.conductivity is not None or sources.ambient is not None:
        raise InputError(
            "--conductivity and --ambient are for a slice. In a solid, give T − ambient as f and q / k as g"
        )
    data = read_solid(sources.file, flip_flux=sources.flip_flux, surface=sources.surface)
    return data, {"flip_flux": sources.flip_flux, "surface": file_name(sources.surface)}


def _read_fluxes(sources: Sources) -> tuple[Measurements, dict[str, Any]]:
    _check_for_pairs(sources)
    if sources.surface is not None:
        raise InputError("--surface belongs to a solid, whose table has a column z that spans a surface")
    if sources.conductivity is None and sources.ambient is not None:
        raise InputError("--ambient belongs to temperatures and heat fluxes, so it needs --conductivity")
    thermal = None if sources.conductivity is None else Thermal(sources.conductivity, sources.ambient)
    data = read_measurements(sources.file, flip_flux=sources.flip_flux, thermal=thermal)
    return data, {"flip_flux": sources.flip_flux} | (plain(vars(thermal)) if thermal else {})


def _check_for_electrodes(sources: Sources) -> None:
    if sources.flip_flux or sources.surface:
        option = "--flip-flux" if sources.flip_flux else "--surface"
        raise InputError(f"{option} belongs to a table of voltages and fluxes, not to electrode readings")
    if sources.conductivity is not None or sources.ambient is not None:
        raise InputError("--conductivity and --ambient are for heat; a rig's conductivity belongs in its layout")


def _holds_readings(sources: Sources) -> bool:
    return sources.electrodes is not None or is_unified(sources.file)


def _read_electrodes(sources: Sources) -> tuple[ElectrodeData, dict[str, Any]]:
    series, source = _read_frames(sources)
    return series.first, source


def _read_frames(sources: Sources) -> tuple[FrameSeries, dict[str, Any]]:
    _check_for_electrodes(sources)
    if sources.baseline is not None and sources.reference is not None:
        raise InputError("give --reference, of the body without a hole, or --baseline, of the body with it; not both")
    if (sources.baseline is None) != (sources.wall is None):
        raise InputError("--baseline and --wall go together: an earlier recording, and the even wall at that time")
    if sources.wall is not None and not (isinstance(sources.wall, Real) and 0 < sources.wall < limits.MAGNITUDE):
        raise InputError(f"--wall must be a positive number, in the layout's unit, not {quoted(sources.wall)}")
    earlier = sources.reference if sources.baseline is None else sources.baseline
    wall = sources.wall and float(sources.wall)
    data = read_series(sources.file, sources.electrodes, earlier, sources.dead, wall, sources.selection)
    named = {name: file_name(getattr(sources, name)) for name in ("electrodes", "reference", "baseline")}
    chosen = {key: str(value) for key, value in vars(sources.selection).items() if value is not None and key != "track"}
    return data, named | {"dead": list(sources.dead), "wall": sources.wall} | chosen


def _read_pins(sources: Sources) -> tuple[PinData, dict[str, Any]]:
    assert sources.electrodes is not None
    rig = read_pin_layout(Path(sources.electrodes), sources.dead)
    _check_one_recording(sources)
    _check_for_electrodes(sources)
    if sources.baseline is not None and sources.reference is not None:
        raise InputError("a pipe or plate has one earlier recording: give it as --baseline, without --reference")
    if sources.wall is not None and sources.wall != rig.shell.wall:
        raise InputError(f"--wall is {quoted(sources.wall)}, but {sources.electrodes} has a wall of {rig.shell.wall:g}")
    earlier = sources.reference if sources.baseline is None else sources.baseline  # no pipe is ever solid
    named = {"electrodes": file_name(sources.electrodes), "baseline": file_name(earlier), "dead": list(sources.dead)}
    return read_pin_data(sources.file, rig, earlier), named


def _pipe_method(data: PinData, settings: Settings) -> Method:
    from ffkv.methods.gauss_newton.pipe.method import PipeMethod  # a run in the plane need not wait for it

    return PipeMethod(data, settings)


def _solid_method(data: SolidData, settings: Settings) -> Method:
    from ffkv.methods.gauss_newton.solid.method import SolidMethod

    return SolidMethod(data, settings)


# The first that claims a user's files, or a case, takes them.
KINDS: tuple[Kind[Any], ...] = (
    Kind(
        name="pins' readings",
        value=PinData,
        methods=("gauss-newton",),
        reads=lambda sources: sources.electrodes is not None and is_pin_layout(sources.electrodes),
        read=_read_pins,
        simulates=lambda case: isinstance(case, PipeCase),
        simulate=simulate_pins,
        gauss_newton=_pipe_method,
        table=writing.pin_table,
        errors=scores.of_a_wall,
        companions=writing.pin_files,
        title=lambda data: data.rig.title,
    ),
    Kind(
        name="a solid's voltages and fluxes",
        value=SolidData,
        methods=("gauss-newton", "paper"),
        reads=lambda sources: not _holds_readings(sources) and _is_a_solid(sources),
        read=_read_solid,
        simulates=lambda case: isinstance(case, SolidCase),
        simulate=simulate_solid,
        gauss_newton=_solid_method,
        table=writing.solid_table,
        errors=scores.of_a_cavity,
    ),
    Kind(
        name="a series of frames",
        value=FrameSeries,
        methods=("gauss-newton",),
        reads=lambda sources: _holds_readings(sources) and sources.selection.track,
        read=_read_frames,
        simulates=lambda case: False,
        simulate=simulate_rig,
        gauss_newton=TrackMethod,
        table=lambda series: writing.reading_table(series.first),
        errors=scores.of_holes,
    ),
    Kind(
        name="electrode readings",
        value=ElectrodeData,
        methods=("gauss-newton",),
        reads=_holds_readings,
        read=_read_electrodes,
        simulates=lambda case: case.electrodes is not None,
        simulate=simulate_rig,
        gauss_newton=lambda data, settings: GaussNewton(ElectrodeExperiment(data, settings), settings),
        table=writing.reading_table,
        errors=scores.of_holes,
        companions=writing.rig_files,
    ),
    Kind(
        name="voltages and fluxes",
        value=Measurements,
        methods=("gauss-newton", "paper"),
        reads=lambda sources: True,
        read=_read_fluxes,
        simulates=lambda case: True,
        simulate=simulate_fluxes,
        gauss_newton=lambda data, settings: GaussNewton(FluxExperiment(data, settings), settings),
        table=writing.measurement_table,
        errors=scores.of_holes,
        in_own_terms=lambda outcome, data: in_thermal_terms(outcome, data.heat) if data.heat else outcome,
    ),
)


def of_data(data: Data) -> Kind[Any]:
    return next(kind for kind in KINDS if isinstance(data, kind.value))


def of_sources(sources: Sources) -> Kind[Any]:
    return next(kind for kind in KINDS if kind.reads(sources))


def of_case(case: Specimen) -> Kind[Any]:
    return next(kind for kind in KINDS if kind.simulates(case))


def simulated_files(data: Data, path: Path) -> dict[Path, str]:
    """The text of `path`, and of the files that go beside it."""
    kind = of_data(data)
    beside = {path.with_name(path.stem + ending): text for ending, text in kind.companions(data).items()}
    return {path: writing.table_text(kind.table(data), path)} | beside
