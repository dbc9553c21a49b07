"""A FreeFem++ program."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Installation:
    executable: Path
    origin: str  # how it was found
    version: str = ""
    plugins: Path | None = None  # the folder of a working plugin for binary pipes; without one, numbers go as text
