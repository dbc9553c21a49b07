"""The Gauss-Newton method on a wall, as a run sees it. The objective is that of `gauss_newton/method.py`."""

import numpy as np
import pandas as pd

from ffkv.base.errors import InputError, WorkerLostError
from ffkv.data.pins import PinData
from ffkv.inverse.point import squares
from ffkv.inverse.state import CONVERGED
from ffkv.methods.base import Outcome, Row, Snapshot, restored, snapshot_of
from ffkv.methods.gauss_newton.pipe import strategy
from ffkv.methods.gauss_newton.pipe.answer import STEPS_TO_A_PITCH
from ffkv.methods.gauss_newton.pipe.outcome import bore, concluded
from ffkv.methods.gauss_newton.pipe.strategy import FINISHED, PipeProgress
from ffkv.problems.findings import UNEXPLAINED, verdict
from ffkv.problems.pins.setup import PinSetup
from ffkv.settings import Settings, Start

_ITERATION_LIMIT = 100  # more than all stages together take


class PipeMethod:
    def __init__(self, data: PinData, settings: Settings) -> None:
        if settings.hold or settings.start != Start():
            raise InputError(
                "a start, a known boundary and a known α belong to a hole in a plane, not to a pipe's wall"
            )
        if len(settings.gauss_newton.noise_std or ()) > 1:
            raise InputError("pins' readings take one value of --noise-std, in the unit of the file's voltages")
        self._setup = PinSetup(data, settings.gauss_newton)
        self._shared: dict[str, object] = {"setup": self._setup, "body": self._setup.body}
        self.limit = _ITERATION_LIMIT if settings.iterations is None else settings.iterations
        self._progress: PipeProgress

    @property
    def stop_reason(self) -> str | None:
        if self._progress.stage != FINISHED:
            return None
        if verdict(self._progress.state.point.problem.findings) == UNEXPLAINED:
            return "no wall explains the data"
        return CONVERGED if self._progress.rests else "the wall did not come to rest"

    def start(self) -> Row:
        self._progress = strategy.start(self._setup)
        return self._row()

    def step(self) -> Row:
        self._progress = strategy.advanced(self._progress)
        return self._row()

    def current(self) -> pd.DataFrame:
        (wall,), shell, patch = self._progress.state.point.shapes, self._setup.data.rig.shell, self._setup.patch
        s, z = patch.lattice(patch.pitch / STEPS_TO_A_PITCH)
        return bore(shell, shell.wall * s, shell.wall * z, shell.wall * (1 - wall.loss(s, z)))

    def snapshot(self) -> Snapshot:
        return snapshot_of(self._progress, self._shared) | {"solves": np.array(self._setup.tally.solves)}

    def restore(self, snapshot: Snapshot) -> None:
        self._setup.tally.solves = int(snapshot["solves"])
        self._progress = restored(snapshot, self._shared)

    def outcome(self) -> Outcome:
        try:
            return concluded(self._progress, solved=True)
        except WorkerLostError:  # the answer can do without a worker, and must not be lost with one
            return concluded(self._progress, solved=False)

    def close(self) -> None:
        self._setup.model.close()

    def _row(self) -> Row:
        progress, state = self._progress, self._progress.state
        return {
            "iteration": progress.iteration,
            "cost": squares(state.point) / 2,
            "misfit": state.misfit,
            "step": progress.step * self._setup.data.rig.shell.wall,
            "pits": len(state.point.shapes[0].pits),
            "solves": self._setup.tally.solves,
        }
