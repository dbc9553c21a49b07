"""Writes a job as a standalone FreeFem++ script."""

from pathlib import Path

from ffkv.base.output import claim, write_atomically
from ffkv.methods.paper.native.script import native_files
from ffkv.results.job import Job


def export(job: Job, out: Path, force: bool) -> None:
    files = native_files(job.data, job.settings)
    with claim(out, force):
        for name, text in files.items():
            write_atomically(out / name, text)
