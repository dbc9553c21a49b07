"""Local worker processes, a task at a time each.

The usual pools either import the caller's main script again, or fail all running tasks when one worker is killed, and
their workers outlive a killed parent. Here each worker has a pipe of its own, and ends when that closes.
"""

import contextlib
import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Mapping
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any

from ffkv.base.errors import ComputationError
from ffkv.freefem import memory

_SERVE = "import sys; sys.path[:] = sys.argv[2:]; from ffkv.studies.sweep.pool import serve; serve(int(sys.argv[1]))"


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Worker:
    def __init__(self) -> None:
        self.pipe, theirs = Pipe()
        self.task, self._kills = "", 0
        with theirs:
            try:
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _SERVE, str(theirs.fileno()), *map(str, sys.path)],
                    stdin=subprocess.DEVNULL,
                    env=os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
                    pass_fds=[theirs.fileno()],
                    process_group=0,  # Ctrl-C reaches only the parent, so it never counts as a run's failure
                )
            except OSError as error:
                raise ComputationError(f"cannot start a worker process: {error.strerror}") from None

    def give(self, name: str, task: Callable[[], Any]) -> None:
        self.task, self._kills = name, memory.kills()
        with contextlib.suppress(OSError):  # a dead worker shows when its answer is read
            self.pipe.send(task)

    def why_lost(self) -> str:
        code = self._process.wait()
        if code == -signal.SIGKILL and memory.kills() > self._kills:
            return f"the system ran out of memory, and killed its process. {memory.ADVICE}"
        return (
            f"its process was ended by signal {-code} ({signal.strsignal(-code)})"
            if code < 0
            else f"its process ended with exit code {code}"
        )

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        self.pipe.close()


def run_locally(tasks: Mapping[str, Callable[[], Any]], count: int) -> Generator[tuple[str, Any], None, None]:
    """Each task's name and answer, as they finish. If a task's process dies, the answer is a sentence that says so."""
    waiting = list(tasks)[::-1]
    workers: list[_Worker] = []
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.append(_Worker())
                workers[-1].give(name := waiting.pop(), tasks[name])
            ready = wait([worker.pipe for worker in workers])
            worker = next(worker for worker in workers if worker.pipe in ready)
            finished = worker.task
            try:
                answer, alive = worker.pipe.recv(), True
            except (EOFError, OSError):
                answer, alive = worker.why_lost(), False
            if alive and waiting:
                worker.give(name := waiting.pop(), tasks[name])
            else:
                worker.close()
                workers.remove(worker)
            yield finished, answer
    finally:
        for worker in workers:
            worker.close()


def serve(descriptor: int) -> None:
    """A worker's life. The pipe is read in a thread, so that its end is noticed in the middle of a task too."""
    os.set_inheritable(descriptor, False)
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # a warning written from outside the terminal's process group
    pipe, tasks = Connection(descriptor), queue.SimpleQueue[Callable[[], Any]]()

    def listen() -> None:
        try:
            while True:
                tasks.put(pipe.recv())
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = tasks.get()()
        with contextlib.suppress(OSError):
            pipe.send(answer)
