"""The commands that make or compare many runs, and those for the paper's standalone script."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

import ffkv
from ffkv.base.errors import ComputationError
from ffkv.cli import options as o
from ffkv.cli.printing import Meter, resumable, show_folder, show_study


def sweep(
    file: Annotated[str, Parameter(help="A TOML grid, or a shipped sweep's name (`ffkv cases` lists them).")],
    /,
    *,
    out: o.Out,
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    force: o.Force = False,
) -> None:
    """Do a grid of runs, and tabulate and plot their errors."""
    with resumable(Path(file).name, out) as meter:
        table = ffkv.sweep(file, out=out, scheduler=scheduler, workers=workers, force=force, progress=meter.study)
    show_study(table, out)


def paper(
    *,
    out: o.Out,
    iterations: o.Iterations = None,
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    force: o.Force = False,
) -> None:
    """Do the paper's 18 runs, and make its tables and figures."""
    with resumable("paper", out) as meter:
        from ffkv.studies.paper import paper as reproduce

        table = reproduce(
            out, iterations=iterations, workers=workers, scheduler=scheduler, force=force, progress=meter.study
        )
    show_study(table, out)


def report(
    folder: Annotated[o.Place, Parameter(help="The folder of a run, a sweep, `ffkv paper` or an exported script.")], /
) -> None:
    """Rebuild the tables, figures and report from stored runs."""
    from ffkv.studies.rebuild import rebuild

    rebuild(folder)
    show_folder(folder)


def compare(
    case: o.CaseOrTable,
    /,
    *,
    out: o.Out,
    iterations: o.Iterations = None,
    cost: o.Cost = None,
    start_radius: o.StartRadius = None,
    changes: o.CaseOptions = o.AS_IN_THE_CASE,
    table: o.TableOptions = o.AS_IN_THE_TABLE,
    force: o.Force = False,
) -> None:
    """Run the Python and the native engine on the same data, and tabulate their differences and times."""
    from ffkv.runs.jobs import paper_job
    from ffkv.studies.compare import compare as compare_engines
    from ffkv.studies.compare import findings

    with Meter(Path(case).name):
        job = paper_job(
            case,
            out,
            force,
            iterations=iterations,
            cost=cost,
            start_radius=start_radius,
            **changes.keywords(),
            **vars(table),
        )
    print(findings(compare_engines(job, out, force, lambda engine: Meter(f"{Path(case).name}, {engine} engine"))))
    show_folder(out)


def export(
    case: o.CaseOrTable,
    /,
    *,
    out: o.Out,
    iterations: o.Iterations = None,
    cost: o.Cost = None,
    style: Annotated[
        Literal["tuned", "textbook"], Parameter(help="The fast script, or a short one to read and change.")
    ] = "tuned",
    start_radius: o.StartRadius = None,
    changes: o.CaseOptions = o.AS_IN_THE_CASE,
    table: o.TableOptions = o.AS_IN_THE_TABLE,
    force: o.Force = False,
) -> None:
    """Write main.edp and its data: the paper's whole algorithm, for FreeFem++ alone."""
    from ffkv.runs.export import export as write_script
    from ffkv.runs.jobs import paper_job

    with Meter(Path(case).name):
        job = paper_job(
            case,
            out,
            force,
            iterations=iterations,
            cost=cost,
            start_radius=start_radius,
            **changes.keywords(),
            **vars(table),
        )
        write_script(job, out, force, style)
    print(f"Wrote {out / 'main.edp'}. Run it in that folder with: FreeFem++ -nw -v 0 main.edp")


def check_gradient(
    case: o.CaseOrTable,
    /,
    *,
    cost: o.Cost = None,
    start_radius: o.StartRadius = None,
    changes: o.CaseOptions = o.AS_IN_THE_CASE,
    table: o.TableOptions = o.AS_IN_THE_TABLE,
) -> None:
    """Taylor tests of the shape derivative and the alpha derivative."""
    from ffkv.freefem.patience import retrying
    from ffkv.runs.jobs import paper_job
    from ffkv.studies.taylor import check_gradient as taylor_tests

    with Meter(Path(case).name):
        job = paper_job(case, cost=cost, start_radius=start_radius, **changes.keywords(), **vars(table))
        tests, passed = retrying(lambda: taylor_tests(job))
    print(tests.to_string(index=False, na_rep="", float_format="{:.4g}".format))
    if not passed:
        raise ComputationError("a derivative failed its Taylor test: its remainder does not fall at order 2")
    print("Passed: both derivatives have order 2.")
