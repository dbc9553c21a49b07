"""The commands for pipes in service."""

from typing import Annotated

from cyclopts import Parameter

import ffkv
from ffkv.cli import options as o
from ffkv.cli.printing import Meter, resumable, say, show_fleet, show_folder, show_result

ALARM = 3  # the exit code


def monitor(
    file: Annotated[
        o.Place, Parameter(help="Dated readings, of which the earliest are the baseline; or a fleet's TOML file.")
    ],
    /,
    *more: Annotated[o.Place, Parameter(help="Further tables of the same pipe.")],
    out: Annotated[o.Place, Parameter(help="The folder to write, or to bring up to date.", metavar="DIR")],
    electrodes: Annotated[
        o.Place | None, Parameter(help="The pipe or plate and its pins: a TOML file.", metavar="LAYOUT")
    ] = None,
    min_wall: Annotated[float | None, Parameter(help="The least wall allowed, in the layout's unit.")] = None,
    max_rate: Annotated[float | None, Parameter(help="The loss a year above which there is an alarm.")] = None,
    min_life: Annotated[float | None, Parameter(help="The years left below which there is an alarm.")] = None,
    fail_on_alarm: Annotated[bool, Parameter(help=f"End with exit code {ALARM} if there is an alarm.")] = False,
    thickness: o.Thickness = None,
    date_format: o.DateFormat = None,
    channels: o.Channels = None,
    conductivity_tolerance: o.ConductivityTolerance = None,
    noise_std: Annotated[float | None, Parameter(help="The noise's deviation, in the readings' unit.")] = None,
    dead: o.Dead = (),
    assignments: o.Assignments = (),
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    force: o.Force = False,
    no_figures: o.NoFigures = False,
) -> int:
    """Follow a pipe's wall over time, or a fleet's: how fast it corrodes, and how long it will last."""
    from ffkv.runs.drawing import prepared

    with prepared(electrodes is not None and not no_figures), resumable(file.name, out) as meter:
        result = ffkv.monitor(
            [file, *more],
            electrodes=electrodes,
            min_wall=min_wall,
            max_rate=max_rate,
            min_life=min_life,
            thickness=thickness,
            date_format=date_format,
            channels=channels,
            out=out,
            dead=o.parse_numbers("--dead", dead, int),
            noise_std=noise_std,
            conductivity_tolerance=conductivity_tolerance,
            settings=o.parse_settings(assignments),
            scheduler=scheduler,
            workers=workers,
            force=force,
            figures=not no_figures,
            progress=meter.study,
        )
    if isinstance(result, ffkv.Result):
        show_result(result)
        return ALARM * (fail_on_alarm and bool(result.summary["alarms"]))
    show_fleet(result, out)
    return ALARM * (fail_on_alarm and any(result["alarms"]))


def assess(
    file: Annotated[o.Place, Parameter(help="Ultrasonic readings: a grid, spots, or a profile z,thickness.")],
    /,
    *,
    electrodes: Annotated[
        o.Place, Parameter(help="The pipe and its service: a TOML file. It needs no pins.", metavar="LAYOUT")
    ],
    out: o.Out,
    date_format: o.DateFormat = None,
    force: o.Force = False,
) -> None:
    """Say what pressure a pipe can bear, from a map or a profile of its thickness alone."""
    from ffkv.results import strength_digest, wall_digest
    from ffkv.studies.assess import assess as write_assessment

    summary = write_assessment(file, electrodes, out, date_format, force)
    _, *others = (f"{row['method']}: fails at {row['failure pressure']}." for row in strength_digest.methods(summary))
    print(
        wall_digest.of_a_survey(summary),
        *strength_digest.sentences(summary),
        *others,
        strength_digest.SUPPORTS,
        sep="\n",
        flush=True,
    )
    for warning in summary["warnings"]:
        say(f"Warning: {warning}")
    show_folder(out)


def plan(
    layout: Annotated[o.Place, Parameter(help="The pipe or plate and its pins: a TOML file.")],
    /,
    *,
    out: o.Out,
    drives: Annotated[
        tuple[str, ...], Parameter(help="Drives besides the feed, as in 1-4,20-23.", metavar="PAIRS")
    ] = (),
    noise: Annotated[float, Parameter(help="The share by which a reading scatters. By default 0.001.")] = 0.001,
    conductivity_tolerance: o.ConductivityTolerance = None,
    force: o.Force = False,
) -> None:
    """Say what a layout of pins would see and miss, and which further drives would help."""
    from ffkv.studies.plan import plan as write_plan

    with Meter(layout.name):
        findings = write_plan(layout, out, drives, noise, conductivity_tolerance, force)
    print("\n".join(findings))
    show_folder(out)
