"""A mesh with values at its points."""

from dataclasses import dataclass

from ffkv.base.arrays import Floats, Ints


@dataclass(frozen=True)
class MeshFields:
    points: Floats
    cells: Ints
    fields: dict[str, Floats]
