"""Tasks on a Dask cluster. Everything travels over its connections, so no disk need be shared."""

import asyncio
import contextlib
import itertools
import logging
import operator
import queue
import uuid
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from ffkv.base.errors import ComputationError, InputError

_log = logging.getLogger("ffkv")
CONNECT_SECONDS = 15.0
_CHECK_SECONDS = 5.0
_SUBMITTED = 2000  # tasks that the scheduler holds at a time


@contextlib.contextmanager
def connected(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. In ffkv\'s folder, run: pip install ".[cluster]"') from None
    if not address.strip():
        raise InputError("the scheduler's address is empty. An address looks like tcp://HOST:8786")
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}). An address looks like tcp://HOST:8786"
        ) from None
    try:
        yield client
    finally:
        logging.getLogger("distributed.client").addFilter(_is_news)
        with contextlib.suppress(OSError):
            client.close()
        logging.getLogger("distributed.client").removeFilter(_is_news)


def _is_news(record: logging.LogRecord) -> bool:
    """Closing a client that tries to reconnect makes it log its own cancellation, with a traceback."""
    return not (record.exc_info and record.exc_info[0] is asyncio.CancelledError)


def run_on(client: Any, tasks: Mapping[str, Callable[[], Any]]) -> Generator[tuple[str, Any], None, None]:
    """Each task's name and answer, as they finish. If Dask gives a task up, the answer is a sentence that says so."""
    waiting, batch, idle = iter(tasks), uuid.uuid4().hex, False
    names: dict[Any, str] = {}
    done = queue.SimpleQueue[Any]()  # distributed.wait would need this client to be the global default
    with _losing(client):
        while True:
            for name in itertools.islice(waiting, _SUBMITTED - len(names)):
                future = client.submit(operator.call, tasks[name], key=("ffkv", batch, name))
                names[future] = name
                future.add_done_callback(done.put)
            if not names:
                return
            try:
                future = done.get(timeout=_CHECK_SECONDS)
            except queue.Empty:
                was_idle, idle = idle, not client.nthreads()  # this also finds out a scheduler that has gone
                if idle and not was_idle:
                    _log.warning("The scheduler has no workers. The sweep waits for one.")
                continue
            yield names.pop(future), _answer(future)
            future.release()


def _answer(future: Any) -> Any:
    if future.status == "error":
        return f"Dask gave the run up: {future.exception()}"
    return future.result()


@contextlib.contextmanager
def _losing(client: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a closed client raises plain Exceptions
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise ComputationError("the Dask scheduler was lost, or cancelled the runs") from None
        raise
