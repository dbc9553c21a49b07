"""The `ffkv` command: argument parsing and printing only."""

import gc
import os
import signal
import sys
from types import FrameType
from typing import NoReturn

from ffkv.base.errors import ComputationError
from ffkv.base.posix import require_posix

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def main() -> NoReturn:
    try:
        require_posix()
    except ComputationError as error:
        sys.exit(f"Error: {error}")
    stop_signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    received: list[int] = []

    def interrupt(number: int, _: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    for number in stop_signals:
        if signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves SIGHUP
            signal.signal(number, interrupt)
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))  # before numpy starts its threads
    gc.set_threshold(300_000)  # imports make many objects and little garbage
    try:
        from ffkv.cli.dispatch import dispatch

        code = dispatch(sys.argv[1:], lambda: bool(received))
    except KeyboardInterrupt:
        code = 130
    for number in stop_signals:
        signal.signal(number, signal.SIG_DFL)
    gc.freeze()  # spares the interpreter's last collections, which take longer than some runs' algebra
    sys.exit(128 + received[0] if code == 130 and received else code)
