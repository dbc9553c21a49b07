"""The fluxes that given voltages drive through the outer boundary, as moments against test functions."""

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.models.response import InnerBoundary, ResponseModel


class FluxModel(ResponseModel):
    """Its states are the inputs', and their partners the test functions'."""

    def __init__(self) -> None:
        super().__init__("flux_worker.edp.j2")

    def set_outer(self, polygon: Floats, inputs: Floats, tests: Floats) -> None:
        """`inputs` and `tests` have a row for each vertex and edge middle in turn, and a column for each function."""
        self._tests = tests
        self._set_outer(polygons.with_middles(polygon), inputs.T, tests.T)

    def moments(self, inner: InnerBoundary) -> Floats:
        """(input, test function)"""
        return self._solve(inner) @ self._tests
