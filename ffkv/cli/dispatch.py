"""Runs one command, and turns its failures into a message and an exit code."""

import contextlib
import io
import logging
import os
import shutil
import sys
import tempfile
import traceback
from collections.abc import Callable, Iterator, Sequence

from cyclopts import App, CycloptsError, Parameter

import ffkv
from ffkv.base.errors import ComputationError, InputError
from ffkv.cli import pipes, runs, studies, system
from ffkv.cli.printing import say

_ROOM = 50_000_000  # bytes, as the files of a large mesh may need

app = App(
    name="ffkv",
    help="Find a body's hidden inner boundary and its admittance from measurements on the outside.",
    version=ffkv.__version__,
    help_format="plaintext",
    default_parameter=Parameter(negative=(), show_default=False),
)
_COMMANDS: tuple[Callable[..., int | None], ...] = (
    *(runs.invert, runs.inspect, pipes.monitor, pipes.assess, pipes.plan, runs.run, runs.simulate, runs.resume),
    *(studies.sweep, studies.paper, studies.report, studies.compare, studies.export, studies.check_gradient),
    *(system.cases, system.setup, system.doctor),
)
for _place, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_place)


def dispatch(tokens: Sequence[str], interrupted: Callable[[], bool] = lambda: False) -> int:
    """0 for success, 1 for a failed computation, 2 for bad input, 3 for an alarm, 130 after an interrupt."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _notices():
            command, arguments, _ = app.parse_args(list(tokens), print_error=False, exit_on_error=False)
            code = command(*arguments.args, **arguments.kwargs)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0
    except CycloptsError as error:
        topic = f"{tokens[0]} " if tokens and tokens[0] in app else ""
        say(f"Error: {error}\n`ffkv {topic}--help` lists the options.")
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has what it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("FFKV_TRACEBACK"):
            traceback.print_exc()
        if isinstance(error, KeyboardInterrupt) or interrupted():  # inside an import it can become another error
            say(" ".join(["Interrupted.", *getattr(error, "__notes__", ())]))
            return 130
        causes = () if isinstance(error, InputError) else _full_temporary_folder()
        say("\n".join([f"Error: {_explanation(error)}", *causes, *getattr(error, "__notes__", ())]))
        return 2 if isinstance(error, InputError) else 1
    return 0


def _explanation(error: Exception) -> str:
    if isinstance(error, InputError | ComputationError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "there is not enough memory"
    return f"ffkv has a fault ({type(error).__name__}: {error}). Set FFKV_TRACEBACK=1 to see where"


def _full_temporary_folder() -> Iterator[str]:
    """FreeFem++ and pyfreefem fail in many ways when they cannot write there, and none of them names the place."""
    with contextlib.suppress(OSError):
        if shutil.disk_usage(folder := tempfile.gettempdir()).free < _ROOM:
            yield f"The temporary folder {folder} is full, or nearly. Make room there, or set TMPDIR to another."


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


@contextlib.contextmanager
def _notices() -> Iterator[None]:
    log, handler = logging.getLogger("ffkv"), _Notices()
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(logging.NOTSET)
