"""The commands for one run."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import ffkv
from ffkv.cli import options as o
from ffkv.cli.printing import Meter, resumable, show_fleet, show_result, show_study


def run(
    case: o.CaseName,
    /,
    *,
    out: o.Out,
    method: o.Method = None,
    engine: o.Engine = None,
    cost: o.Cost = None,
    iterations: o.Iterations = None,
    start_radius: o.StartRadius = None,
    holes: o.Holes = None,
    changes: o.CaseOptions = o.AS_IN_THE_CASE,
    force: o.Force = False,
    no_figures: o.NoFigures = False,
) -> None:
    """Make a case's data and invert them. By default: exact data, the paper's method, Python in charge."""
    from ffkv.runs.drawing import prepared

    with prepared(not no_figures), resumable(Path(case).name, out) as meter:
        result = ffkv.run(
            case,
            out=out,
            method=method,
            engine=engine,
            cost=cost,
            iterations=iterations,
            start_radius=start_radius,
            holes=holes,
            force=force,
            figures=not no_figures,
            callback=meter,
            **changes.keywords(),
        )
    show_result(result)


def invert(
    file: Annotated[
        o.Place,
        Parameter(help="A table x,y,f1,g1,…, with z for a solid; electrode readings; or a run's folder, to repeat."),
    ],
    /,
    *,
    out: o.Out,
    method: o.Method = None,
    engine: o.Engine = None,
    cost: o.Cost = None,
    iterations: o.Iterations = None,
    flip_flux: o.FlipFlux = False,
    start_radius: o.StartRadius = None,
    holes: o.Holes = None,
    noise_std: Annotated[
        tuple[str, ...],
        Parameter(
            help="The noise's deviation in the flux's or reading's unit: one value, or one a pair with commas.",
            metavar="VALUES",
        ),
    ] = (),
    known_boundary: Annotated[
        o.Place | None, Parameter(help="A table x,y of the inner boundary. Only alpha is recovered.", metavar="FILE")
    ] = None,
    known_alpha: Annotated[
        str | None, Parameter(help="A number, or a formula in x and y. Only the boundary is recovered.")
    ] = None,
    surface: Annotated[
        o.Place | None, Parameter(help="A mesh of a solid's outside, if that is not star-shaped.", metavar="FILE")
    ] = None,
    electrodes: Annotated[
        str | None,
        Parameter(
            help="The file holds this rig's readings: a TOML file of a ring, pipe or plate; or ktc2023 or kit4.",
            metavar="LAYOUT",
        ),
    ] = None,
    reference: Annotated[
        o.Place | None, Parameter(help="The same rig's readings without a hole.", metavar="FILE")
    ] = None,
    variable: o.Variable = None,
    frames: Annotated[
        str | None, Parameter(help="The frame to invert, or those to average, as in 3 or 1-10,15.")
    ] = None,
    reference_variable: Annotated[
        str | None, Parameter(help="The reference's variable; without --reference, in FILE itself.", metavar="NAME")
    ] = None,
    reference_frames: Annotated[
        str | None, Parameter(help="The reference's frames; without --reference, in FILE itself.", metavar="FRAMES")
    ] = None,
    track: Annotated[bool, Parameter(help="Invert each frame, into a table of every object's track.")] = False,
    columns: o.Columns = None,
    date_format: o.DateFormat = None,
    channels: o.Channels = None,
    baseline: Annotated[
        o.Place | None, Parameter(help="An earlier recording of the same body, bore and all.", metavar="FILE")
    ] = None,
    thickness: o.Thickness = None,
    wall: Annotated[
        float | None, Parameter(help="The baseline's even wall, in the layout's unit. A pipe's layout has it.")
    ] = None,
    body: o.Body = None,
    conductivity: o.Conductivity = None,
    ambient: Annotated[float | None, Parameter(help="The temperature in the hole. Left out, it is fitted.")] = None,
    conductivity_tolerance: o.ConductivityTolerance = None,
    size_tolerance: Annotated[
        float | None, Parameter(help="How far off the outside's size may be, as a share. By default 0.")
    ] = None,
    dead: o.Dead = (),
    truth: o.Truth = None,
    assignments: o.Assignments = (),
    force: o.Force = False,
    no_figures: o.NoFigures = False,
) -> None:
    """Invert your own measurements or electrode readings. By default: Gauss-Newton, with everything automatic."""
    from ffkv.runs.drawing import prepared

    with prepared(not no_figures), resumable(file.name, out) as meter:
        result = ffkv.invert(
            file,
            out=out,
            method=method,
            engine=engine,
            cost=cost,
            iterations=iterations,
            flip_flux=flip_flux,
            start_radius=start_radius,
            holes=holes,
            noise_std=o.parse_numbers("--noise-std", noise_std, float) or None,
            known_boundary=known_boundary,
            known_alpha=known_alpha,
            surface=surface,
            electrodes=electrodes,
            reference=reference,
            variable=variable,
            frames=frames,
            reference_variable=reference_variable,
            reference_frames=reference_frames,
            track=track,
            columns=columns,
            date_format=date_format,
            channels=channels,
            baseline=baseline,
            thickness=thickness,
            wall=wall,
            body=body,
            truth=truth,
            conductivity=conductivity,
            ambient=ambient,
            conductivity_tolerance=conductivity_tolerance,
            size_tolerance=size_tolerance,
            dead=o.parse_numbers("--dead", dead, int),
            settings=o.parse_settings(assignments),
            force=force,
            figures=not no_figures,
            callback=meter,
        )
    show_result(result)


def inspect(
    file: Annotated[o.Place, Parameter(help="Readings in any form, voltages and fluxes, or a pipe's layout.")],
    /,
    *,
    electrodes: Annotated[str | None, Parameter(help="The rig's layout, if you have one.", metavar="LAYOUT")] = None,
    variable: o.Variable = None,
    columns: o.Columns = None,
    date_format: o.DateFormat = None,
    channels: o.Channels = None,
) -> None:
    """Say what a file holds: its form, electrodes, frames or dates, protocol and reciprocity error."""
    from ffkv.data.files.inspection import inspected
    from ffkv.data.files.pin_table import Hints

    for name, text in inspected(file, electrodes, variable, columns, Hints(date_format, channels)).items():
        print(f"{name + ':':<13}{text}")


def simulate(
    case: o.CaseName,
    /,
    *,
    out: Annotated[o.Place, Parameter(help="The file to write.", metavar="FILE")],
    changes: o.CaseOptions = o.AS_IN_THE_CASE,
    force: Annotated[bool, Parameter(help="Replace the file if it exists.")] = False,
) -> None:
    """Write a case's measurements."""
    with Meter(Path(case).name):
        table = ffkv.simulate(case, out=out, force=force, **changes.keywords())
    print(f"Wrote {len(table)} rows to {out}")


def resume(
    folder: Annotated[o.Place, Parameter(help="The folder of the run, series, sweep or fleet.")],
    /,
    *,
    scheduler: o.Scheduler = None,
    workers: o.Workers = None,
    no_figures: o.NoFigures = False,
) -> None:
    """Go on with a run, series, sweep or fleet that was cut off."""
    with resumable(folder.name, folder) as meter:
        result = ffkv.resume(
            folder,
            figures=False if no_figures else None,
            callback=meter,
            scheduler=scheduler,
            workers=workers,
            progress=meter.study,
        )
    if isinstance(result, ffkv.Result):
        show_result(result)
    elif "site" in result:
        show_fleet(result, folder)
    else:
        show_study(result, folder)
