"""Which FreeFem++ to use."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from ffkv.errors import InputError


@dataclass(frozen=True)
class Installation:
    executable: Path
    origin: str  # how it was found

    @property
    def plugins(self) -> Path | None:
        """The folder that holds the plugin for binary files, if this build has one."""
        prefix = self.executable.resolve().parent.parent
        found = [*prefix.glob("lib/ff++/*/lib/bfstream.*"), *prefix.glob("lib/freefem++/bfstream.*")]
        return found[0].parent if found else None


def find_freefem() -> Installation:
    for origin, name in (("FFKV_FREEFEM", os.environ.get("FFKV_FREEFEM")), ("PATH", "FreeFem++-nw")):
        if name and (found := shutil.which(name)):
            return Installation(Path(found).absolute(), origin)
    raise InputError("FreeFem++ was not found")
