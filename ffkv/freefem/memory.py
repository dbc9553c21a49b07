"""The signs that FreeFem++ has run out of memory.

It seldom says so and stops. It may crash on the null pointer, be killed by the system, or print its solver's complaint
and go on with wrong numbers.
"""

import contextlib
import re
import resource
from pathlib import Path

from ffkv.base.errors import OutOfMemoryError

ADVICE = "Give it more memory, or use a coarser mesh, fewer inputs or fewer runs at once"

_COMPLAINT = re.compile(
    r"out.of.memory|not enough memory|memory exhausted|bad_alloc|cannot allocate memory"
    r"|memory allocation .*failed"  # OpenBLAS
    r"|umfpack\w+ +status +-1\b",
    re.IGNORECASE,
)
# The loader's and OpenMP's, which have other causes too.
_UNDER_A_LIMIT = re.compile("failed to map segment|Thread creation failed")
_COUNTERS = Path("/proc/vmstat")


def complaint(lines: list[str], limited: bool = False) -> OutOfMemoryError | None:
    """The error for the first line of output that tells of a lack of memory."""
    line = next((line for line in lines if _COMPLAINT.search(line) or (limited and _UNDER_A_LIMIT.search(line))), None)
    return None if line is None else OutOfMemoryError(f"FreeFem++ ran out of memory ({line[-200:]}). {ADVICE}")


def limit(pid: int) -> int | None:
    """The bytes that `ulimit` allows a process that has not been waited for. Its wrapper script may have set them."""
    sizes = []
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        try:
            sizes.append(resource.prlimit(pid, kind)[0])
        except (AttributeError, OSError):  # only Linux tells of another process
            sizes.append(resource.getrlimit(kind)[0])
    return min((size for size in sizes if size != resource.RLIM_INFINITY), default=None)


def kills() -> int:
    """How many processes Linux has killed for lack of memory, in a job's share or in the whole machine."""
    with contextlib.suppress(OSError):
        if found := re.search(rb"^oom_kill (\d+)", _COUNTERS.read_bytes(), re.MULTILINE):
            return int(found[1])
    return 0
