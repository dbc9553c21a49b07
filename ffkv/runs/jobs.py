"""Turns a case or a user's data, and the commands' options, into a job."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from ffkv.case import Case, case_name, load_case
from ffkv.data.electrodes import ElectrodeData
from ffkv.data.measurements import Measurements
from ffkv.errors import InputError
from ffkv.freefem.patience import retrying
from ffkv.job import Job
from ffkv.results.stored import plain
from ffkv.runs.output import check_free
from ffkv.schema import overridden, validate
from ffkv.settings import Settings

_OPTION_KEYS = {
    "noise": "noise.level",
    "seed": "noise.seed",
    "noise_kind": "noise.kind",
    "noise_on": "noise.on",
    "noise_std": "gauss_newton.noise_std",
    "start_radius": "start.radius",
}
_PAPER_ITERATIONS, _PAPER_ITERATIONS_WITH_NOISE = 500, 200

Table: TypeAlias = str | os.PathLike[str] | pd.DataFrame


@dataclass(frozen=True)
class CaseOrder:
    """A valid case whose data are still to be made."""

    name: str
    case: Case

    def job(self) -> Job:
        case = self.case
        source = {"case": case.model_dump(mode="json", exclude_none=True)}
        return Job(self.name, case_data(case), case.settings(), case.title, source, case.truth_table())


def case_data(case: Case) -> Measurements | ElectrodeData:
    from ffkv.data.simulate import simulate

    return retrying(lambda: simulate(case))


def changed_case(case: str | Path | Case, **options: Any) -> Case:
    changes = _changes(**options)
    if not isinstance(case, Case):
        return load_case(case, changes)
    return validate(Case, overridden(case.model_dump(mode="json", exclude_none=True), changes), "the case")


def configured_case(case: str | Path | Case, **options: Any) -> Case:
    """The case as it will be inverted. Nothing is simulated."""
    case = changed_case(case, **options)
    check_supported(case, electrodes=case.electrodes is not None)
    if case.method == "paper" and case.iterations is None:
        return case.model_copy(
            update={"iterations": _PAPER_ITERATIONS_WITH_NOISE if case.noise.level else _PAPER_ITERATIONS}
        )
    return case


def case_order(case: str | Path | Case, **options: Any) -> CaseOrder:
    return CaseOrder("case" if isinstance(case, Case) else case_name(case), configured_case(case, **options))


def paper_job(case: str | Path, out: Path | None = None, force: bool = False, **options: Any) -> Job:
    """For the commands that have only the paper's method. `out` is checked before the data are made."""
    order = case_order(case, method="paper", **options)
    if out is not None:
        check_free(out, force)
    return order.job()


def data_job(
    data: Table,
    *,
    electrodes: str | os.PathLike[str] | None = None,
    reference: Table | None = None,
    dead: Sequence[int] = (),
    flip_flux: bool = False,
    known_boundary: Table | None = None,
    **options: Any,
) -> Job:
    """The job for a user's measurements or electrode readings."""
    settings = _settings({"method": "gauss-newton"}, boundary_known=known_boundary is not None, **options)
    check_supported(settings, electrodes=electrodes is not None)
    source: dict[str, Any] = {"file": _file_name(data)}
    measured: Measurements | ElectrodeData
    if electrodes is None:
        from ffkv.data.files.measurements import read_measurements

        if reference is not None or len(dead):
            raise InputError("--reference and --dead belong to electrode readings, so they need --electrodes")
        measured = read_measurements(_path_or_frame(data), flip_flux=flip_flux)
        source["flip_flux"] = flip_flux
    else:
        from ffkv.data.files.readings import read_electrode_data

        if flip_flux:
            raise InputError("--flip-flux belongs to a table of voltages and fluxes, not to electrode readings")
        known = None if reference is None else _path_or_frame(reference)
        measured = read_electrode_data(_path_or_frame(data), os.fspath(electrodes), known, tuple(dead))
        source |= {"electrodes": _file_name(electrodes), "reference": _file_name(reference), "dead": plain(dead)}
    job = Job(Path(source["file"] or "measurements").stem, measured, settings, source=source)
    return _with_boundary(job, known_boundary)


def repeated(job: Job, known_boundary: Table | None = None, **options: Any) -> Job:
    """A stored job again, with `options` changed."""
    stored = job.settings.model_dump(mode="json", exclude_none=True)
    settings = _settings(stored, boundary_known=known_boundary is not None, **options)
    return _with_boundary(dataclasses.replace(job, settings=settings), known_boundary)


def check_supported(settings: Settings, *, electrodes: bool) -> None:
    if electrodes and settings.method == "paper":
        raise InputError(
            "the paper's method needs the voltage and the flux all round the boundary, so it cannot invert electrode "
            "readings. Use `ffkv run` or `ffkv invert` with --method gauss-newton"
        )
    if settings.engine == "native" and settings.method != "paper":
        raise InputError("the native engine runs only the paper's method. Use --engine python, or --method paper")


def _settings(
    base: Mapping[str, Any], *, boundary_known: bool, known_alpha: float | str | None = None, **options: Any
) -> Settings:
    changes = _changes(**options)
    if boundary_known and known_alpha is not None:
        raise InputError("with both --known-boundary and --known-alpha there is nothing left to recover")
    if boundary_known and "start.radius" in changes:
        raise InputError("--known-boundary fixes the curve, so it cannot go with --start-radius")
    if boundary_known or "start.radius" in changes:  # either replaces a stored start curve
        base = {**base, "start": {key: value for key, value in base.get("start", {}).items() if key == "alpha"}}
    if known_alpha is not None:
        changes |= {"start.alpha": str(known_alpha), "hold": "alpha"}
    return validate(Settings, overridden(base, changes), "the options")


def _with_boundary(job: Job, known_boundary: Table | None) -> Job:
    if known_boundary is None:
        return job
    from ffkv.data.files.curves import read_curve

    unit = job.data.length_unit if isinstance(job.data, Measurements) else job.data.rig.length_unit
    held = {"start.points": read_curve(_path_or_frame(known_boundary), length_unit=unit).tolist(), "hold": "boundary"}
    values = overridden(job.settings.model_dump(mode="json", exclude_none=True), held)
    return dataclasses.replace(job, settings=validate(Settings, values, "the known boundary"))


def _changes(settings: Mapping[str, Any] | None = None, **options: Any) -> dict[str, Any]:
    """Options as dotted keys. A named option wins over `settings`."""
    given = {_OPTION_KEYS.get(name, name): value for name, value in options.items() if value is not None}
    changes = {key: _python(value) for key, value in {**(settings or {}), **given}.items()}
    if isinstance(changes.get("gauss_newton.noise_std"), int | float):
        changes["gauss_newton.noise_std"] = [changes["gauss_newton.noise_std"]]
    return changes


def _python(value: Any) -> Any:
    """Numbers from numpy, as a notebook's loops give them."""
    return value.tolist() if hasattr(value, "tolist") else value


def _path_or_frame(table: Table) -> Path | pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"expected a file's path or a DataFrame, not {type(table).__name__}")
    return Path(table)


def _file_name(table: Table | None) -> str | None:
    given = None if table is None else _path_or_frame(table)
    return given.name if isinstance(given, Path) else None
