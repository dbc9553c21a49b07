"""The fluxes that given voltages drive through the outer boundary, as moments against test functions."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.models.guides import Guides
from ffkv.models.response import Body, InnerBoundary, ResponseModel


class FluxMesh:
    """The outer boundary's mesh. `inputs` and `tests` have a row for each vertex and edge middle in turn."""

    def __init__(self, polygon: Floats, inputs: Floats, tests: Floats, spacing: float) -> None:
        self.polygon, self.tests, self.guides = polygon, tests, Guides(polygon, spacing)
        self.request = polygons.with_middles(polygon), inputs.T, tests.T


class FluxModel(ResponseModel):
    """The fluxes that voltages drive. Its states are the inputs', and their partners the test functions'."""

    def __init__(self) -> None:
        super().__init__("flux_worker.edp.j2")

    def sensitivities(self, body: Body, *more: Floats) -> Floats:
        """The derivatives for each input's state, or for each row of weights that combines those states."""
        return super().sensitivities(body, *(more or [np.eye(len(body.outer[1]))]))

    def moments(self, mesh: FluxMesh, holes: tuple[InnerBoundary, ...]) -> tuple[Floats, Body]:
        """Each input's flux against each test function, and the body to ask for their derivatives."""
        body = Body(mesh.request, holes, (np.empty(0) if holes else mesh.guides.clear_of(()),))
        return self.solve(body) @ mesh.tests, body
