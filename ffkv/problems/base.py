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
from ffkv.problems.findings import Finding
from ffkv.settings.gauss_newton import GaussNewtonSettings
from ffkv.shapes.base import Resolution, Shape
from ffkv.shapes.hole.series import Series

# The residual over the noise. Sound data stay under the first, and no chance explains the second.
DOUBTFUL_FIT, POOR_FIT = 1.4, 2.0
DOUBTFUL_RESIDUAL, POOR_RESIDUAL = 0.05, 0.15  # likewise over the data themselves, whatever their noise
OFF_TOLERANCE = 1.5  # times a tolerance, which is three deviations
SIZE = "size"  # the nuisance parameter by whose exponential every length is multiplied
_COARSE_SPACING = 0.11  # twice the fine mesh's default, so a quarter of its unknowns


def is_good(fit: State[Any]) -> bool:
    return fit.misfit < DOUBTFUL_FIT**2 * fit.point.least_misfit


def spacing(settings: GaussNewtonSettings, fine: bool) -> float:
    return settings.h if fine else max(_COARSE_SPACING, settings.h)


def _no_specks(points: Floats) -> Floats:
    raise NotImplementedError("no hole is ever born in this kind of body")


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Values, and their derivatives there. Those cost more than the values, so they are computed when asked for."""

    values: Floats
    by_nodes: Callable[[], Floats]  # by the nodal values of each shape in turn
    by_nuisance: Callable[[], Floats]
    fields: Callable[[], MeshFields]  # the states behind the values
    # The topological derivative at some points: by a speck's dipole at each, ∇u·∇v; and if holes are earthed, then
    # by its leak at each, u v.
    by_specks: Callable[[Floats], Floats] = _no_specks


class Observation(Protocol):
    """What an instrument would read. It needs no data."""

    @property
    def resolution(self) -> Resolution: ...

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

    def nuisance_prior(self) -> Prior: ...

    def residual(self, shapes: tuple[Shape, ...], nuisance: Floats) -> Linearisation:
        """Model less data, in units of the noise."""

    def correlation(self, leftover: Callable[[], Floats], has_hole: bool) -> float:
        """How many residuals count as one, judged by what no change of the unknowns would take away."""

    @property
    def findings(self) -> tuple[Finding, ...]:
        """The faults found in the data so far, mended or not."""


class PlaneProblem(Problem, Protocol):
    """What the search for holes asks besides."""

    def refined(self, fit: State[Any]) -> Self:
        """The same on a mesh fine enough for `fit`; itself if it is on one."""

    @property
    def holes_float(self) -> bool:
        """Otherwise they are earthed."""

    @property
    def model_error(self) -> float:
        """The share of each reading by which the model is known to be wrong."""

    def leaves_only_noise(self, fit: State[Any]) -> bool: ...

    def is_poor(self, fit: State[Any]) -> bool:
        """Whether another start may do better."""

    def screened(self, fit: State[Any]) -> "PlaneProblem | None":
        """The same on the coarse mesh, without the data that `fit` shows to be faulty. None if there are none."""


@dataclass(frozen=True, eq=False)
class FitReport:
    """How an answer fits, in the data's units."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    findings: list[Finding]
    assumptions: list[str]
    states: MeshFields | None  # whose points are still in the frame


class Experiment(Protocol):
    """Built from `(data, settings)`, which checks them and starts no process."""

    frame: Frame
    outer: OuterBoundary
    tally: Tally
    settings: GaussNewtonSettings  # as these data need them
    sensor_gap: float  # the usual distance between sensors or electrodes
    shared: dict[str, object]  # what its problems refer to, and a checkpoint need not store
    tells_the_size: bool  # whether such data can identify a hole's size, with its α unknown
    sees_corners: bool  # whether they are dense enough to tell a corner from a rounded tip

    def problem(self) -> tuple[PlaneProblem, Series | None]:
        """On the coarse mesh, and the hole that the body is known to have had.

        What must be learnt first, such as a calibration, is learnt here and is part of the problem.
        """

    def report(self, state: State[Any], solid: State[Any], boundary: pd.DataFrame, solved: bool) -> FitReport:
        """Without `solved`, the worker was lost, and the state's linearisation cannot be had."""

    def close(self) -> None: ...
