"""A job as one file: all that a run needs to be resumed or repeated."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ffkv.data.electrodes import ElectrodeData, Recording, Rig
from ffkv.data.measurements import Measurements
from ffkv.job import Job
from ffkv.results.stored import pack, reading, unpack
from ffkv.schema import validate
from ffkv.settings import Settings

_TYPES = {kind.__name__: kind for kind in (Measurements, ElectrodeData, Rig, Recording)}
_TRUTH = ["x", "y", "alpha"]


def job_bytes(job: Job) -> bytes:
    arrays = {} if job.truth is None else {"truth": job.truth[_TRUTH].to_numpy()}
    header = {
        "name": job.name,
        "title": job.title,
        "source": job.source,
        "settings": job.settings.model_dump(mode="json", exclude_none=True),
        "data": _describe(job.data, "data", arrays),
    }
    return pack(header, arrays)


def read_job(path: Path) -> Job:
    with reading(path):
        header, arrays = unpack(path)
        return Job(
            name=str(header["name"]),
            data=_rebuild(header["data"], arrays),
            settings=validate(Settings, header["settings"], str(path)),
            title=str(header["title"]),
            source=dict(header["source"]),
            truth=pd.DataFrame(arrays["truth"], columns=_TRUTH) if "truth" in arrays else None,
        )


def _describe(value: Any, name: str, arrays: dict[str, np.ndarray]) -> Any:
    """`value` as JSON. Its arrays go into `arrays`."""
    if isinstance(value, np.ndarray):
        arrays[name] = value
        return {"array": name}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
        fields = {key: _describe(getattr(value, key), f"{name}.{key}", arrays) for key in names}
        return {"type": type(value).__name__, "fields": fields}
    return value


def _rebuild(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    match value:
        case {"array": name}:
            return arrays[name]
        case {"type": kind, "fields": dict(fields)}:
            return _TYPES[kind](**{key: _rebuild(item, arrays) for key, item in fields.items()})
        case list():
            return tuple(_rebuild(item, arrays) for item in value)
    return value
