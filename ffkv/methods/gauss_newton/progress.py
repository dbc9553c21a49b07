"""Where a Gauss-Newton run stands. It is all that a checkpoint needs."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from ffkv.methods.base import Snapshot
from ffkv.methods.gauss_newton.hole import Hole
from ffkv.methods.gauss_newton.state import Point, State


@dataclass(frozen=True, eq=False)
class Progress:
    state: State
    first: Point
    solid: State  # the fit without a hole, on the coarse mesh
    other_kinds: tuple[int, ...]  # of start, for further attempts
    iteration: int = 0
    attempt: int = 1
    fine: bool = False
    stage_steps: int = 0
    best: State | None = None  # of the coarse attempts that have ended
    finished: bool = False

    def moved_to(self, state: State) -> "Progress":
        return replace(self, state=state, iteration=self.iteration + 1, stage_steps=self.stage_steps + 1)

    def at_stage(self, state: State, **changes: Any) -> "Progress":
        return replace(self, state=state, stage_steps=0, **changes)

    def best_so_far(self) -> State:
        return self.best if self.best is not None and self.best.misfit <= self.state.misfit else self.state

    def snapshot(self) -> Snapshot:
        return _flattened(self, "progress")

    @classmethod
    def restored(cls, snapshot: Snapshot) -> "Progress":
        return _rebuilt(cls, snapshot, "progress")


_PARTS = {"state": State, "best": State, "solid": State, "first": Point, "point": Point, "hole": Hole}


def _flattened(value: Any, name: str) -> Snapshot:
    arrays: Snapshot = {}
    for field in fields(value):
        part, key = getattr(value, field.name), f"{name}__{field.name}"
        if field.name in _PARTS:
            arrays |= {} if part is None else _flattened(part, key)
        elif isinstance(part, str):
            arrays[key] = np.frombuffer(part.encode(), dtype=np.uint8)
        else:
            arrays[key] = np.asarray(part)
    return arrays


def _rebuilt(kind: type, snapshot: Snapshot, name: str) -> Any:
    values: dict[str, Any] = {}
    for field in fields(kind):
        key = f"{name}__{field.name}"
        if field.name in _PARTS:
            present = any(stored.startswith(f"{key}__") for stored in snapshot)
            values[field.name] = _rebuilt(_PARTS[field.name], snapshot, key) if present else None
        elif field.type is str:
            values[field.name] = snapshot[key].tobytes().decode()
        elif field.type == tuple[int, ...]:
            values[field.name] = tuple(snapshot[key].tolist())
        else:
            values[field.name] = snapshot[key] if snapshot[key].ndim else snapshot[key].item()
    return kind(**values)
