"""One holder at a time, also on a file system without `flock`, as a cluster's may be."""

import errno
import fcntl
from pathlib import Path
from typing import Any

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)


class Lock:
    """Locks the open file `descriptor`, until that is closed. Failing that, it keeps the file `marker` until `release`.

    A marker names its machine and process. Only that machine can tell that its holder has died, and clear it.
    """

    def __init__(self, descriptor: int, marker: Path) -> None:
        self._descriptor, self._marker = descriptor, marker
        self._by_marker: Any = None

    @property
    def needs_marker(self) -> bool:
        return self._by_marker is not None

    def take(self) -> bool:
        """Whether it was free."""
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            return self._take_marker()
        return True

    def release(self) -> None:
        if self._by_marker is not None:
            self._by_marker.release(force=True)

    def remedy(self) -> str:
        """What to add to a message that says that the lock is held."""
        return f". If that was killed on another machine, delete {self._marker}" if self.needs_marker else ""

    def _take_marker(self) -> bool:
        import filelock  # slow to import, and seldom needed

        self._by_marker = self._by_marker or filelock.SoftFileLock(self._marker)
        try:
            self._by_marker.acquire(blocking=False)
        except filelock.Timeout:
            return False
        return True
