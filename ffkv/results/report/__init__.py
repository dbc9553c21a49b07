"""Self-contained HTML reports, with the figures and tables that go with them."""

from pathlib import Path

from ffkv.results.report.run import write_run_report

__all__ = ["rebuild", "write_run_report"]


def rebuild(folder: str | Path) -> Path:
    """Write the report of a stored run, sweep or paper again, with its figures as PNG and PDF. Returns the page."""
    from ffkv.results.folder import load

    folder = Path(folder)
    write_run_report(load(folder), folder, pdf=True)
    return folder / "report.html"
