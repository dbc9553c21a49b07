"""What a run returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Result:
    """A reconstruction, in the data's units. docs/results.md describes each column and key."""

    boundary: pd.DataFrame
    history: pd.DataFrame
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    folder: Path | None = None
