"""Two years of a logger, with four recordings a day of 208 pairs:  python -m tests.benchmarks.logs"""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import ffkv
from ffkv.bodies.shell.series.daily import daily
from ffkv.bodies.shell.series.growth import Growth
from ffkv.bodies.shell.series.history import History
from ffkv.cases.case import load_case
from ffkv.runs.threads import one_blas_thread
from ffkv.studies.monitor.follow import follow
from ffkv.studies.monitor.site import Site
from tests.benchmarks.paper_speed import FFKV, baseline_seconds, whole_process
from tests.support import histories, pipework

SEED = 100  # the method was chosen on seeds below it
HISTORIES = {"steady": {0: 0.6}, "inhibitor fails": {0: 0.2, 550: 2.0}, "inhibitor works": {0: 1.2, 430: 0.1}}
PITS = {
    "round pit": {"at": [255, 10], "depth": 2, "around": 13, "along": 13},
    "flat pit": {"at": [40, -21], "depth": 2, "around": 20, "along": 15, "power": 2},
    "long pit": {"at": [150, 3], "depth": 2, "around": 11, "along": 24, "power": 1.3},
}
ROUGH = "channel", "colony"
STEADY_LOGS, RISES = 50, 10


def growing(name, folder):
    if name in ROUGH:
        specimen = pipework.specimen(name, SEED)
        return histories.Growing(specimen, specimen.rig().shell.wall - specimen.thinnest(), folder)
    far = {"truth.pits": [], "truth.loss": "0.6", "electrodes.feed": [[270, -480], [270, 480]], "pipe.length": 1200}
    changes = {"truth.pits": [PITS[name]]} if name in PITS else far
    return histories.Growing(load_case("pipe-log", changes | {"noise.seed": SEED}), 2 if name in PITS else 0.6, folder)


def scored(name):
    with tempfile.TemporaryDirectory() as folder:
        specimen, runs = growing(name, folder), []
        for seed, (history, rates) in enumerate((HISTORIES if name != "even" else {"steady": {0: 0.25}}).items(), SEED):
            summary = ffkv.monitor(specimen.table(rates, seed=seed), electrodes=specimen.layout).summary
            rate, (*_, (start, truth)) = summary["rate"], rates.items()
            run = {"specimen": name, "history": history, "verdict": summary["verdict"], "truth": truth}
            run |= {key: rate[key] for key in ("per_year", "low", "high")} | {"error": rate["per_year"] / truth - 1}
            runs.append(run | {"changes": len(rate["changes"]), "days off": histories.day(rate["since"]) - start})
        return runs


def alarms():
    """Each log is followed from one map, as a nightly job's is."""
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        specimen = growing("round pit", folder)

        def job(rates, seed):
            return Site([specimen.table(rates, seed=seed)], specimen.layout).job(None, False)

        def changes(own, anchor, days):
            series = replace(own.data, log=own.data.log.taken(np.arange(4 * days)))
            return len(Growth(History(daily(series, own.settings.gauss_newton)), anchor).trend.knots)

        steady = follow(job({0: 0.2}, 0), None)[1].anchor
        false = 0
        for own in (job({0: 0.2}, seed) for seed in range(SEED, SEED + STEADY_LOGS)):
            false += any(changes(own, steady, days) for days in (180, 365, 550, 730))
        rises = (job({0: 0.2, 700: 2.0}, seed) for seed in range(SEED, SEED + RISES))
        waits = [next((days for days in range(1, 30) if changes(own, steady, 700 + days)), 30) for own in rises]
    return (
        f"{false} false changes in {2 * STEADY_LOGS} steady years; a rise from 0.2 to 2 mm a year shows after "
        f"{sorted(waits)} days"
    )


def main():
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        sentence = pool.submit(alarms)
        runs = pd.DataFrame([run for each in pool.map(scored, [*PITS, *ROUGH, "even"]) for run in each])
    print("\nLogs of two years; rates are in mm a year")
    print(runs.to_string(float_format="{:.3g}".format), sentence.result(), sep="\n")


def speed():
    print("\nffkv monitor, whole process")
    with tempfile.TemporaryDirectory() as folder:
        specimen, path = growing("round pit", folder), Path(folder, "log.csv")
        for per_day in (4, 40):
            table, out = specimen.table(HISTORIES["inhibitor fails"], 731, per_day), Path(folder, str(per_day))
            for name, rows in ((f"{730 * per_day:,} recordings", table[:-per_day]), ("and one more day", table)):
                rows.to_csv(path, index=False)
                usage = whole_process([*FFKV, "monitor", path, "--electrodes", specimen.layout, "--out", out])
                disk = sum(each.stat().st_size for each in out.rglob("*")) / 1e6
                share = usage.seconds / baseline_seconds()
                print(
                    f"  {name:18} {usage.seconds:6.1f} s, {share:.3f} of the baseline's; {usage.megabytes:.0f} MB, "
                    f"{disk:.0f} on disk"
                )


if __name__ == "__main__":
    main()
    speed()
