"""The paper's 18 runs: a sweep with figures of its own."""

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ffkv.results.folder import load
from ffkv.shipped import CASES
from ffkv.studies.sweep.file import make_plan
from ffkv.studies.sweep.folder import run_folder
from ffkv.studies.sweep.plan import Plan
from ffkv.studies.sweep.study import Progress, run_study

if TYPE_CHECKING:
    from ffkv.results.report.page import Picture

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


def paper_pictures(plan: Plan, table: pd.DataFrame, folder: Path) -> dict[str, "Picture"]:
    from ffkv.results.figures import paper as draw
    from ffkv.results.report.page import picture

    exact, noisy = (
        {
            run.choice["case"]: load(run_folder(folder, run))
            for run, error in zip(plan.runs(), table["error"], strict=True)
            if run.choice["noise"] == noise and not error
        }
        for noise in (0, NOISE)
    )
    figures = {
        "table-1-shapes": draw.shapes(exact, noisy, NOISE),
        "table-2-alpha-exact-30": draw.alphas(exact, 0, 30),
        "table-3-alpha-exact-135": draw.alphas(exact, 0, 135),
        "table-4-alpha-noisy-30": draw.alphas(noisy, NOISE, 30),
        "table-5-alpha-noisy-135": draw.alphas(noisy, NOISE, 135),
        "figure-1-histories": draw.histories(exact.get("A3-B3"), noisy.get("A3-B3"), NOISE),
    }
    return {name: picture(figure, folder, name, pdf=True) for name, figure in figures.items()}
