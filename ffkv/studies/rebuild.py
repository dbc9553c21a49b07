"""Writes the report of whatever a folder holds again."""

from pathlib import Path

from ffkv.base.output import hold
from ffkv.results.folder import load
from ffkv.results.report.run import write_run_report
from ffkv.runs import by_hand
from ffkv.studies.monitor import fleet
from ffkv.studies.sweep.study import is_study, rebuild_study


def rebuild(folder: str | Path) -> Path:
    """Draws the report of a stored run, study or hand-run script anew, with PDFs, and returns the page."""
    folder = Path(folder)
    if is_study(folder):
        rebuild_study(folder)
    elif fleet.is_a_fleet(folder):
        fleet.rebuild(folder)
    else:
        result = by_hand.load(folder) if by_hand.holds_script(folder) else load(folder)
        with hold(folder):
            write_run_report(result, folder, pdf=True)
    return folder / "report.html"
