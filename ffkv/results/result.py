"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ffkv.job import Job
from ffkv.methods.base import MeshFields


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A reconstruction, in the data's units. docs/results.md describes each column and key."""

    boundary: pd.DataFrame
    history: pd.DataFrame
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    folder: Path | None = None
    # What a folder stores besides. They travel with a new result, so that another process can save it.
    mesh: MeshFields | None = None
    job: Job | None = None

    def __repr__(self) -> str:
        from ffkv.results.digest import digest

        return digest(self.summary)
