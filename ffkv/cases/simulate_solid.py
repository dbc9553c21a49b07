"""A solid case's measurements, from a finer mesh that shares no vertex with an inversion's."""

import contextlib

import numpy as np
from scipy.linalg import cho_solve, expm

from ffkv.base.errors import ComputationError
from ffkv.cases.noise import perturbed
from ffkv.cases.solid_case import SolidCase
from ffkv.data.solid import SolidData
from ffkv.data.surface_series import triangular_root
from ffkv.geometry.space import sphere
from ffkv.geometry.space.surface import Curved, Surface, node_directions, over_the_sphere
from ffkv.models.response import MeshingError
from ffkv.models.solid import CavityMesh, Solid, SolidModel, check_size

_TURN = expm(np.cross(np.eye(3), [0.3, 0.5, 0.7]))  # about this vector, by its length
_DEGREE_TIMES_SPACING = 2.2  # the highest moment that a mesh carries
_LEAST_FREQUENCY = 0.8  # of the outer surface's, for the cavity's


def simulate_solid(case: SolidCase) -> SolidData:
    body, spacing = case.outside(), case.data.h
    frame, points = body.frame, case.outer.at(sphere.spiral(case.data.sensors))
    scaled, frequency = body.seen_from(frame), sphere.frequency_for(1, spacing)
    outer = scaled.meshed(spacing, _TURN)
    check_size(outer, spacing, "data.h")
    radius = over_the_sphere(case.truth.at, 4).radius / frame.radius
    frequency = round(frequency * min(_LEAST_FREQUENCY + radius / 2, 1.2))
    directions, (corners, triangles) = node_directions(frequency) @ _TURN.T, sphere.geodesic(frequency)
    nodes = frame.inward(case.truth.at(directions))
    cavity = Curved(Surface(nodes[: len(corners)], triangles), nodes)
    with contextlib.closing(SolidModel()) as model:
        solid = Solid(outer, spacing, (CavityMesh(cavity, case.truth.alpha_at(directions) * frame.radius),))
        try:
            loads = model.fluxes(solid, case.voltages(frame.outward(outer.nodes)))
        except MeshingError as error:
            raise ComputationError(f"{error}: does the truth cross itself? If not, lower data.h") from None
    # The fluxes' moments are far more accurate than their values at the nodes.
    degree, (places, areas, _) = int(_DEGREE_TIMES_SPACING / spacing), scaled.quadrature
    root = triangular_root(scaled.polynomials(places, degree) * np.sqrt(areas)[:, None])
    terms = cho_solve((root, False), scaled.polynomials(outer.nodes, degree).T @ loads)
    f, g = case.voltages(points), scaled.polynomials(frame.inward(points), degree) @ terms / frame.radius
    f = f if case.noise.on == "g" else perturbed(f, case.noise, stream=1)
    g = g if case.noise.on == "f" else perturbed(g, case.noise, stream=0)
    return SolidData(points, f, g, body, np.arange(len(points)) + 1, length_unit=case.unit)
