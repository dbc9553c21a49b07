"""A study's folder: its plan, a folder for each run, and at the end the list of runs that failed."""

import json
from pathlib import Path

from ffkv.base import limits
from ffkv.base.output import write_atomically
from ffkv.base.schema import validate
from ffkv.base.stored import FORMAT_VERSION, reading, versioned
from ffkv.studies.sweep.plan import Plan, Run

PLAN, FINISHED = "sweep.json", "finished.json"


def is_study(folder: str | Path) -> bool:
    with reading(Path(folder)):
        return (Path(folder) / PLAN).is_file()


def run_folder(folder: Path, run: Run) -> Path:
    return folder / "runs" / run.name


def save_plan(plan: Plan, folder: Path) -> None:
    write_atomically(folder / PLAN, json.dumps(plan.model_dump(mode="json"), indent=1) + "\n")


def load_plan(folder: Path) -> Plan:
    path = folder / PLAN
    with reading(path):
        plan = validate(Plan, versioned(path.read_bytes(), path), str(path))
        if plan.grid["case"] != list(plan.cases) or plan.size > limits.SWEEP_RUNS:
            raise ValueError("its grid is not one that ffkv wrote")
        return plan


def save_failures(failures: dict[str, str], folder: Path) -> None:
    text = json.dumps({"format_version": FORMAT_VERSION, "failed": dict(sorted(failures.items()))}, indent=1)
    write_atomically(folder / FINISHED, text + "\n")


def load_failures(folder: Path) -> dict[str, str] | None:
    """Each failed run's reason; None if the study has not come to its end."""
    path = folder / FINISHED
    with reading(path):
        if not path.exists():
            return None
        return {name: str(reason) for name, reason in dict(versioned(path.read_bytes(), path)["failed"]).items()}
