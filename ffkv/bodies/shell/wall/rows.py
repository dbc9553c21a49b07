"""The derivatives by a wall's nodes are large, so each term's weighted rows are made only as they are needed."""

from dataclasses import dataclass

from ffkv.base.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class WeightedRows:
    """It stands for  weights[:, None] * matrix[kept]."""

    matrix: Floats
    kept: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, some: slice) -> Floats:
        rows = self.matrix[self.kept[some]]
        rows *= self.weights[some, None]
        return rows

    def __matmul__(self, columns: Floats) -> Floats:
        return ((self.matrix @ columns.astype(self.matrix.dtype))[self.kept].T * self.weights).T


Rows = Floats | WeightedRows
