"""The failures that users see. Each message is a whole sentence that names the cause."""

from pathlib import Path


class InputError(ValueError):
    """Something that the user gave is wrong. The command exits with 2."""


class ComputationError(RuntimeError):
    """A computation on valid input failed. The command exits with 1."""


class Stop(Exception):
    """Raise it in a callback to end the run with its result so far. Its text, if any, joins the `stop_reason`."""

    @property
    def reason(self) -> str:
        return ": ".join(filter(None, ["stopped by the callback", str(self)]))


class FreeFemError(ComputationError):
    """FreeFem++ stopped with an error of its own."""

    script: Path | None = None  # where the failed script is kept


class WorkerLostError(ComputationError):
    """FreeFem++ was killed or stopped answering, so a new process may succeed."""


class CrashError(WorkerLostError):
    """FreeFem++ crashed by itself, so a new process will probably crash too."""


class OutOfMemoryError(WorkerLostError):
    """FreeFem++ ran out of memory, so no new process is tried."""
