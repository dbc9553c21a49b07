"""What the optimiser asks of a kind of data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import pandas as pd

from ffkv.arrays import Floats
from ffkv.geometry.frame import Frame
from ffkv.geometry.outer import OuterBoundary
from ffkv.methods.base import MeshFields, Snapshot
from ffkv.methods.gauss_newton.prior import Prior
from ffkv.methods.gauss_newton.state import Point, State
from ffkv.models.response import InnerBoundary

if TYPE_CHECKING:
    from ffkv.methods.gauss_newton.optimiser import Optimiser

COARSE_SPACING = 0.11
POOR_FIT = 2.0  # times the noise


@dataclass(frozen=True, eq=False)
class FitReport:
    """How the last solve fits, in the data's units."""

    tables: dict[str, pd.DataFrame]
    summary: dict[str, Any]
    warnings: list[str]


class Problem(Protocol):
    """A least-squares problem in the frame. Derivatives and reports are those of the last `residual`."""

    frame: Frame
    outer: OuterBoundary
    polygon: Floats  # the outer boundary as it is meshed
    fine: bool  # which mesh is in use
    spacing: float  # of the vertices on the hole
    mesh_error: float  # how far off the mesh alone can put the curve, measured on exact data
    noise_is_known: bool  # otherwise only the misfit tells it
    least_misfit: float  # the noise is never taken to be less than this; 1 where it is known

    def extras_prior(self, point: Point | None = None) -> Prior:
        """Of the problem's own unknowns, such as a rig's calibration."""

    def calibrate(self, optimiser: "Optimiser") -> None:
        """Learn what can be learnt before any hole is tried. `snapshot` holds it."""

    def snapshot(self) -> Snapshot: ...

    def restore(self, snapshot: Snapshot) -> None: ...

    def refine(self, fine: bool) -> None:
        """Choose the mesh: a coarse one to search on, or the fine one for the answer."""

    def residual(self, inner: InnerBoundary, extras: Floats) -> Floats:
        """Model less data, in units of the noise."""

    def correlation(self, residual: Floats) -> float:
        """How many residuals count as one, because their errors go together."""

    def by_nodes(self) -> Floats:
        """The residual's derivatives by each vertex's outward move, then by each one's log α."""

    def by_extras(self) -> Floats: ...

    def report(self, state: State, solid: State, boundary: pd.DataFrame, solved: bool) -> FitReport:
        """Without `solved`, the worker was lost and the last `residual` is not the answer's."""

    def fields(self) -> MeshFields: ...

    def close(self) -> None: ...
