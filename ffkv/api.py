"""The Python calls. Their keywords are the commands' options; docs/python.md has examples."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ffkv.base import output
from ffkv.base.errors import InputError
from ffkv.base.stored import plain
from ffkv.data.files.pin_table import Hints
from ffkv.data.files.readings import Selection
from ffkv.methods.paper.own_rules import LineSearch, OwnRules, TauRule
from ffkv.results import folder as folders
from ffkv.results.result import Result
from ffkv.runs import by_hand, execute, jobs, kinds
from ffkv.runs.execute import Callback
from ffkv.runs.jobs import CaseSource, Table
from ffkv.runs.sources import Sources
from ffkv.runs.threads import one_blas_thread

if TYPE_CHECKING:
    from pyfreefem import FreeFemRunner

Place = str | os.PathLike[str]
StudyProgress = Callable[[int, int, str], None]


def run(
    case: CaseSource,
    *,
    out: Place | None = None,
    noise: float | None = None,
    seed: int | None = None,
    noise_kind: str | None = None,
    noise_on: str | None = None,
    inputs: int | Sequence[str] | None = None,
    method: str | None = None,
    engine: str | None = None,
    cost: str | None = None,
    iterations: int | None = None,
    start_radius: float | None = None,
    holes: int | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    figures: bool = True,
    callback: Callback | None = None,
    line_search: str | LineSearch | None = None,
    tau: str | float | TauRule | None = None,
) -> Result:
    """Make a case's data and invert them.

    `case` is a shipped name, a TOML file or a dict. `settings` changes any of its keys, as in `{"paper.mu": 0.3}`. A
    folder is written only if `out` is given. `callback` gets each row of the history, as a dict whose attribute
    `boundary` has that iteration's Γ and α; it may raise `Stop`. `line_search` and `tau` may be functions of your own.
    """
    data = {"noise": noise, "seed": seed, "noise_kind": noise_kind, "noise_on": noise_on, "inputs": inputs}
    inversion = {"method": method, "engine": engine, "iterations": iterations, "start_radius": start_radius}
    order = jobs.case_order(
        case, settings=settings, cost=cost, holes=holes, line_search=line_search, tau=tau, **data, **inversion
    )
    rules = _own(line_search, tau)
    return execute.execute(order, _optional(out), force=force, callback=callback, figures=figures, rules=rules)


def invert(
    data: Table,
    *,
    out: Place | None = None,
    method: str | None = None,
    engine: str | None = None,
    cost: str | None = None,
    iterations: int | None = None,
    flip_flux: bool = False,
    start_radius: float | None = None,
    holes: int | None = None,
    noise_std: float | Sequence[float] | None = None,
    known_boundary: Table | None = None,
    known_alpha: float | str | None = None,
    surface: Place | None = None,
    electrodes: Place | None = None,
    reference: Table | None = None,
    variable: str | None = None,
    frames: int | str | Sequence[int] | None = None,
    reference_variable: str | None = None,
    reference_frames: int | str | Sequence[int] | None = None,
    track: bool = False,
    columns: str | None = None,
    date_format: str | None = None,
    channels: Table | None = None,
    baseline: Table | None = None,
    thickness: Table | None = None,
    wall: float | None = None,
    body: Place | None = None,
    conductivity: float | str | Mapping[str, float | str] | None = None,
    ambient: float | None = None,
    dead: int | Sequence[int] | None = None,
    conductivity_tolerance: float | None = None,
    size_tolerance: float | None = None,
    truth: Table | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
    figures: bool = True,
    callback: Callback | None = None,
    line_search: str | LineSearch | None = None,
    tau: str | float | TauRule | None = None,
) -> Result:
    """Invert measurements, by Gauss-Newton unless told otherwise.

    `data` is a file or a DataFrame with the columns x, y, f1, g1, …, and z too for a solid; or electrode
    readings, if `electrodes` is a layout; or a run's folder, whose data and settings are used again. `body` is a mesh
    of the body as built, and `conductivity` then names its regions'; without it, a `conductivity` makes f and g
    temperatures and heat fluxes. The other keywords are as in `run`.
    """
    folder = _optional(out)
    _check_not_replaced(
        folder, data, known_boundary, surface, electrodes, reference, baseline, body, truth, channels, thickness
    )
    options: dict[str, Any] = {"method": method, "engine": engine, "iterations": iterations, "settings": settings}
    options |= {"start_radius": start_radius, "noise_std": noise_std, "cost": cost, "holes": holes}
    options |= {"known_boundary": known_boundary, "known_alpha": known_alpha, "truth": truth}
    options |= {"line_search": line_search, "tau": tau}
    options |= {"conductivity_tolerance": conductivity_tolerance, "size_tolerance": size_tolerance}
    selection = Selection(variable, frames, reference_variable, reference_frames, track, columns)
    layout = None if electrodes is None else os.fspath(electrodes)
    sources = Sources(
        data,
        layout,
        reference,
        _numbers(dead),
        flip_flux,
        baseline,
        wall,
        conductivity,
        ambient,
        _optional(surface),
        selection,
        _optional(body),
        hints=Hints(date_format, channels),
        thickness=thickness,
    )
    with one_blas_thread():
        if isinstance(data, str | os.PathLike) and os.path.isfile(Path(data, folders.JOB)):  # noqa: PTH113
            if sources.has_options:
                raise InputError(f"{data} holds data that are already read, so the options for reading do not apply")
            job = jobs.repeated(folders.stored_job(Path(data)), **options)
        else:
            job = jobs.data_job(sources, **options)
        rules = _own(line_search, tau)
        return execute.execute(job, folder, force=force, callback=callback, figures=figures, rules=rules)


def monitor(
    data: Table | Sequence[Table],
    *,
    electrodes: Place | None = None,
    min_wall: float | None = None,
    max_rate: float | None = None,
    min_life: float | None = None,
    thickness: Table | None = None,
    date_format: str | None = None,
    channels: Table | None = None,
    out: Place | None = None,
    dead: int | Sequence[int] | None = None,
    noise_std: float | None = None,
    conductivity_tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    force: bool = False,
    figures: bool = True,
    progress: StudyProgress | None = None,
) -> Result | pd.DataFrame:
    """Follow a pipe's wall through one or more tables of dated readings. The earliest are the baseline.

    The result is the last date's, with `summary["rate"]` and `tables["dates"]`. Given the same `out` again, it goes on
    from what that holds. Given a fleet's TOML file and no `electrodes`, it returns a row for each site.
    """
    from ffkv.studies.monitor import fleet, site
    from ffkv.studies.monitor.alarms import Levels

    logs, tell = list(data) if isinstance(data, list | tuple) else [data], progress or (lambda *_: None)
    options = {"noise_std": noise_std, "conductivity_tolerance": conductivity_tolerance, "settings": settings}
    levels, hints = Levels(min_wall, max_rate, min_life), Hints(date_format, channels)
    if electrodes is not None:
        if scheduler is not None or workers is not None:
            raise InputError("--scheduler and --workers belong to a fleet, which takes no --electrodes")
        given = site.Site(logs, Path(electrodes), levels, thickness, _numbers(dead), hints, options)
        return site.monitor(given, _optional(out), force, figures, tell)
    if len(logs) != 1 or not isinstance(logs[0], str | os.PathLike) or Path(logs[0]).suffix.lower() != ".toml":
        raise InputError("give --electrodes, the layout of the pipe or plate; or else one fleet's TOML file")
    own = options | vars(levels) | {"thickness": thickness, "date_format": date_format, "channels": channels}
    if names := [
        name
        for name, value in (own | {"dead": _numbers(dead) or None, "settings": settings or None}).items()
        if value is not None
    ]:
        raise InputError(
            f"--{names[0].replace('_', '-').removesuffix('tings')} belongs to one site; a fleet's file has such keys "
            "for each"
        )
    return fleet.fleet(Path(logs[0]), _optional(out), force, figures, scheduler, workers, tell)


def simulate(
    case: CaseSource,
    *,
    out: Place | None = None,
    noise: float | None = None,
    seed: int | None = None,
    noise_kind: str | None = None,
    noise_on: str | None = None,
    inputs: int | Sequence[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """A case's measurements: x, y, f1, g1, …, or its electrodes' readings. They are written only if `out` is given."""
    options = {"noise": noise, "seed": seed, "noise_kind": noise_kind, "noise_on": noise_on, "inputs": inputs}
    specimen, path = jobs.changed_case(case, settings=settings, **options), _optional(out)
    source = Path(case) if isinstance(case, str | os.PathLike) else None
    if path is not None:
        output.check_file_free(path, force, source=source)
    with one_blas_thread():
        data = jobs.case_data(specimen)
    files = {} if path is None else kinds.simulated_files(data, path)
    for name in files:
        output.check_file_free(name, force, source=source)
    for name, text in files.items():
        output.write_atomically(name, text)
    return kinds.of_data(data).table(data)


def script(
    case: CaseSource | Table,
    *,
    style: str = "tuned",
    noise: float | None = None,
    seed: int | None = None,
    noise_kind: str | None = None,
    noise_on: str | None = None,
    inputs: int | Sequence[str] | None = None,
    cost: str | None = None,
    iterations: int | None = None,
    start_radius: float | None = None,
    flip_flux: bool = False,
    body: Place | None = None,
    conductivity: float | str | Mapping[str, float | str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> "FreeFemRunner":
    """The paper's method on a case or a table, as a pyfreefem runner. `execute()` returns x, y, alpha and cost."""
    from ffkv.runs.export import runner

    data = {"noise": noise, "seed": seed, "noise_kind": noise_kind, "noise_on": noise_on, "inputs": inputs}
    inversion = {"cost": cost, "iterations": iterations, "start_radius": start_radius}
    reading: dict[str, Any] = {"flip_flux": flip_flux, "body": _optional(body), "conductivity": conductivity}
    with one_blas_thread():
        return runner(jobs.paper_job(case, None, False, settings=settings, **data, **reading, **inversion), style)


