"""From a series to its result, with no file touched but a checkpoint. So it can run on any machine."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ffkv.base.errors import InputError
from ffkv.base.stored import plain
from ffkv.base.text import listed
from ffkv.bodies.shell.body import Shell
from ffkv.bodies.shell.series import outcome
from ffkv.bodies.shell.series.anchor import Anchor
from ffkv.bodies.shell.series.daily import daily
from ffkv.bodies.shell.series.growth import Growth
from ffkv.bodies.shell.series.history import Ends, History
from ffkv.bodies.shell.series.screening import ENOUGH
from ffkv.data.pin_series import PinSeries, day_of
from ffkv.inverse.verdict import DOUBTFUL, TRUSTED, VERDICTS, Finding, verdict
from ffkv.methods.base import Method
from ffkv.methods.gauss_newton.method import GaussNewton
from ffkv.records.job import Job
from ffkv.results.result import Result
from ffkv.runs.checkpoint import Checkpoint, Progress
from ffkv.runs.iterate import iterate
from ffkv.runs.summary import assemble
from ffkv.settings.cost import SHOWN
from ffkv.studies.monitor.alarms import Levels, alarms

Tell = Callable[[int, int, str], None]
_STEPS = 3
_ENDS = "recording", "baseline", "noise"


class Mapped(NamedTuple):
    """The inversion of a log's two ends. It has no anchor if it is unexplained."""

    result: Result
    anchor: Anchor | None


def follow(
    job: Job, kept: Mapped | None, checkpoint: Checkpoint | None = None, tell: Tell = lambda *_: None
) -> tuple[Result, Mapped]:
    """`kept` is from an earlier call, with the same rig and settings."""
    series = series_of(job)
    tell(0, _STEPS, "the log")
    history, findings = History(daily(series, job.settings.gauss_newton)), list[Finding]()
    tell(1, _STEPS, "the wall")
    mapped, days = _mapped(job, history, kept, checkpoint), history.daily.sheet.days
    if mapped.anchor is None and 2 < len(days) < ENOUGH:  # too few for the last to stand out from the others
        with contextlib.suppress(InputError):
            earlier = _without(job, days[-1:])
            if (other := _mapped(job, earlier, kept, None)).anchor:
                why = mapped.result.summary["warnings"][0]
                findings = [
                    Finding(
                        DOUBTFUL,
                        f"No wall explains the last date, {day_of(days[-1])}, so this is the wall of "
                        f"{day_of(days[-2])}. {why}",
                    )
                ]
                history, mapped = earlier, other
    if mapped.anchor and len(off := history.daily.sheet.days[Growth(history, mapped.anchor).unexplained()]):
        findings.append(
            Finding(
                TRUSTED,
                f"Passed over, as no growth of the loss explains the readings: {listed('date', [*map(day_of, off)])}.",
            )
        )
        history = _without(job, np.append(off, days[days > history.daily.sheet.days[-1]]))
        mapped = _mapped(job, history, mapped, None)
    tell(2, _STEPS, "the rate")
    result = _result(job, series, history, mapped, [*findings, *history.daily.findings])
    tell(_STEPS, _STEPS, "the report")
    return result, mapped


def series_of(job: Job) -> PinSeries:
    assert isinstance(job.data, PinSeries)
    return job.data


def _without(job: Job, days: np.ndarray) -> History:
    series = series_of(job)
    return History(
        daily(replace(series, log=series.log.taken(~np.isin(series.log.days, days))), job.settings.gauss_newton)
    )


def _mapped(job: Job, history: History, kept: Mapped | None, checkpoint: Checkpoint | None) -> Mapped:
    ends = history.ends(job.settings.gauss_newton.conductivity_tolerance)
    if kept and kept.anchor and kept.anchor.serves(history, ends):
        return kept
    order, bodies = _of_the_ends(job, history, ends), list[Shell]()

    def method() -> Method:
        bodies.append(Shell(order.data, order.settings))  # type: ignore[arg-type]
        return GaussNewton(bodies[-1], order.settings.iterations, checkpoint.journal if checkpoint else None)

    progress = checkpoint.progress(order.settings.method) if checkpoint else Progress()
    result = assemble(
        order, iterate(method, progress, lambda _: None, checkpoint.save if checkpoint else lambda _: None)
    )
    with contextlib.closing(bodies[-1]) as body:
        return Mapped(
            replace(result, job=None), Anchor.of(history, ends, *body.mapped) if result.summary["min_wall"] else None
        )


def _of_the_ends(job: Job, history: History, ends: Ends) -> Job:
    series = series_of(job)
    first, last = both = np.full((2, len(series.currents)), np.nan)
    both[:, history.daily.live] = ends.first, ends.last
    data = series.between(first, last)
    if len(history.years) >= ENOUGH:
        data = replace(
            data,
            noise=(
                ends.level,
                ends.noise * float(np.median(history.daily.sizes * series.currents[history.daily.live])),
            ),
        )
    own = job.settings.gauss_newton.model_copy(update={"conductivity_tolerance": ends.tolerance})
    return replace(job, data=data, settings=job.settings.model_copy(update={"gauss_newton": own}))


def _result(job: Job, series: PinSeries, history: History, mapped: Mapped, findings: list[Finding]) -> Result:
    (result, anchor), days, levels = mapped, history.daily.sheet.days, Levels(**job.source["levels"])
    summary, tables = dict(result.summary), dict(result.tables)
    own = max(summary["verdict"], verdict(findings), DOUBTFUL if series.doubts else TRUSTED, key=VERDICTS.index)
    findings = sorted(findings, key=lambda each: each.verdict == TRUSTED)
    warnings = [*series.notes, *summary["warnings"], *(each.warning for each in findings)]
    summary |= {
        "name": job.name,
        "title": job.title,
        "source": job.source,
        "remarks": dict(series.rig.remarks),
        "verdict": own,
    }
    summary["settings"] = job.settings.model_dump(mode="json", exclude_none=True, context=SHOWN)
    pins = {*summary["suspects"]["electrodes"], *(pin for each in findings for pin in each.electrodes)}
    summary["suspects"] = summary["suspects"] | {"electrodes": sorted(pins)}
    used = int(history.daily.sheet.counts.sum())
    summary["dates"] = {
        "first": day_of(days[0]),
        "last": day_of(days[-1]),
        "count": len(series.log.days),
        "passed_over": len(series.log.days) - used,
    }
    summary |= dict.fromkeys(("rate", "reaches", "remaining_life", "temperature_coefficient"))
    if anchor is None:
        tables["dates"] = outcome.bare_dates(series, own)
    else:
        outlook = outcome.Outlook(series, Growth(history, anchor))
        summary |= outlook.summary(levels.min_wall)
        tables |= outlook.tables(own)
        summary["assumptions"] = [*summary["assumptions"], "Each place goes on losing wall at its present rate."]
        warnings += outcome.notes(summary["rate"])
        result = replace(result, boundary=outlook.claims.boundary())
    ends = _of_the_ends(job, history, history.ends(job.settings.gauss_newton.conductivity_tolerance)).data
    job = replace(job, data=replace(series, **{key: getattr(ends, key) for key in _ENDS}))  # for `invert` to repeat
    summary |= {"warnings": list(dict.fromkeys(warnings)), "tables": list(tables)}
    return replace(
        result, summary=plain(summary | {"alarms": list(alarms(summary, levels))}), tables=tables, job=job, folder=None
    )
