"""What Gauss-Newton asks of a kind of data. Lengths are in the frame."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.geometry.mesh import MeshFields
from ffkv.geometry.plane.frame import Frame
from ffkv.geometry.plane.outer import OuterBoundary
from ffkv.inverse.prior import Prior
from ffkv.inverse.state import State
from ffkv.settings.gauss_newton import GaussNewtonSettings
from ffkv.shapes.base import Resolution, Shape

POOR_FIT = 2.0  # times the noise
_COARSE_SPACING = 0.11  # twice the fine mesh's default, so a quarter of its unknowns


def spacing(settings: GaussNewtonSettings, fine: bool) -> float:
    return settings.h if fine else max(_COARSE_SPACING, settings.h)


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Values, and their derivatives there. Those cost more than the values, so they are computed when asked for."""

    values: Floats
    by_nodes: Callable[[], Floats]  # by the nodal values of each shape in turn
    by_nuisance: Callable[[], Floats]
    fields: Callable[[], MeshFields]  # the states behind the values


class Observation(Protocol):
    """What an instrument would read. It needs no data."""

    resolution: Resolution

    def linearise(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        """`nuisance` holds the instrument's own unknowns, such as a rig's calibration."""


@dataclass(frozen=True)
class Noise:
    is_known: bool  # otherwise only the misfit tells it
    least_misfit: float = 1.0


class Tally:
    """Counts a run's trials. A solve that only brings back earlier states is none, so resuming changes nothing."""

    solves = 0


class Problem(Protocol):
    """An observation with its data and their noise: an immutable, `storable` value."""

    @property
    def observation(self) -> Observation: ...

    @property
    def noise(self) -> Noise: ...

    @property
    def tally(self) -> Tally: ...

    @property
    def nuisance_names(self) -> list[str]: ...

    def nuisance_prior(self, correlation: float) -> Prior: ...

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> tuple[Linearisation, float]:
        """Model less data in units of the noise, and how many of those residuals count as one."""

    def refined(self) -> Self:
        """The same on the fine mesh."""


@dataclass(frozen=True, eq=False)
class FitReport:
    """How an answer fits, in the data's units."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    warnings: list[str]
    states: MeshFields | None  # whose points are still in the frame


class Experiment(Protocol):
    """Built from `(data, settings)`, which checks them and starts no process."""

    frame: Frame
    outer: OuterBoundary
    tally: Tally
    shared: dict[str, object]  # what its problems refer to, and a checkpoint need not store
    tells_the_size: bool  # whether such data can identify a hole's size, with its α unknown

    def problem(self) -> Problem:
        """On the coarse mesh. What must be learnt first, such as a calibration, is learnt here and is part of it."""

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        """Without `solved`, the worker was lost, and the state's linearisation cannot be had."""

    def close(self) -> None: ...
