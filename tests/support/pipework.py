"""Seeded pipes as they are found in service: rough corrosion, old walls, bends, welds, grooves and uneven heat.

None of these walls is of a form that the inversion's prior has. Rough surfaces are self-affine, with a Hurst exponent
of 0.8, and rounded over 1.5 mm. Lengths are in mm.
"""

import numpy as np
import pandas as pd
from pydantic import PrivateAttr
from scipy import ndimage

from ffkv.bodies.shell.assessment import Assessment
from ffkv.cases.pipe_case import PipeCase

NATURAL = "colony", "scattered", "wastage", "mesas", "channel", "pitted-wastage"
OLD, FITTINGS = ("eccentric", "scarred", "dormant"), ("elbow", "intrados", "weld")
GROOVES, WARM = ("endless", "endless-near", "long"), ("warm-top", "warm-top-pit")
FAMILIES = *NATURAL, *OLD, *FITTINGS, *GROOVES, *WARM

_REACH = 200  # of the maps along z, each way; beyond it a wall goes on as it ends
_RING = {"grid": {"counts": [16, 7], "steps": [22.5, 22]}}
_PATCH = {"grid": {"counts": [10, 8], "steps": [12, 23], "first": [216, -80.5]}}
_BESIDE_A_WELD = {"positions": [[22.5 * k, z] for z in (-58, -36, -14, 14, 36, 58) for k in range(16)]}


class Specimen(PipeCase):
    """A case whose walls are maps, at steps of about 1 mm."""

    _maps: dict = PrivateAttr(default_factory=dict)

    def _at(self, name, shell, s, z):
        if (values := self._maps.get(name)) is None:
            return np.zeros((len(s), len(z)))
        places = np.meshgrid(s / shell.period * len(values), np.clip(z, -_REACH, _REACH) + _REACH, indexing="ij")
        return ndimage.map_coordinates(values, places, order=1, mode="grid-wrap")

    def first_thickness(self, shell, s, z):
        return shell.wall - self._at("first", shell, s, z)

    def thickness(self, shell, s, z):
        return self.first_thickness(shell, s, z) - self._at("loss", shell, s, z)

    def conductivities(self, shell, s, z):
        return tuple(each * (1 - self._at("weld metal", shell, s, z)) for each in super().conductivities(shell, s, z))

    def caps(self, shell, s, z):
        return self._at("cap", shell, s, z)

    def thinnest(self):
        """Under the pins."""
        shell = self.rig().shell
        return float(self.thickness(shell, np.arange(0, shell.period, 0.5), np.arange(-77, 77, 0.5)).min())

    def failure_pressure(self):
        """By the effective area, within 100 mm of the middle, as if the pipe were straight."""
        rig, z = self.rig(), np.arange(-100, 100.5)
        depths = 1 - self.thickness(rig.shell, np.arange(0, rig.shell.period, 0.5), z).min(axis=0) / rig.shell.wall
        return float(Assessment(rig, z, depths).pressures(depths[None])[0])

    def spots(self):
        """24 ultrasonic readings at the baseline, right to 0.1."""
        shell, angles = self.rig().shell, 11.25 + 45 * np.arange(8)
        z = np.array([-47.0, 0, 47] if shell.welds else [-55.0, -11, 33])
        noise = np.random.default_rng([5, self.noise.seed]).normal(0, 0.1, 24)
        thickness = self.first_thickness(shell, shell.arcs(angles), z).ravel() + noise
        return pd.DataFrame({"angle": np.repeat(angles, 3), "z": np.tile(z, 8), "thickness": thickness, "std": 0.1})


def specimen(family, seed, drives=0):
    random = np.random.default_rng([23, FAMILIES.index(family), seed])
    is_large = family in ("wastage", "mesas", "pitted-wastage")
    pipe = {"outer_diameter": 219.1, "wall": 10} if is_large else {"outer_diameter": 114.3, "wall": 8.6}
    feed = 480 if family in ("endless", "long") else 240 if is_large or family in ("elbow", "intrados") else 160
    pins = _PATCH if is_large else _BESIDE_A_WELD if family == "weld" else _RING
    pipe["length"], extrados = 2.5 * feed, random.choice([0, 90, 180, 270])
    if family in ("elbow", "intrados"):
        pipe["bend"] = {"radius": 152.4, "angle": 90, "extrados": float(extrados)}
    if family == "weld":
        pipe["welds"] = [{"z": 0, "cap_width": 16, "cap_height": 2}]
    faults = {"misplacement": 0.3, "drift": float(random.choice([-0.02, 0.02]))}
    case = Specimen.model_validate(
        {
            "title": family,
            "unit": "mm",
            "pipe": pipe,
            "service": {"yield_strength": 241, "pressure": 15},
            "electrodes": pins | faults | {"feed": [[270, -feed], [270, feed]], "current": 50, "drives": drives},
            "truth": {"warming": f"{random.uniform(10, 20):.1f}*sin(angle*pi/180)"} if family in WARM else {},
            "noise": {"level": 0.002, "seed": seed},
        }
    )
    angle = random.uniform(250, 290) if is_large or family in (*GROOVES, "channel") else random.uniform(0, 360)
    angle = {"elbow": extrados, "intrados": extrados + 180}.get(family, angle) + random.uniform(-20, 20) * (
        family in FITTINGS
    )
    case._maps.update(_maps(family, _Bore(pipe["outer_diameter"] / 2, angle, random), random))
    return case


