"""Writes a job as a standalone FreeFem++ script."""

from pathlib import Path

from ffkv.data.measurements import Measurements
from ffkv.job import Job
from ffkv.native.script import native_files
from ffkv.runs.output import claim, write_atomically


def export(job: Job, out: Path, force: bool) -> None:
    assert isinstance(job.data, Measurements)
    files = native_files(job.data, job.settings)
    with claim(out, force):
        for name, text in files.items():
            write_atomically(out / name, text)
