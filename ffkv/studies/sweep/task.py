"""One run of a sweep, as a worker does it."""

from dataclasses import dataclass
from pathlib import Path

from ffkv.base.errors import ComputationError, InputError
from ffkv.base.version import __version__
from ffkv.cases.case import build_case
from ffkv.results.result import Result
from ffkv.runs.execute import execute, is_unfinished, resume
from ffkv.runs.jobs import CaseOrder, configured_case
from ffkv.studies.sweep.plan import Run


@dataclass(frozen=True)
class Task:
    run: Run
    folder: Path | None  # only for a worker that shares the sweep's disk
    version: str = __version__

    def __call__(self) -> Result | str:
        """The result, or why there is none."""
        try:
            return self._solve()
        except (InputError, ComputationError) as error:
            return str(error)
        except Exception as error:  # one run's surprise must not end a night's work
            return f"{type(error).__name__}: {error}"

    def _solve(self) -> Result:
        if self.version != __version__:
            raise ComputationError(f"the worker has ffkv {__version__}, and the sweep {self.version}")
        if self.folder is not None and is_unfinished(self.folder):
            return resume(self.folder, figures=False)
        name = self.run.choice["case"]
        case = configured_case(build_case(self.run.values, self.run.changes, name))
        return execute(CaseOrder(name, case), self.folder, force=True, figures=False)
