"""One BLAS thread during a run, so that its numbers never depend on the machine's cores."""

import contextlib
import threading
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_runs = 0
_limit = contextlib.ExitStack()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so the last of several threads' runs lifts it."""
    import scipy.linalg  # noqa: F401  It has a BLAS of its own, and only loaded libraries can be limited.

    global _runs
    with _lock:
        if _runs == 0:
            _limit.enter_context(threadpool_limits(1))
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if _runs == 0:
                _limit.close()
