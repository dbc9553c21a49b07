"""A rig and the places on it, as users read them."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ffkv.base.arrays import Floats
from ffkv.bodies.shell.pins.setup import PinSetup
from ffkv.data.pins import PinRig
from ffkv.geometry.space.shell import Shell, clock


def described(setup: PinSetup) -> dict[str, Any]:
    return sizes(setup.data.rig) | {"electrodes": len(setup.places), "all_round": setup.patch.is_closed}


def sizes(rig: PinRig) -> dict[str, Any]:
    shell = rig.shell
    body: dict[str, Any] = {"kind": "pipe" if shell.radius else "plate", "wall": shell.wall, "length": shell.length}
    body |= {"outer_diameter": 2 * shell.radius, "flow": rig.flow} if shell.radius else {"width": shell.width}
    if bend := shell.bend:
        angle, extrados = np.degrees([bend.angle, bend.extrados]).round(9).tolist()
        body["bend"] = {"radius": bend.radius, "angle": angle, "extrados": extrados}
    if shell.welds:
        body["welds"] = [asdict(weld) for weld in shell.welds]
    return body


def place(rig: PinRig, s: float, z: float) -> dict[str, Any]:
    shell, first = rig.shell, float(rig.shell.shown(np.array(s)))
    return dict(zip(shell.names, (first, float(z)), strict=True)) | (
        {"clock": clock(first, rig.flow)} if shell.radius else {}
    )


def places(shell: Shell, s: Floats, z: Floats) -> pd.DataFrame:
    return pd.DataFrame(dict(zip(shell.names, (shell.shown(s), z), strict=True)))


def pins(rig: PinRig) -> pd.DataFrame:
    table = places(rig.shell, *rig.pins.T)
    table.insert(0, "electrode", table.index + 1)
    return table


def map_table(shell: Shell, s: Floats, z: Floats, columns: dict[str, Floats]) -> pd.DataFrame:
    """The axes and the `columns`, which are lengths, are given in walls."""
    table = places(shell, *(shell.wall * each.ravel() for each in np.meshgrid(s, z, indexing="ij")))
    return table.assign(**{name: shell.wall * values.ravel() for name, values in columns.items()})
