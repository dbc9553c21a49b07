"""Tasks on a Dask cluster. Everything travels over its connections, so no disk need be shared."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError
from typing import Any

from ffkv.base.errors import ComputationError, InputError
from ffkv.studies.sweep.dispatcher import Dispatcher
from ffkv.studies.sweep.remote import Check

CONNECT_SECONDS = 15.0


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


def run_on(client: Any, tasks: Mapping[str, Callable[[], Any]], check: Check) -> Generator[tuple[str, Any], None, None]:
    """Each task's name and answer, as they finish. A failure's answer is a sentence that says why.

    A worker does `check` before its first task and after each failure, and is left out if that finds a fault.
    """
    with _losing(client):
        yield from Dispatcher(client, tasks, check).answers()


@contextlib.contextmanager
def _losing(client: Any) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # a closed client raises plain Exceptions
        if isinstance(error, CancelledError | OSError) or client.status != "running":
            raise ComputationError("the Dask scheduler was lost, or cancelled the runs") from None
        raise
