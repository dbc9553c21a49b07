"""Seeded random slices of pitted pipes, of radius 1, with their sensors or their rig."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import ffkv
from tests.support import specimens
from tests.support.rigs import Ring

_DENSE = np.linspace(0, 2 * np.pi, 20_000)
RADIUS, WALL = 109.5, 10.0


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


@dataclass(frozen=True)
class Pipe:
    wall: float
    alpha: float
    pits: tuple = ()  # each is its angle, depth, width at half its depth, and the power that flattens its bottom
    uneven: tuple = (0.0, 0.0)  # the wall's first two Fourier terms, relative
    alpha_swing: float = 0.0

    def thickness(self, t):
        wall = self.wall * (1 + (self.uneven[0] * np.exp(1j * t) + self.uneven[1] * np.exp(2j * t)).real)
        for angle, depth, width, power in self.pits:
            wall = wall - depth * 0.5 ** (((4 * np.sin((t - angle) / 2) / width) ** 2) ** power)
        return wall

    @property
    def thinnest(self):
        return float(self.thickness(_DENSE).min())

    @property
    def hole(self):
        return (
            lambda t: (1 - self.thickness(t)) * np.exp(1j * t),
            lambda x, y, t: self.alpha * np.exp(self.alpha_swing * (x + 0.5 * y)),
        )


def random_pipe(random, sensors):
    """One in ten has no pit. The others have one or two, about as wide as the sensors' spacing but at least 0.08."""
    wall, first = log_uniform(random, 0.1, 0.3), random.uniform(0, 2 * np.pi)
    pits = tuple(
        (
            first + number * random.uniform(1.5, 4.5),
            wall * random.uniform(0.1, 0.55),
            max(log_uniform(random, 0.5, 2) * 2 * np.pi / sensors, log_uniform(random, 0.08, 0.3)),
            random.choice([1, 1, 2]),
        )
        for number in range(random.choice(3, p=[0.1, 0.6, 0.3]))
    )
    uneven = tuple(0.03 * (random.normal(size=2) + 1j * random.normal(size=2)))
    return Pipe(wall, log_uniform(random, 1e-3, 1e3), pits, uneven, random.uniform(-0.4, 0.4))


def inverted(seed):
    """The result, the pipe, and what measured it. Every fourth seed has electrodes."""
    random = np.random.default_rng([7, seed])
    noise = log_uniform(random, 0.001, 0.01)
    if seed % 4:
        sensors = int(random.choice([16, 24, 32, 48, 64, 120, 300]))
        pipe, at = random_pipe(random, sensors), 2 * np.pi * np.arange(sensors) / sensors
        data, _ = specimens.measure(lambda t: np.exp(1j * t), *pipe.hole, 9, at)
        return ffkv.invert(specimens.noisy(data, 2 * noise, seed)), pipe, {"sensors": sensors, "noise": noise}
    ring = Ring(count=int(random.choice([16, 16, 32])), width=log_uniform(random, 0.04, 0.1))
    pipe, drift = random_pipe(random, ring.count), 1 + 0.01 * random.normal()
    recording, reference = ring.readings(pipe.hole, drift, noise, seed), ring.readings(None, 1, noise, seed + 1)
    with tempfile.TemporaryDirectory() as folder:
        result = ffkv.invert(recording, electrodes=ring.layout(Path(folder), "conductivity = 1"), reference=reference)
    return result, pipe, {"electrodes": ring.count, "noise": noise}


def scored(seed):
    """An answer is wrong if the truth is twice as far from it as the interval's end on that side."""
    result, pipe, how = inverted(seed)
    wall, truth = result.summary["min_wall"] or dict.fromkeys(("low", "thickness", "high"), np.nan), pipe.thinnest
    return how | {
        "verdict": result.summary["verdict"],
        "covered": wall["low"] <= truth <= wall["high"],
        "wrong": not 2 * wall["low"] - wall["thickness"] <= truth <= 2 * wall["high"] - wall["thickness"],
        "width": (wall["high"] - wall["low"]) / pipe.wall,
        "error": (wall["thickness"] - truth) / pipe.wall,
        "alpha": pipe.alpha,
    }


def against_a_baseline(seed, even_loss=None):
    """A slice of a 219 × 10 mm pipe, whose 32 pins stand 0.2 mm off, with a pit and an even loss."""
    random = np.random.default_rng([8, seed])
    ring = Ring(32, 3 / RADIUS, RADIUS, random.normal(0, 0.2 / RADIUS, 32), skips=(1, 16))
    pit = random.uniform(0, 2 * np.pi), random.uniform(1, 4) / RADIUS, random.uniform(40, 90) / RADIUS, 1
    left = WALL - (even_loss or random.uniform(0, 2))
    installed, later = Pipe(WALL / RADIUS, 1e-6), Pipe(left / RADIUS, 1e-6, (pit,))
    data = ring.readings(later.hole, 1 + 0.01 * random.normal(), noise=0.001, seed=seed)
    baseline = ring.readings(installed.hole, noise=0.001, seed=100 + seed)
    with tempfile.TemporaryDirectory() as folder:
        summary = ffkv.invert(data, electrodes=ring.layout(Path(folder)), baseline=baseline, wall=WALL).summary
    wall, truth = summary["min_wall"], later.thinnest * RADIUS
    return {
        "verdict": summary["verdict"],
        "error": wall["thickness"] - truth,
        "covered": wall["low"] < truth < wall["high"],
    }
