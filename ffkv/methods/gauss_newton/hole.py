"""The unknown hole: the curve z(t) = x + iy and log α(t), as Fourier series in one free parameter t.

The parameter is not arc length. A smooth z(t) that slows down makes a sharp dent or corner, so a prior that
asks for smooth series still allows both, and the curve need not be star-shaped.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from ffkv.arrays import Floats
from ffkv.geometry import polygons
from ffkv.models.response import InnerBoundary

Complexes = NDArray[np.complexfloating]

_SAMPLES = 512
GRID = 2 * np.pi * np.arange(_SAMPLES) / _SAMPLES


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
    powers = np.cumprod(np.broadcast_to(np.exp(1j * t)[:, None], (len(t), modes)), axis=1)
    return np.column_stack([np.ones(len(t)), np.stack([powers, powers.conj()], axis=2).reshape(len(t), -1)])


def as_points(z: Complexes) -> Floats:
    return np.column_stack([z.real, z.imag])


@dataclass(frozen=True, eq=False)
class Hole:
    shape: Complexes  # for `shape_orders`
    log_alpha: Floats  # for `waves`

    @classmethod
    def circle(cls, centre: Floats, radius: float, alpha: float) -> "Hole":
        return cls(np.array([complex(*centre), radius, 0]), np.log([alpha]))

    @classmethod
    def through(cls, points: Floats, alpha: Floats, modes: int, alpha_modes: int) -> "Hole":
        """The hole nearest to a curve's `points` and `alpha`, taken at evenly spread parameters."""
        t = 2 * np.pi * np.arange(len(points)) / len(points)
        t += np.angle(np.exp(-1j * t) @ (points @ [1, 1j]))  # makes z₁ real
        shape = turns(t, modes).conj().T @ (points @ [1, 1j]) / len(t)
        log_alpha = waves(t, alpha_modes).T @ np.log(alpha) * np.where(wave_orders(alpha_modes) == 0, 1, 2) / len(t)
        return cls(shape, log_alpha)

    @property
    def modes(self) -> int:
        return len(self.shape) // 2

    @property
    def alpha_modes(self) -> int:
        return len(self.log_alpha) // 2

    @property
    def radius(self) -> float:
        return float(abs(self.shape[1]))

    def with_modes(self, modes: int, alpha_modes: int) -> "Hole":
        def resized(terms: np.ndarray, count: int) -> np.ndarray:
            return np.pad(terms, (0, max(0, count - len(terms))))[:count]

        return Hole(resized(self.shape, 2 * modes + 1), resized(self.log_alpha, 2 * alpha_modes + 1))

    def z(self, t: Floats, derivative: int = 0) -> Complexes:
        return turns(t, self.modes) @ ((1j * shape_orders(self.modes)) ** derivative * self.shape)

    def log_alpha_at(self, t: Floats) -> Floats:
        return waves(t, self.alpha_modes) @ self.log_alpha

    def log_alpha_slope(self, t: Floats) -> Floats:
        return (self.log_alpha_at(t + 1e-5) - self.log_alpha_at(t - 1e-5)) / 2e-5

    def curvature(self, t: Floats) -> Floats:
        velocity = self.z(t, 1)
        return (self.z(t, 2) / velocity).imag / np.abs(velocity)

    @cached_property
    def outline(self) -> Floats:
        return as_points(self.z(GRID))

    def effects(self, t: Floats) -> tuple[Floats, Floats]:
        """How the outward displacement, and log α at a fixed place, change at `t` with `as_vector`'s entries."""
        velocity = self.z(t, 1)
        basis = turns(t, self.modes)
        along = np.hstack([basis, 1j * basis]) / velocity[:, None]  # real part: the shift in t
        no_alpha = np.zeros((len(t), len(self.log_alpha)))
        return (
            np.hstack([-along.imag * np.abs(velocity)[:, None], no_alpha]),
            np.hstack([-along.real * self.log_alpha_slope(t)[:, None], waves(t, self.alpha_modes)]),
        )

    def changes_to(self, other: "Hole", t: Floats) -> Floats:
        """What `effects` foresees, exactly: how far out `other` lies at each `t`, then how its log α differs."""
        here, tangent, there = self.z(t), self.z(t, 1), t
        tangent = tangent / np.abs(tangent)
        for _ in range(3):
            velocity = other.z(there, 1)
            headway = np.maximum((velocity / tangent).real, 0.3 * np.abs(velocity))
            there = there - np.clip(((other.z(there) - here) / tangent).real / headway, -0.2, 0.2)
        moves = -((other.z(there) - here) / tangent).imag
        return np.concatenate([moves, other.log_alpha_at(there) - self.log_alpha_at(t)])

    def as_vector(self) -> Floats:
        return np.concatenate([self.shape.real, self.shape.imag, self.log_alpha])

    def with_vector(self, vector: Floats) -> "Hole":
        count = len(self.shape)
        return Hole(vector[:count] + 1j * vector[count : 2 * count], vector[2 * count :])

    def node_parameters(self, outer: Floats, spacing: float, earlier: Floats | None) -> Floats:
        """Where the mesh's vertices go: `spacing` apart, and closer in bends and under a thin wall.

        The `earlier` ones stay while they serve, so that the mesh's error changes smoothly between steps.
        """
        speed = np.abs(self.z(GRID, 1))
        coarse = slice(None, None, 4)
        gaps = shapely.distance(shapely.points(self.outline[coarse]), shapely.LinearRing(outer))
        wall = np.interp(GRID, GRID[coarse], gaps, period=2 * np.pi)
        per_length = np.hypot(
            np.hypot(1 / spacing, np.abs(self.curvature(GRID)) / (3 * spacing)), 0.07 / spacing / wall
        )
        density = np.minimum(per_length, 12 / spacing + 0.4 / spacing / self.radius) * speed
        smoothing = np.exp(-((np.fft.rfftfreq(_SAMPLES, 1 / _SAMPLES) / 24) ** 2))
        density = np.fft.irfft(np.fft.rfft(density) * smoothing) * 2 * np.pi / _SAMPLES
        counted = np.concatenate([[0.0], np.cumsum((density + np.roll(density, -1)) / 2)])
        count = int(np.clip(np.ceil(counted[-1]), max(16, 2.5 * min(self.modes, 64)), 600))
        counted, grid = counted * count / counted[-1], np.append(GRID, 2 * np.pi)
        if earlier is not None and len(earlier) < 1.3 * count:
            edges = np.diff(np.interp(earlier, grid, counted), append=count)
            if edges.max() < 1.3:
                return earlier
        return np.interp(np.arange(count), counted, grid)

    def meshed(self, t: Floats, alpha: Floats) -> InnerBoundary:
        steps = np.diff(t, append=t[0] + 2 * np.pi)
        points = polygons.set_out(as_points(self.z(t)), as_points(self.z(t + steps / 2)))
        # The polygon's edges are a little longer than the arcs that they stand for, which α makes up for.
        speeds = np.abs(self.z(t, 1))
        arcs = steps * (speeds + 4 * np.abs(self.z(t + steps / 2, 1)) + np.roll(speeds, -1)) / 6
        chords = polygons.edge_lengths(points)
        shares = (arcs + np.roll(arcs, 1)) / (chords + np.roll(chords, 1))
        return InnerBoundary(
            points, alpha * shares, polygons.turning_angles(points) * 2 / (chords + np.roll(chords, 1))
        )
