"""Directions in space, triangles between them, and spherical harmonics."""

import functools
import itertools
import math

import numpy as np
import scipy

from ffkv.base.arrays import Floats, Ints

_GOLDEN = (1 + math.sqrt(5)) / 2


def unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def triangles_between(directions: Floats) -> Ints:
    """Anticlockwise as seen from outside, in an order that depends on the directions alone."""
    triangles = np.sort(scipy.spatial.ConvexHull(directions).simplices, axis=1).astype(int)
    triangles = triangles[np.lexsort(triangles.T[::-1])]
    return np.where(np.linalg.det(directions[triangles])[:, None] > 0, triangles, triangles[:, ::-1])


@functools.cache
def geodesic(frequency: int) -> tuple[Floats, Ints]:
    """An icosahedron with each edge in so many parts, on the unit sphere. Its edges are about 1.2 / `frequency`."""
    signs = itertools.product((-1, 1), (-_GOLDEN, _GOLDEN))
    corners = unit(np.array([np.roll([0, a, b], turn) for a, b in signs for turn in range(3)]))
    parts = [(i, j, frequency - i - j) for i in range(frequency + 1) for j in range(frequency + 1 - i)]
    weights = np.sin(np.array(parts) / frequency * math.atan(2))  # which evens out the triangles' sizes
    points = unit((weights @ corners[triangles_between(corners)]).reshape(-1, 3))
    directions = points[np.unique(points.round(7) + 0.0, axis=0, return_index=True)[1]]
    return directions, triangles_between(directions)


def frequency_of(vertices: int) -> int:
    return round(math.sqrt((vertices - 2) / 10))


def frequency_for(radius: float, spacing: float) -> int:
    return math.ceil(1.2 * radius / spacing - 1e-6)


def spiral(count: int) -> Floats:
    """Evenly spread directions, of any number."""
    z, angle = 1 - (2 * np.arange(count) + 1) / count, 2 * np.pi * _GOLDEN * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])


@functools.cache
def quadrature(rings: int) -> tuple[Floats, Floats]:
    """Directions and their solid angles. Polynomials of a degree under twice the `rings` are integrated exactly."""
    heights, weights = np.polynomial.legendre.leggauss(rings)
    z, angle = (each.ravel() for each in np.meshgrid(heights, np.pi * np.arange(2 * rings) / rings, indexing="ij"))
    directions = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    return directions, np.repeat(weights, 2 * rings) * np.pi / rings


def tangents(directions: Floats) -> tuple[Floats, Floats]:
    """Two for each, whose cross product is the direction."""
    first = unit(np.cross(directions, np.eye(3)[np.abs(directions).argmin(axis=1)]))
    return first, np.cross(directions, first)


def angles(directions: Floats) -> tuple[Floats, Floats]:
    """Longitude and latitude, in degrees."""
    x, y, z = directions.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def degrees(degree: int) -> Ints:
    """The degree of each column of `harmonics`."""
    return np.sqrt(np.arange((degree + 1) ** 2)).astype(int)


def harmonics(points: Floats, degree: int) -> Floats:
    """The harmonic polynomials, a column each. Over the unit sphere they are orthogonal, with a mean square of 1."""
    x, y, z = points.T
    columns, squares = np.empty(((degree + 1) ** 2, len(x))), x * x + y * y + z * z
    turn, first = np.ones(len(x), dtype=complex), 1.0
    for m in range(degree + 1):
        before, now = np.zeros(len(x)), np.full(len(x), first * math.sqrt(2 if m else 1))
        for n in range(m, degree + 1):
            columns[n * n + n - m], columns[n * n + n + m] = now * turn.imag, now * turn.real
            back = math.sqrt((n * n - m * m) / abs(4 * n * n - 1))
            ahead = math.sqrt((4 * (n + 1) ** 2 - 1) / ((n + 1) ** 2 - m * m))
            before, now = now, ahead * (z * now - back * squares * before)
        turn, first = turn * (x + 1j * y), first * math.sqrt((2 * m + 3) / (2 * m + 2))
    return columns.T
