"""One run of a sweep, as a worker does it; and whether a worker can do any."""

from dataclasses import dataclass
from pathlib import Path

from ffkv.base.errors import ComputationError, InputError
from ffkv.base.version import __version__
from ffkv.cases.case import build_case
from ffkv.results.result import Result
from ffkv.runs.doctor import worker_answers
from ffkv.runs.execute import execute, is_unfinished, resume
from ffkv.runs.jobs import CaseOrder, configured_case
from ffkv.studies.sweep.plan import Run


@dataclass(frozen=True)
class Task:
    run: Run
    folder: Path | None  # only for a worker that shares the sweep's disk

    def __call__(self) -> Result | str:
        """The result, or why there is none."""
        try:
            return self._solve()
        except Exception as error:  # one run's surprise must not end a night's work
            return reason(error)

    def _solve(self) -> Result:
        if self.folder is not None and is_unfinished(self.folder):
            return resume(self.folder, figures=False)
        name = self.run.choice["case"]
        case = configured_case(build_case(self.run.values, self.run.changes, name))
        return execute(CaseOrder(name, case), self.folder, force=True, figures=False)


@dataclass(frozen=True)
class WorkerCheck:
    version: str = __version__  # the sweep's, as it travels from there

    def __call__(self) -> str | None:
        """Why this machine can do no run, if so."""
        if self.version != __version__:
            return f"it has ffkv {__version__}, and the sweep {self.version}"
        try:
            return None if worker_answers() else "numbers sent to its FreeFem++ do not come back unchanged"
        except Exception as error:
            return reason(error)


def reason(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    return str(error) if isinstance(error, InputError | ComputationError) else f"{type(error).__name__}: {error}"
