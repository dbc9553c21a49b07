"""ffkv's own copy of FreeFem++, from conda-forge. It is built beside its place and renamed there when it works."""

import contextlib
import logging
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import platformdirs

from ffkv.base.errors import ComputationError
from ffkv.base.lock import Lock
from ffkv.freefem.group import ProcessGroup
from ffkv.freefem.installation import Installation
from ffkv.freefem.introduction import introduce

CHANNEL, VERSION = "conda-forge", "4.13"
BUILD = "mpi_mpich_*"  # the variant that the tests run on; left to itself, the solver may rank another first
PLATFORM = ("Linux", "x86_64")  # the only one that conda-forge builds it for
_LOCK_SECONDS = 0.2  # between looks at another process's lock
_PROGRAM = Path("bin", "FreeFem++-nw")
_OTHER_WAYS = (
    "Install FreeFem++ yourself (on Debian or Ubuntu: apt install freefem++ libfreefem++; other systems: "
    "https://freefem.org), and put it on PATH or name it in FFKV_FREEFEM"
)

_log = logging.getLogger("ffkv")


def own_copy() -> Path:
    """The program, installed now if it is not there yet."""
    prefix = platformdirs.user_data_path("ffkv").absolute() / f"freefem-{VERSION}"
    if (prefix / _PROGRAM).exists():
        return prefix / _PROGRAM
    if (here := (platform.system(), platform.machine())) != PLATFORM:
        raise ComputationError(
            f"FreeFem++ was not found, and ffkv can install it only on {' '.join(PLATFORM)}, "
            f"not on {' '.join(here)}. {_OTHER_WAYS}"
        )
    try:
        with _alone(prefix.parent) as lock:
            if not (prefix / _PROGRAM).exists():
                _install(prefix, has_locks=not lock.needs_marker)
    except OSError as error:
        raise ComputationError(f"cannot install FreeFem++ in {prefix}: {error.strerror}. {_OTHER_WAYS}") from None
    return prefix / _PROGRAM


@contextlib.contextmanager
def _alone(folder: Path) -> Iterator[Lock]:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "install.lock").open("a") as file:
        lock = Lock(file.fileno(), folder / "install.holder")
        try:
            if not (lock.take() or lock.take()):  # the first try may only have cleared a dead holder's marker
                _log.warning("Another process is installing FreeFem++; waiting for it%s.", lock.remedy())
                while not lock.take():
                    time.sleep(_LOCK_SECONDS)
            yield lock
        finally:
            lock.release()


def _install(prefix: Path, has_locks: bool) -> None:
    from ffkv.freefem.condarc import source_of
    from ffkv.freefem.download import NotOfferedError, download, without_secrets

    source = source_of(CHANNEL)
    channel = without_secrets(source.channel)
    _log.warning(
        "FreeFem++ was not found. Installing freefem %s from %s in %s (once; it takes about 1.6 GB).",
        *(VERSION, channel, prefix),
    )
    for leftover in [*prefix.parent.glob("partial-*"), prefix]:
        shutil.rmtree(leftover, ignore_errors=True)
    name = f"partial-{os.urandom(4).hex()}"
    work = prefix.parent / name
    with _scratch(work), contextlib.ExitStack() as stack:
        # py-rattler locks its caches and the prefix, so without locks it works in the temporary folder.
        place = work if has_locks else stack.enter_context(_scratch(Path(tempfile.gettempdir(), f"ffkv-{name}")))
        try:
            download(source, f"freefem =={VERSION} {BUILD}", place, prefix)
        except NotOfferedError:
            raise ComputationError(
                f"{channel} has no freefem {VERSION} that runs on this machine. {_OTHER_WAYS}"
            ) from None
        except ComputationError as error:
            raise ComputationError(
                f"FreeFem++ could not be installed from {channel}: {error}\n"
                "Check the network, the proxy and the free disk space, or name a mirror in CONDA_CHANNEL_ALIAS. "
                f"Then run `ffkv setup`. Or: {_OTHER_WAYS}"
            ) from None
        if place != work:
            shutil.move(place / "prefix", work / "prefix")
        introduce(Installation(work / "prefix" / _PROGRAM, CHANNEL))
        (work / "prefix").rename(prefix)
    _log.warning("FreeFem++ is installed.")


@contextlib.contextmanager
def _scratch(folder: Path) -> Iterator[Path]:
    """A new folder that goes at the end, even if Python is killed."""
    guard = ProcessGroup(folder)
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        guard.close()
        shutil.rmtree(folder, ignore_errors=True)
