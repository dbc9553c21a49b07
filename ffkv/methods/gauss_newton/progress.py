"""Where a Gauss-Newton run stands. It is all that a checkpoint needs."""

from dataclasses import dataclass, replace
from typing import Any

from ffkv.base.values import storable
from ffkv.problems.search import Fit
from ffkv.shapes.hole.hole import Hole


@storable
@dataclass(frozen=True, eq=False)
class Progress:
    state: Fit
    first: tuple[Hole, ...]
    solid: Fit  # the fit without a hole, on the coarse mesh
    other_guesses: tuple[str, ...]  # for further attempts
    iteration: int = 0
    step: float = 0.0  # the last one's largest displacement
    attempt: int = 1
    fine: bool = False
    stage_steps: int = 0
    best: Fit | None = None  # of the attempts on this mesh that have ended
    finished: bool = False
    certain: bool = False  # whether the body is known to have a hole
    screenings: int = 0  # how often faulty data were left out, and the work begun again
    rivals: tuple[Fit, ...] = ()  # the best with a hole where `state` has none; or a conductor's other fits
    focused: bool = False  # whether a narrow pit has had its second start
    moves: int = 0  # births, deaths, merges and splits so far

    def moved_to(self, state: Fit) -> "Progress":
        step = self.state.point.distance(state.point)
        return replace(self, state=state, step=step, iteration=self.iteration + 1, stage_steps=self.stage_steps + 1)

    def at_stage(self, state: Fit, **changes: Any) -> "Progress":
        return replace(self, state=state, stage_steps=0, **changes)

    def best_so_far(self) -> Fit:
        return self.best if self.best is not None and self.best.misfit <= self.state.misfit else self.state
