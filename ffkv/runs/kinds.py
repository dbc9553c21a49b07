"""The kinds of data: how each is read, simulated, inverted and scored. `results/` chooses each one's report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from ffkv.bodies.base import Body
from ffkv.cases import scores
from ffkv.cases.pipe_case import PipeCase
from ffkv.cases.section_case import SectionCase
from ffkv.cases.simulate_fluxes import simulate_fluxes
from ffkv.cases.simulate_pins import simulate_pins
from ffkv.cases.simulate_rig import simulate_rig
from ffkv.cases.simulate_section import simulate_section
from ffkv.cases.simulate_solid import simulate_solid
from ffkv.cases.solid_case import SolidCase
from ffkv.cases.specimen import Specimen
from ffkv.data.base import Data
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.files import writing
from ffkv.data.files.pin_readings import is_pin_layout
from ffkv.data.files.table import TableSource
from ffkv.data.files.truth import read_truth
from ffkv.data.frames import FrameSeries
from ffkv.data.measurements import Measurements
from ffkv.data.pins import PinData
from ffkv.data.section import SectionData
from ffkv.data.solid import SolidData
from ffkv.methods.base import Method, Outcome, Scorer
from ffkv.methods.gauss_newton.method import GaussNewton, Journal
from ffkv.results.heat import in_thermal_terms
from ffkv.runs.sources import (
    Sources,
    holds_readings,
    is_a_solid,
    read_electrodes,
    read_fluxes,
    read_frames,
    read_pins,
    read_section,
    read_solid,
)
from ffkv.settings import Settings

D = TypeVar("D", bound=Data)


@dataclass(frozen=True)
class Kind(Generic[D]):
    name: str
    value: type[D]
    methods: tuple[str, ...]
    reads: Callable[[Sources], bool]
    read: Callable[[Sources], tuple[D, dict[str, Any]]]  # with what the summary says of the sources
    simulates: Callable[[Any], bool]
    simulate: Callable[[Any], Data]
    body: Callable[[D, Settings], Body]  # what Gauss-Newton inverts
    table: Callable[[D], pd.DataFrame]
    errors: Callable[[Outcome, pd.DataFrame], dict[str, Any]]  # against a case's truth
    scorer: Callable[[pd.DataFrame], Scorer | None] = scores.of_each_curve  # likewise, for each row of the history
    read_truth: Callable[[TableSource, D], pd.DataFrame] | None = None
    companions: Callable[[D], dict[str, str]] = field(default=lambda _: {})  # files beside a simulated table
    title: Callable[[D], str] = field(default=lambda _: "")
    in_own_terms: Callable[[Outcome, D], Outcome] = field(default=lambda outcome, _: outcome)
    ignores: tuple[str, ...] = ()  # of Gauss-Newton's settings

    def gauss_newton(self, data: D, settings: Settings, journal: Journal | None = None) -> Method:
        method = GaussNewton(self.body(data, settings), settings.iterations, journal)
        if isinstance(data, FrameSeries):
            from ffkv.methods.gauss_newton.track import TrackMethod

            return TrackMethod(data, method)
        return method


def _slice(data: Measurements, settings: Settings) -> Body:
    from ffkv.bodies.plane.body import Plane  # a run waits only for its own body's code
    from ffkv.bodies.plane.flux.experiment import FluxExperiment

    return Plane(FluxExperiment(data, settings), settings)


def _ring(data: ElectrodeData, settings: Settings) -> Body:
    from ffkv.bodies.plane.body import Plane
    from ffkv.bodies.plane.electrodes.experiment import ElectrodeExperiment

    return Plane(ElectrodeExperiment(data, settings), settings)


def _shell(data: PinData, settings: Settings) -> Body:
    from ffkv.bodies.shell.body import Shell

    return Shell(data, settings)


def _solid(data: SolidData, settings: Settings) -> Body:
    from ffkv.bodies.solid.body import Solid

    return Solid(data, settings)


def _section(data: SectionData, settings: Settings) -> Body:
    from ffkv.bodies.section.body import SectionBody

    return SectionBody(data, settings)


def _true_holes(source: TableSource, data: Data) -> pd.DataFrame:
    truth = read_truth(source, data.length_unit, may_be_open=False)
    heat = data.heat if isinstance(data, Measurements) else None
    return truth.assign(h=truth["alpha"] * heat.watts) if heat else truth


# The first that claims a user's files, or a case, takes them.
KINDS: tuple[Kind[Any], ...] = (
    Kind(
        name="voltages and fluxes on a body as built",
        value=SectionData,
        methods=("gauss-newton", "paper"),
        reads=lambda sources: sources.body is not None,
        read=read_section,
        simulates=lambda case: isinstance(case, SectionCase),
        simulate=simulate_section,
        body=_section,
        table=writing.section_table,
        errors=scores.of_faces,
        scorer=partial(scores.of_each_curve, may_be_open=True),
        read_truth=lambda source, data: read_truth(source, data.length_unit, may_be_open=True),
        companions=writing.section_files,
    ),
    Kind(
        name="pins' readings",
        value=PinData,
        methods=("gauss-newton",),
        reads=lambda sources: sources.electrodes is not None and is_pin_layout(sources.electrodes),
        read=read_pins,
        simulates=lambda case: isinstance(case, PipeCase),
        simulate=simulate_pins,
        body=_shell,
        table=writing.pin_table,
        errors=scores.of_a_wall,
        scorer=lambda truth: None,
        companions=writing.pin_files,
        title=lambda data: data.rig.title,
        ignores=("holes", "size_tolerance", "modes", "alpha_modes", "shape_weight", "alpha_weight", "clearance"),
    ),
    Kind(
        name="a solid's voltages and fluxes",
        value=SolidData,
        methods=("gauss-newton", "paper"),
        reads=lambda sources: not holds_readings(sources) and is_a_solid(sources),
        read=read_solid,
        simulates=lambda case: isinstance(case, SolidCase),
        simulate=simulate_solid,
        body=_solid,
        table=writing.solid_table,
        errors=scores.of_a_cavity,
        scorer=scores.of_each_cavity,
    ),
    Kind(
        name="a series of frames",
        value=FrameSeries,
        methods=("gauss-newton",),
        reads=lambda sources: holds_readings(sources) and sources.selection.track,
        read=read_frames,
        simulates=lambda case: False,
        simulate=simulate_rig,
        body=lambda series, settings: _ring(series.first, settings),
        table=lambda series: writing.reading_table(series.first),
        errors=scores.of_holes,
    ),
    Kind(
        name="electrode readings",
        value=ElectrodeData,
        methods=("gauss-newton",),
        reads=holds_readings,
        read=read_electrodes,
        simulates=lambda case: case.electrodes is not None,
        simulate=simulate_rig,
        body=_ring,
        table=writing.reading_table,
        errors=scores.of_holes,
        read_truth=_true_holes,
        companions=writing.rig_files,
    ),
    Kind(
        name="voltages and fluxes",
        value=Measurements,
        methods=("gauss-newton", "paper"),
        reads=lambda sources: True,
        read=read_fluxes,
        simulates=lambda case: True,
        simulate=simulate_fluxes,
        body=_slice,
        table=writing.measurement_table,
        errors=scores.of_holes,
        read_truth=_true_holes,
        in_own_terms=lambda outcome, data: in_thermal_terms(outcome, data.heat) if data.heat else outcome,
    ),
)


def of_data(data: Data) -> Kind[Any]:
    return of_type(type(data))


def of_type(value: type) -> Kind[Any]:
    return next(kind for kind in KINDS if issubclass(value, kind.value))


def of_sources(sources: Sources) -> Kind[Any]:
    return next(kind for kind in KINDS if kind.reads(sources))


def of_case(case: Specimen) -> Kind[Any]:
    return next(kind for kind in KINDS if kind.simulates(case))


def simulated_files(data: Data, path: Path) -> dict[Path, str]:
    """The text of `path`, and of the files that go beside it."""
    kind = of_data(data)
    beside = {path.with_name(path.stem + ending): text for ending, text in kind.companions(data).items()}
    return {path: writing.table_text(kind.table(data), path)} | beside
