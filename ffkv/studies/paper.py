"""The paper's 18 runs: a sweep with figures of its own."""

from pathlib import Path

import pandas as pd

from ffkv.base.shipped import CASES
from ffkv.studies.sweep.file import make_plan
from ffkv.studies.sweep.study import Progress, run_study

NOISE = 0.005


def paper(
    out: Path,
    *,
    iterations: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run the nine cases on exact and on noisy data, and return a row for each run."""
    cases = [f"A{alpha}-B{shape}" for shape in "123" for alpha in "123"]
    grid = {"case": cases, "noise": [0.0, NOISE]} | ({} if iterations is None else {"iterations": iterations})
    plan = make_plan({"title": "The paper's 18 runs", "grid": grid}, CASES, "the paper's runs")
    plan = plan.model_copy(update={"kind": "paper", "plots": ()})
    return run_study(plan, out, scheduler=scheduler, workers=workers, force=force, progress=progress)
