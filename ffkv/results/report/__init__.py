"""Self-contained HTML reports, with the figures and tables that go with them."""

from pathlib import Path

from ffkv.results.folder import load
from ffkv.results.report.run import write_run_report
from ffkv.runs.output import hold

__all__ = ["rebuild", "write_run_report"]


def rebuild(folder: str | Path) -> Path:
    """Write the report of a stored run, sweep or paper again, with its figures as PNG and PDF. Returns the page."""
    from ffkv.studies.sweep.study import is_study, rebuild_study

    folder = Path(folder)
    if is_study(folder):
        rebuild_study(folder)
    else:
        result = load(folder)
        with hold(folder):
            write_run_report(result, folder, pdf=True)
    return folder / "report.html"
