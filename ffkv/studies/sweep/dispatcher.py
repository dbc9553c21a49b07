"""Hands tasks to Dask's workers, so that no task fails by a worker's fault or by another task's."""

import collections
import itertools
import logging
import queue
import time
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from ffkv.base.errors import ComputationError
from ffkv.studies.sweep.remote import Check, packed

_log = logging.getLogger("ffkv")
_CHECK_SECONDS = 2.0  # between looks at which workers there are
_FETCH_SECONDS = 60.0  # for a finished task's answer, which may have gone with its worker
_SOUND_WORKER_SECONDS = 30.0  # for a sound worker to join or restart, while all that are there are broken
_SUBMITTED = 2000  # tasks that the scheduler holds at a time
_PER_THREAD = 2  # tasks tied to a list of workers: few, so that a worker that joins is soon on the lists


@dataclass(frozen=True)
class _Sent:
    name: str
    workers: list[str] | None  # those that may do it; None for any
    alone: bool = False


class Dispatcher:
    """Dask places the tasks as it likes, until a worker turns out to be broken. From then on they name the others.

    When a worker dies, Dask blames the tasks that waited there too. So each that it gives up is tried at the end, on a
    worker of its own.
    """

    def __init__(self, client: Any, tasks: Mapping[str, Callable[[], Any]], check: Check) -> None:
        self._client, self._tasks, self._check = client, tasks, check
        self._sweep, self._numbers = uuid.uuid4().hex, itertools.count()
        self._waiting, self._blamed = collections.deque(tasks), collections.deque[str]()
        self._sent: dict[Any, _Sent] = {}
        self._done = queue.SimpleQueue[Any]()  # distributed.wait would need this client to be the global default
        self._threads: dict[str, int] = {}  # of each worker that is there
        self._faults: dict[str, str] = {}
        self._looked = self._last_hope = time.monotonic()
        self._idle = False

    def answers(self) -> Generator[tuple[str, Any], None, None]:
        while self._waiting or self._blamed or self._sent:
            self._submit()
            try:
                future = self._done.get(timeout=_CHECK_SECONDS)
            except queue.Empty:
                future = None
            if future in self._sent:
                yield from self._collect(future)
            if time.monotonic() - self._looked >= _CHECK_SECONDS:
                self._look()
                yield from self._recall()
                self._check_hope()

    @property
    def _sound(self) -> list[str]:
        return [address for address in self._threads if address not in self._faults]

    def _submit(self) -> None:
        if self._blamed and not self._waiting and all(sent.alone for sent in self._sent.values()):
            self._look()  # a worker that had already gone would count against the task
            taken = {address for sent in self._sent.values() for address in sent.workers or ()}
            for address in [address for address in self._sound if address not in taken][: len(self._blamed)]:
                self._send(_Sent(self._blamed.popleft(), [address], alone=True))
        sound = self._sound
        tied = len(sound) < len(self._threads)
        room = _PER_THREAD * sum(self._threads[address] for address in sound) if tied else _SUBMITTED
        while self._waiting and len(self._sent) < room:
            self._send(_Sent(self._waiting.popleft(), sound if tied else None))

    def _send(self, sent: _Sent) -> None:
        work = packed(self._tasks[sent.name], self._check, self._sweep)
        future = self._client.submit(work, key=("ffkv", self._sweep, next(self._numbers)), workers=sent.workers)
        self._sent[future] = sent
        future.add_done_callback(self._done.put)

    def _collect(self, future: Any) -> Generator[tuple[str, Any], None, None]:
        from distributed import KilledWorker

        sent = self._sent[future]
        try:
            address, fault, answer = future.result(timeout=_FETCH_SECONDS)
        except TimeoutError:
            self._done.put(future)
            return
        except KilledWorker:
            yield from self._orphaned(future)
            return
        except Exception as error:
            if isinstance(error, CancelledError) or future.status != "error":
                raise
            address, fault, answer = "", None, f"Dask gave the run up: {error}"
        self._forget(future)
        if fault is None:
            yield sent.name, answer
            return
        (self._blamed if sent.alone else self._waiting).appendleft(sent.name)
        if address not in self._faults:
            self._faults[address] = fault
            _log.warning("The Dask worker %s is left out, and its runs go to the others: %s", address, fault)
            self._look()

    def _orphaned(self, future: Any) -> Generator[tuple[str, Any], None, None]:
        sent = self._forget(future)
        if sent.alone and sent.workers:
            yield (
                sent.name,
                f"its Dask worker died, also when it had no other run ({sent.workers[0]}); is memory short?",
            )
        else:
            self._blamed.append(sent.name)
        self._look()

    def _recall(self) -> Generator[tuple[str, Any], None, None]:
        """Dask keeps a task for ever if the workers that it is tied to have gone."""
        for future, sent in list(self._sent.items()):
            if sent.workers is not None and self._threads.keys().isdisjoint(sent.workers):
                yield from self._orphaned(future)

    def _forget(self, future: Any) -> _Sent:
        future.release()
        return self._sent.pop(future)

    def _look(self) -> None:
        self._threads = self._client.nthreads()  # this also finds out a scheduler that has gone
        self._looked = time.monotonic()
        was_idle, self._idle = self._idle, not self._threads
        if self._idle and not was_idle:
            _log.warning("The scheduler has no workers. The sweep waits for one.")

    def _check_hope(self) -> None:
        if self._sound or self._idle or not (self._waiting or self._blamed or self._sent):
            self._last_hope = time.monotonic()
        elif time.monotonic() - self._last_hope >= _SOUND_WORKER_SECONDS:
            first = next(iter(self._threads))
            raise ComputationError(f"no Dask worker can do a run. The first, {first}: {self._faults[first]}")
