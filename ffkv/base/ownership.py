"""Which files of a result folder ffkv wrote. Only those are ever replaced, and they come back if that fails."""

import contextlib
import json
import os
import shutil
from pathlib import Path

STATE = ".ffkv"  # inside a result folder
_OWNED, _EARLIER, _EARLIER_OWNED = "files", "earlier", "earlier-files"


def record(folder: Path, path: Path) -> None:
    """Note that ffkv is about to write `path`, which lies in `folder`."""
    with (folder / STATE / _OWNED).open("a", encoding="ascii") as listing:
        listing.write("\n" + json.dumps(path.relative_to(folder).as_posix()))


def owned(folder: Path) -> list[Path]:
    return [folder / name for name in _names(folder, _OWNED) if os.path.lexists(folder / name)]


def has_earlier(folder: Path) -> bool:
    return (folder / STATE / _EARLIER_OWNED).exists()


def set_aside(folder: Path) -> None:
    """Make room for a new result. After a replacement that was cut off, the last whole result is the one kept."""
    state = folder / STATE
    if has_earlier(folder):
        _remove_owned(folder)
    elif names := _names(folder, _OWNED):
        _move(names[::-1], folder, state / _EARLIER)  # backwards, so the file that marks a whole result goes first
        (state / _OWNED).replace(state / _EARLIER_OWNED)


def bring_back(folder: Path) -> None:
    state = folder / STATE
    if has_earlier(folder):
        _remove_owned(folder)
        (state / _EARLIER_OWNED).replace(state / _OWNED)
    _move(_names(folder, _OWNED), state / _EARLIER, folder)
    drop_earlier(folder)


def drop_earlier(folder: Path) -> None:
    (folder / STATE / _EARLIER_OWNED).unlink(missing_ok=True)
    discard(folder / STATE / _EARLIER)


def discard(directory: Path) -> None:
    """Remove one of ffkv's own folders, so that a kill never leaves half of it under its name."""
    trash = directory.with_name("trash")
    shutil.rmtree(trash, ignore_errors=True)
    with contextlib.suppress(FileNotFoundError):
        directory.rename(trash)
    shutil.rmtree(trash, ignore_errors=True)


def _names(folder: Path, listing: str) -> list[str]:
    """The listed files. The list may be damaged or someone else's, so nothing outside the folder counts."""
    try:
        lines = (folder / STATE / listing).read_bytes().splitlines()
    except FileNotFoundError:
        return []
    names = []
    root = folder.resolve()
    for line in dict.fromkeys(lines):
        with contextlib.suppress(ValueError, TypeError, RecursionError):
            name = Path(json.loads(line))
            inside = not name.is_absolute() and (root / name).parent.resolve() == (root / name).parent
            if inside and name.name not in ("", "..") and (name.name == STATE or not (root / name).is_dir()):
                names.append(str(name))
    return names


def _move(names: list[str], source: Path, target: Path) -> None:
    for name in names:
        if os.path.lexists(source / name):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).replace(target / name)
            _prune(source, name)


def _remove_owned(folder: Path) -> None:
    for name in _names(folder, _OWNED)[::-1]:
        if (folder / name).is_dir():
            shutil.rmtree(folder / name)
        else:
            (folder / name).unlink(missing_ok=True)
        _prune(folder, name)
    (folder / STATE / _OWNED).unlink(missing_ok=True)


def _prune(folder: Path, name: str) -> None:
    with contextlib.suppress(OSError):
        for parent in Path(name).parents[:-1]:
            (folder / parent).rmdir()
