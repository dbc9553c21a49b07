"""ffkv needs a POSIX system: its signals, process groups and pipes."""

import signal

from ffkv.base.errors import ComputationError


def require_posix() -> None:
    if not hasattr(signal, "SIGHUP"):
        raise ComputationError("ffkv does not run on Windows itself. Run `wsl --install`, and install ffkv inside WSL")
