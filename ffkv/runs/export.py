"""Writes a job as a standalone FreeFem++ script."""

from pathlib import Path

from ffkv.base.output import claim, write_atomically
from ffkv.methods.paper.native.script import native_files
from ffkv.results.job import Job
from ffkv.results.job_file import job_bytes
from ffkv.runs import by_hand


def export(job: Job, out: Path, force: bool, style: str = "tuned") -> None:
    files = native_files(job.data, job.settings, style)
    with claim(out, force):
        if (out / by_hand.NOTE).exists():  # or an earlier script's results would pass for this one's
            write_atomically(out / by_hand.NOTE, f"{by_hand.UNFINISHED}\n")
        for name, text in files.items():
            write_atomically(out / name, text)
        write_atomically(out / by_hand.EXPORTED_JOB, job_bytes(job))
