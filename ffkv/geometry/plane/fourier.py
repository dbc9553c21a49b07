"""The bases of Fourier series on a closed curve."""

import functools

import numpy as np

from ffkv.base.arrays import Complexes, Floats
from ffkv.geometry.plane import polygons


def waves(t: Floats, modes: int) -> Floats:
    """The columns 1, cos t, sin t, cos 2t, sin 2t, …"""
    turns = np.cumprod(np.broadcast_to(np.exp(1j * t)[:, None], (len(t), modes)), axis=1)
    return np.column_stack([np.ones(len(t)), np.ascontiguousarray(turns).view(float)])


def wave_orders(modes: int) -> Floats:
    return np.ceil(np.arange(2 * modes + 1) / 2)


def shape_orders(modes: int) -> Floats:
    """The k of each term z_k exp(ikt), in the order 0, 1, −1, 2, −2, …"""
    return wave_orders(modes) * np.where(np.arange(2 * modes + 1) % 2, 1, -1)


def turns(t: Floats, modes: int) -> Complexes:
    """The columns exp(ikt) for `shape_orders`."""
    return _turns(np.asarray(t, dtype=float).tobytes(), modes)


@functools.lru_cache(maxsize=16)  # a fit asks for the same few grids thousands of times
def _turns(parameters: bytes, modes: int) -> Complexes:
    t = np.frombuffer(parameters)
    powers = np.cumprod(np.broadcast_to(np.exp(1j * t)[:, None], (len(t), modes)), axis=1)
    columns = np.column_stack([np.ones(len(t)), np.stack([powers, powers.conj()], axis=2).reshape(len(t), -1)])
    columns.flags.writeable = False
    return columns


def as_points(z: Complexes) -> Floats:
    return np.column_stack([z.real, z.imag])


def equivalent_ellipse(polygon: Floats) -> Complexes:
    """The terms z₀, z₁, z₋₁ of the ellipse with the polygon's area and second moments."""
    centre = polygons.centroid(polygon)
    a, b = (polygon - centre) @ [1, 1j], np.roll(polygon - centre, -1, axis=0) @ [1, 1j]
    areas = (a.conj() * b).imag / 2
    elongation = areas @ (a * a + a * b + b * b) / 6 / areas.sum()  # the mean of z², which is z₁ z₋₁
    size = areas.sum() / np.pi  # |z₁|² − |z₋₁|²
    first = np.sqrt((size + np.hypot(size, 2 * abs(elongation))) / 2)
    return np.array([complex(*centre), first, elongation / first])
