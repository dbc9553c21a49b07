"""Checkpoints of format 1, whose fits are in unknowns that no longer exist. Their hole and their count carry over."""

from dataclasses import replace

from ffkv.methods.base import Snapshot
from ffkv.methods.gauss_newton.progress import Progress
from ffkv.methods.gauss_newton.strategy import Strategy
from ffkv.shapes.hole.series import Series

_NOW, _FIRST = "progress__state__point__hole", "progress__first__hole"


def is_format_1(snapshot: Snapshot) -> bool:
    return "progress__iteration" in snapshot


def continued(snapshot: Snapshot, strategy: Strategy) -> Progress:
    now, first = (
        Series(snapshot[f"{key}__shape"], snapshot[f"{key}__log_alpha"]) if f"{key}__shape" in snapshot else None
        for key in (_NOW, _FIRST)
    )
    progress = replace(strategy.start((now,) if now else ()), iteration=int(snapshot["progress__iteration"]))
    return replace(progress, first=tuple(replace(hole, series=first or hole.series) for hole in progress.first))