class _Bore:
    """Maps round a centre."""

    def __init__(self, radius, angle, random):
        self.random, self.radius, period = random, radius, 2 * np.pi * radius
        s = np.linspace(0, period, round(period), endpoint=False)[:, None]
        self.s, self.z = (
            (s - np.radians(angle) * radius + period / 2) % period - period / 2,
            np.arange(-_REACH, _REACH + 2.0),
        )
        self.centre, self.period = random.uniform(-15, 15), period

    def rough(self, longest=40):
        """Of unit deviation."""
        shape = len(self.s), len(self.z)
        k = 2 * np.pi * np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
        spectrum = np.hypot(k, 2 * np.pi / longest) ** -1.8 * np.exp(-((1.5 * k) ** 2) / 2)
        field = np.fft.irfft2(spectrum * np.fft.rfft2(self.random.normal(size=shape)), shape)
        return field / field.std()

    def wavy(self):
        """Round the pipe alone, between −1 and 1."""
        waves = sum(np.cos(k * self.s / self.radius + self.random.uniform(0, 7)) / k for k in range(1, 7))
        return waves / np.abs(waves).max()

    def q(self, around, along, s=0.0, z=0.0):
        across = (self.s - s + self.period / 2) % self.period - self.period / 2
        return (across / around) ** 2 + ((self.z - self.centre - z) / along) ** 2

    def pit(self, depth, around, along, s=0.0):
        return depth * np.exp(-self.q(around, along, s) / 2)

    def wastage(self, depth, around, along):
        shape = np.exp(-(self.q(around, along) ** 2)) * np.maximum(
            1 + self.random.uniform(0.2, 0.4) * self.rough(60), 0
        )
        return depth * shape / shape.max()

    def bowls(self, count, around, along, largest):
        """Spherical caps."""
        loss = np.zeros((len(self.s), len(self.z)))
        for radius in largest * self.random.uniform(0.4, 1, count):
            depth = radius * self.random.uniform(0.25, 0.5)
            sphere = (radius**2 + depth**2) / (2 * depth)
            q = self.q(1, 1, *self.random.uniform(-1, 1, 2) * [around, along])
            loss = np.maximum(loss, np.sqrt(np.maximum(sphere**2 - q, 0)) - sphere + depth)
        return ndimage.gaussian_filter(loss, 1, mode="wrap")


def _maps(family, bore, random):
    between = random.uniform
    scar, pit = bore.wastage(between(2, 3.5), *between(22, 34, 2)), bore.pit(between(2, 3), *between(10, 18, 2))
    match family:
        case "colony":
            return {"loss": bore.bowls(14, 36, 32, between(8, 13))}
        case "scattered":
            return {"loss": bore.bowls(25, 180, 48, between(7, 10))}
        case "wastage":
            return {"loss": bore.wastage(between(2.5, 4.5), *between(45, 62, 2))}
        case "mesas":
            lakes = 1 + np.tanh(4 * (bore.rough(60) + 1 - 2 * bore.q(*between(40, 55, 2)) ** 2))
            return {"loss": between(3, 4) * lakes / 2 * (1 + 0.05 * bore.rough())}
        case "channel":
            return {"loss": bore.wastage(between(2, 3.5), between(13, 20), between(50, 60))}
        case "pitted-wastage":
            return {"loss": bore.wastage(between(1, 1.8), *between(50, 65, 2)) + bore.bowls(10, 40, 40, between(7, 10))}
        case "eccentric":
            tilt = between(0.4, 0.8) * np.cos(bore.s / bore.radius + between(0, 7))
            return {"first": tilt + between(-0.1, 0.4) + 0.05 * bore.rough(200), "loss": pit}
        case "scarred":
            return {"first": scar, "loss": between(0.3, 0.7) * scar}
        case "dormant":
            return {"first": scar, "loss": bore.pit(1, 12, 12, s=150)}
        case "elbow":
            return {"loss": bore.wastage(between(2.5, 4), *between(30, 45, 2))}
        case "intrados" | "warm-top-pit":
            return {"loss": pit}
        case "weld":
            return _weld(bore, between)
        case "endless" | "endless-near" | "long":
            return {"loss": bore.pit(between(2.5, 4.5), between(9, 15), 150 if family == "long" else np.inf)}
    return {}


def _weld(bore, between):
    z = bore.z - 1.5 * bore.wavy()
    cap = np.maximum(1 - (z / 8) ** 2, 0)
    along = np.exp(-((bore.s / between(35, 70)) ** 2) / 2) * (1 + 0.1 * bore.rough())
    return {
        "cap": 2 * (1 + bore.wavy() / 3) * cap,
        "weld metal": between(0.05, 0.2) * cap,
        "first": -between(0.7, 1.5) * (1 + bore.wavy() / 4) * np.exp(-((z / 2) ** 2) / 2),
        "loss": between(2.5, 4) * along * np.exp(-((z / between(4, 7)) ** 2) / 2),
    }
