"""Where a study's tasks run: in local processes, or on a Dask cluster."""

import contextlib
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ffkv.base.errors import InputError
from ffkv.freefem.locate import find_freefem
from ffkv.studies.sweep import cluster, pool
from ffkv.studies.sweep.task import WorkerCheck


@dataclass(frozen=True)
class Executor:
    run: Callable[[Mapping[str, Callable[[], Any]]], Generator[tuple[str, Any], None, None]]
    shares_disk: bool


@contextlib.contextmanager
def executor(scheduler: str | None, workers: int | None) -> Iterator[Executor]:
    if scheduler is not None:
        if workers is not None:
            raise InputError("--workers counts local processes, so it cannot go with --scheduler")
        with cluster.connected(scheduler) as client:
            yield Executor(partial(cluster.run_on, client, check=WorkerCheck()), shares_disk=False)
        return
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be at least 1, not {workers}")
    find_freefem()  # if it is missing, install it or fail once, rather than in every run
    yield Executor(partial(pool.run_locally, count=workers or pool.usable_cores()), shares_disk=True)
