"""Writing results safely: one writer to a folder, whole files only, and nothing replaced unasked."""

import contextlib
import itertools
import os
import time
from collections.abc import Iterator
from pathlib import Path

from ffkv.base import ownership
from ffkv.base.errors import ComputationError, InputError
from ffkv.base.lock import Lock
from ffkv.base.ownership import STATE

UNFINISHED = Path(STATE, "unfinished")  # a run's checkpoint lives here until its result is whole
STORED_JOB, STORED_CASE = "job.npz", "case.npz"
_RESULT_NAMES = ("summary.json", "boundary.csv", "history.csv", "results.csv", "report.html", "main.edp")
_LOCK, _HOLDER, _PARTIAL = "lock", "holder", ".ffkv-partial-"


def is_unfinished(folder: Path) -> bool:
    """Whether the folder holds a run that can be resumed."""
    return any(os.path.isfile(folder / UNFINISHED / name) for name in (STORED_JOB, STORED_CASE))  # noqa: PTH113


def check_free(folder: Path, force: bool) -> None:
    """Refuse a folder that cannot take a new result. Nothing is created."""
    with _usable(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"cannot write to {folder}: {existing} is not a folder")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"cannot write to {folder}: {existing} is not writable")
        if force:
            return
        if is_unfinished(folder) or ownership.has_earlier(folder):
            raise InputError(
                f"{folder} already holds an unfinished run. `ffkv resume` goes on with it, and --force replaces it"
            )
        taken = [folder / name for name in _RESULT_NAMES if (folder / name).exists()] or ownership.owned(folder)
        if taken:
            raise InputError(
                f"{folder} already holds a result ({taken[0].name} exists). Choose another folder, or add --force"
            )


def check_file_free(path: Path, force: bool, source: Path | None) -> None:
    """Refuse a file that cannot be written, or may not be, for the input `source`."""
    check_free(path.parent, force=True)
    with _usable(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file's name, such as {path / 'measurements.csv'}")
        if source and path.exists() and path.resolve() == source.resolve():
            raise InputError(f"the result would replace its own input, {source}. Choose another name")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not an ordinary file")
        if path.exists() and not force:
            raise InputError(f"{path} already exists. Choose another name, or add --force")


def check_not_replaced(source: Path, folder: Path) -> None:
    """Refuse an input file that a new result in `folder` would take the place of."""
    at_risk = [*(folder / name for name in _RESULT_NAMES), *(ownership.owned(folder) if folder.is_dir() else ())]
    if source.resolve() in {path.resolve() for path in at_risk}:
        raise InputError(f"the result would replace its own input, {source}. Choose another folder")


@contextlib.contextmanager
def hold(folder: Path) -> Iterator[Path]:
    """Be the folder's only writer. A folder made here is removed again if nothing is left in it."""
    state = folder / STATE
    with _usable(folder):
        created = [path for path in (state, *state.parents) if not path.exists()]
        state.mkdir(parents=True, exist_ok=True)
        if state.is_symlink():
            raise InputError(f"cannot write to {folder}: {state} is a link")
        descriptor = os.open(state / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    lock = Lock(descriptor, state / _HOLDER)
    try:
        with _usable(folder):
            _acquire(lock, descriptor, folder)
        try:
            with writing(folder):
                os.ftruncate(descriptor, 0)
                os.write(descriptor, b"%d" % os.getpid())
                for leftover in state.glob(f"{_PARTIAL}*"):
                    leftover.unlink()
                for study in _held_around(folder.resolve()):
                    ownership.record(study, state.resolve())
            yield folder
        finally:
            with contextlib.suppress(OSError):
                (state / _LOCK).unlink()
                lock.release()
                for path in created:
                    path.rmdir()
    finally:
        lock.release()
        os.close(descriptor)


@contextlib.contextmanager
def replacing(folder: Path) -> Iterator[None]:
    """Set a held folder's result aside, and bring it back if the block fails."""
    try:
        with writing(folder):
            ownership.set_aside(folder)
        yield
    except BaseException:
        with contextlib.suppress(OSError):
            ownership.bring_back(folder)
        raise
    ownership.drop_earlier(folder)


@contextlib.contextmanager
def reserve(folder: Path, force: bool) -> Iterator[Path]:
    """Hold a folder for a new result. An unfinished run there is dropped, unless the block fails and leaves none."""
    check_free(folder, force=True)
    with hold(folder):
        check_free(folder, force)
        unfinished, superseded = folder / UNFINISHED, folder / STATE / "superseded"
        ownership.discard(superseded)
        with contextlib.suppress(FileNotFoundError):
            unfinished.rename(superseded)
        try:
            yield folder
        except BaseException:
            with contextlib.suppress(OSError):
                superseded.rename(unfinished)  # which fails if the block left a checkpoint
            raise
        finally:
            ownership.discard(superseded)


@contextlib.contextmanager
def claim(folder: Path, force: bool) -> Iterator[Path]:
    """Write a new result. The earlier one goes only if the block succeeds."""
    with reserve(folder, force), replacing(folder):
        yield folder


@contextlib.contextmanager
def reopen(folder: Path) -> Iterator[Path]:
    """Go on with a result that was cut off."""
    with hold(folder):
        yield folder
        ownership.drop_earlier(folder)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a whole file or nothing. In a held folder, a file of the user's with that name is kept as NAME.bak."""
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        target = path.parent.resolve() / path.name
        folders = _held_around(target)
        partial = (folders[0] / STATE if folders else target.parent) / f"{_PARTIAL}{os.urandom(8).hex()}"
        try:
            partial.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
            if folders and STATE not in target.relative_to(folders[0]).parts:
                if os.path.lexists(target) and target not in ownership.owned(folders[0]):
                    _back_up(target)
                for folder in folders:
                    ownership.record(folder, target)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ComputationError(f"cannot write {path}: {error.strerror or error}") from None


@contextlib.contextmanager
def _usable(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None


def _acquire(lock: Lock, descriptor: int, folder: Path) -> None:
    for _ in range(10):  # a writer that was just killed needs a moment to let go
        if not lock.take():
            time.sleep(0.03)
        elif os.fstat(descriptor).st_nlink:  # otherwise the last writer has only just finished, and removed it
            return
    raise InputError(
        f"{folder} is in use by another ffkv run. Wait for that to end, or choose another folder{lock.remedy()}"
    )


def _held_around(path: Path) -> list[Path]:
    """The folders around `path`, nearest first, that this process or its parent (a study) holds."""
    ours = {b"%d" % os.getpid(), b"%d" % os.getppid()}
    folders = []
    for folder in path.parents:
        with contextlib.suppress(OSError):
            if (folder / STATE / _LOCK).read_bytes() in ours:
                folders.append(folder)
    return folders


def _back_up(path: Path) -> None:
    names = (path.with_name(f"{path.name}.bak{number or ''}") for number in itertools.count())
    path.rename(next(name for name in names if not os.path.lexists(name)))
