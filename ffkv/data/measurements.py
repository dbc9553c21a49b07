"""Voltage and flux pairs along the outer boundary."""

from dataclasses import dataclass

import pandas as pd

from ffkv.base.arrays import Floats, Ints
from ffkv.base.values import storable


@storable
@dataclass(frozen=True, eq=False)
class Measurements:
    points: Floats  # (sensors, 2), anticlockwise, the first not repeated
    f: Floats  # (sensors, pairs)
    g: Floats  # (sensors, pairs), along the outward normal
    f_std: Floats | None = None  # known noise deviations, shaped like f and g
    g_std: Floats | None = None
    length_unit: str = ""
    voltage_unit: str = ""
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    rows: Ints | None = None  # each sensor's row in its table, from 1 under the header

    @property
    def pairs(self) -> int:
        return self.f.shape[1]

    def to_frame(self) -> pd.DataFrame:
        columns = {"x": self.points[:, 0], "y": self.points[:, 1]}
        for k in range(self.pairs):
            columns |= {f"f{k + 1}": self.f[:, k], f"g{k + 1}": self.g[:, k]}
        return pd.DataFrame(columns)