def load(folder: Place) -> Result:
    """A stored run, with the same numbers to the last digit; or the result of an exported script."""
    return by_hand.load(path) if by_hand.holds_script(path := Path(folder)) else folders.load(path)


def resume(
    folder: Place,
    *,
    figures: bool | None = None,
    callback: Callback | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    progress: StudyProgress | None = None,
    line_search: LineSearch | None = None,
    tau: TauRule | None = None,
) -> Result | pd.DataFrame:
    """Go on with a run or series that was cut off, and return its result; or with a sweep or fleet, and its table.

    A run keeps the options with which it began, unless `figures` is given.
    """
    path, tell = Path(folder), progress or (lambda *_: None)
    if not output.is_unfinished(path):
        from ffkv.studies.monitor import fleet
        from ffkv.studies.sweep import is_study, resume_study

        if fleet.is_a_fleet(path):
            return fleet.resume(path, figures, scheduler, workers, tell)
        if is_study(path):
            if figures is False:
                raise InputError(f"--no-figures belongs to a single run, and {path} holds a sweep")
            return resume_study(path, scheduler=scheduler, workers=workers, progress=progress)
    elif scheduler is not None or workers is not None:
        raise InputError(f"--scheduler and --workers belong to a sweep, and {path} holds a single run")
    elif execute.is_of_a_series(path):
        from ffkv.studies.monitor import site

        return site.resume(path, figures, tell)
    return execute.resume(path, callback=callback, figures=figures, rules=_own(line_search, tau))


def sweep(
    file: Place,
    *,
    out: Place | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: StudyProgress | None = None,
) -> pd.DataFrame:
    """Run a TOML grid, and return a row for each run. `progress` gets the runs done, their total and a label."""
    from ffkv.studies.sweep import sweep as run_sweep

    return run_sweep(
        os.fspath(file), _optional(out), scheduler=scheduler, workers=workers, force=force, progress=progress
    )


def _own(line_search: Any, tau: Any) -> OwnRules:
    return OwnRules(*(rule if callable(rule) else None for rule in (line_search, tau)))


def _numbers(given: int | Sequence[int] | None) -> tuple[int, ...]:
    return () if given is None else tuple(plain(list(given) if isinstance(given, Iterable) else [given]))


def _check_not_replaced(folder: Path | None, *sources: Table | None) -> None:
    for source in sources:
        if folder is not None and isinstance(source, str | os.PathLike):
            output.check_not_replaced(Path(source), folder)


def _optional(place: Place | None) -> Path | None:
    if place is not None and not os.fspath(place):
        raise InputError("the output's path is empty")
    return None if place is None else Path(place).expanduser()
