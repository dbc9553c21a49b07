"""The paper's method against the hand-written script plain.edp, and how its time and memory grow.

Run it on a quiet machine:  python -m tests.benchmarks.paper_speed [--iterations N]
"""

import argparse
import contextlib
import functools
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import psutil

import ffkv
from ffkv.cases.case import load_case
from ffkv.freefem.locate import find_freefem
from ffkv.methods.paper.method import PaperMethod
from ffkv.models.forward import exact_responses
from ffkv.models.kohn_vogelius import KohnVogelius
from ffkv.runs import execute, jobs
from ffkv.runs.checkpoint import Checkpoint

CASE, ITERATIONS, REPEATS = "A3-B3", 500, 5
ENGINES = ("python", "native")
FFKV = (sys.executable, "-m", "ffkv")
TEN_TIMES = {
    "the paper's size": [],
    "ten times the vertices": ["--set", "paper.nodes=474", "--set", "paper.h=0.0158"],
    "ten times the inputs": ["--inputs", "20"],
}
PHASES = {
    "making the data": [(jobs, "case_data")],
    "starting the worker, and meshing": [(KohnVogelius, name) for name in ("__init__", "start", "remesh")],
    "trial shapes": [(KohnVogelius, "try_shape")],
    "trial values of alpha": [(KohnVogelius, "try_alpha")],
    "derivatives and Sobolev gradient": [(KohnVogelius, "differentiate")],
    "checkpoints": [(PaperMethod, "snapshot"), (Checkpoint, "save")],
    "results, figures and report": [(execute, "save")],
}


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the resident memory of all its processes together


def whole_process(command) -> Usage:
    """Run `command` in a scratch folder."""
    seconds, peaks = _watched(command)
    return Usage(seconds, peaks["together"])


def seconds_of(command):
    """Without the watch on memory, which takes a core from a short run."""
    return _watched(command, period=None)[0]


def baseline_seconds():
    return _baseline(ITERATIONS)


@functools.cache
def _baseline(iterations):
    script, radius = Path(__file__).resolve().with_name("plain.edp"), load_case(CASE).start.radius
    options = ["-A", 3, "-B", 3, "-r0", radius, "-iterations", iterations]
    return seconds_of([find_freefem().executable, "-nw", "-v", "0", script, *options])


def _watched(command, period=0.05):
    """The seconds, and the peak megabytes of the command's own process, of those below it, and of all together."""
    peaks, ended = Counter(), threading.Event()

    def watch(pid):
        while not ended.wait(period):
            with contextlib.suppress(psutil.Error):
                own, below = _megabytes(psutil.Process(pid))
                for name, size in {"own": own, "below": below, "together": own + below}.items():
                    peaks[name] = max(peaks[name], size)

    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        with subprocess.Popen(
            list(map(str, command)),
            cwd=folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            watcher = threading.Thread(target=watch, args=[process.pid], daemon=True)
            watcher.start()
            output = process.communicate()[0]
        seconds = time.perf_counter() - began
        ended.set()
        watcher.join()
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{output}")
    return seconds, peaks


def _megabytes(process):
    below = sum(child.memory_info().rss for child in process.children(recursive=True))
    return process.memory_info().rss / 1e6, below / 1e6


def _run(iterations, *options):
    return [*FFKV, "run", CASE, "--out", "result", "--iterations", iterations, *options]


def ratios(iterations):
    """Returns the Python engine's seconds."""
    times = {engine: [] for engine in ENGINES}
    for _ in range(REPEATS):  # in turn, so that a drift of the machine's speed falls on both
        for engine in ENGINES:
            times[engine].append(seconds_of(_run(iterations, "--engine", engine)))
    baseline, medians = _baseline(iterations), {name: statistics.median(times[name]) for name in ENGINES}
    print(f"\n{CASE}, {iterations} iterations, whole process (the engines: median of {REPEATS})")
    print(f"  {'baseline':10}{baseline:7.2f} s")
    for engine, seconds in medians.items():
        print(f"  {engine:10}{seconds:7.2f} s   {baseline / seconds:5.1f} times faster (must reach 35, aim 50)")
    print(f"  Python / native: {medians['python'] / medians['native']:.2f} (at most 1.1, aim 1.0)")
    return medians["python"]


def phases(iterations, whole):
    spent = Counter()

    def timed(phase, function):
        def call(*arguments, **keywords):
            began = time.perf_counter()
            try:
                return function(*arguments, **keywords)
            finally:
                spent[phase] += time.perf_counter() - began

        return call

    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as patches:
        ffkv.run(CASE, iterations=1, out=Path(folder, "imports"))
        exact_responses.cache_clear()
        for phase, places in PHASES.items():
            for owner, name in places:
                patches.enter_context(mock.patch.object(owner, name, timed(phase, getattr(owner, name))))
        result = ffkv.run(CASE, iterations=iterations, out=Path(folder, "timed"))
    print("\nTime by phase, Python engine")
    for phase in PHASES:
        print(f"  {phase:36}{spent[phase]:6.2f} s")
    print(f"  {'imports and the rest, by difference':36}{whole - spent.total():6.2f} s")
    share = spent["checkpoints"] / result.history["seconds"].iloc[-1]
    print(f"  Checkpoints take {share:.1%} of the iterations' time (at most 5%)")


def growth(iterations):
    print(f"\nGrowth, {iterations} iterations, whole process, Python engine; peak resident memory")
    for name, options in TEN_TIMES.items():
        seconds, peaks = _watched(_run(iterations, *options))
        print(
            f"  {name:24}{seconds:7.2f} s   Python {peaks['own']:4.0f} MB, FreeFem++ {peaks['below']:4.0f} MB, "
            f"together {peaks['together']:4.0f} MB"
        )


def long_run(iterations):
    print(f"\nResident memory in MB over {iterations} iterations, this process + FreeFem++")
    marks = [round(share * iterations) for share in (0.1, 0.25, 0.5, 0.75, 0.99)]
    for engine in ENGINES:
        seen = []

        def note(row, seen=seen):
            if row["iteration"] in marks:
                with contextlib.suppress(psutil.Error):  # the native script may have ended already
                    seen.append("{}: {:.0f} + {:.0f}".format(row["iteration"], *_megabytes(psutil.Process())))

        with tempfile.TemporaryDirectory() as folder:
            ffkv.run(CASE, iterations=iterations, engine=engine, out=folder, callback=note)
        print(f"  {engine:8}" + "   ".join(seen))


def main(iterations=ITERATIONS):
    phases(iterations, ratios(iterations))
    growth(max(iterations // 5, 1))
    long_run(10 * iterations)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--iterations", type=int, default=ITERATIONS)
    main(parser.parse_args().iterations)
