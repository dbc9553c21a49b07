"""A one-shot script whose history can be followed as it is written."""

import os
import select
from collections.abc import Callable

from ffkv.freefem.one_shot import OneShot
from ffkv.freefem.patience import fixed_patience

_FIRST_PATIENCE, _LEAST_PATIENCE, _SLOWDOWN = 600.0, 30.0, 30.0  # seconds, and times the slowest line so far


class Reporting(OneShot):
    """A pipe stands in for the script's history.csv, so the time limit is on each line and not on the whole."""

    on_line: Callable[[str], None]

    def supervise(self, arguments: list[str]) -> None:
        ours, theirs = os.pipe()
        with os.fdopen(ours, "rb", 0) as pipe, os.fdopen(theirs, "wb", 0) as their_end:
            (self.folder / "history.csv").symlink_to(f"/dev/fd/{theirs}")
            self.start(arguments, [theirs])
            their_end.close()
            fixed, patience, slowest, unread = fixed_patience(), _FIRST_PATIENCE, 0.0, ""
            while True:
                slowest = max(slowest, self.wait_for(ours, select.POLLIN, fixed or patience))
                if not (chunk := pipe.read(1 << 16)):
                    break
                self.check_output()
                *lines, unread = (unread + chunk.decode()).split("\n")
                for line in lines:
                    self.on_line(line)
                patience = max(_LEAST_PATIENCE, _SLOWDOWN * slowest)
        self.finish(fixed or patience)
