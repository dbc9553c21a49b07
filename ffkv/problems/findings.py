"""What is known to be wrong with a fit or its data, and the verdict that follows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ffkv.base.values import storable

TRUSTED, DOUBTFUL, UNEXPLAINED = VERDICTS = "trusted", "doubtful", "unexplained"
_MOST_NAMED = 10


@storable
@dataclass(frozen=True)
class Finding:
    verdict: str  # the best that an answer with this finding can have
    warning: str
    rows: tuple[int, ...] = ()  # the suspects, counted from 1
    electrodes: tuple[int, ...] = ()


def verdict(findings: Iterable[Finding]) -> str:
    return max((finding.verdict for finding in findings), key=VERDICTS.index, default=TRUSTED)


def named(noun: str, numbers: Sequence[int]) -> str:
    """As in "rows 3 and 38"."""
    *others, last = map(str, numbers[:_MOST_NAMED])
    if len(numbers) > _MOST_NAMED:
        others, last = [*others, last], f"{len(numbers) - _MOST_NAMED} more"
    return f"{noun}s {', '.join(others)} and {last}" if others else f"{noun} {last}"


def of_a_gain(gain: float) -> Finding:
    return Finding(
        DOUBTFUL,
        f"The fluxes are {gain:.3g} times what fits, which is past the conductivity's tolerance. Check the "
        "conductivity by which they were divided and their unit, or state --conductivity-tolerance.",
    )
