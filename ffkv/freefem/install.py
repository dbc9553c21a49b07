"""ffkv's own copy of FreeFem++, from conda-forge. It is built beside its place and renamed there when it works."""

import fcntl
import logging
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import platformdirs

from ffkv.base.errors import ComputationError
from ffkv.freefem.group import ProcessGroup
from ffkv.freefem.installation import Installation
from ffkv.freefem.introduction import introduce

CHANNEL, VERSION = "conda-forge", "4.13"
_PATIENCE = 3600  # seconds for the download
_PROGRAM = Path("bin", "FreeFem++-nw")
_OTHER_WAYS = (
    "Install FreeFem++ yourself (on Debian or Ubuntu: apt install freefem++ libfreefem++; other systems: "
    "https://freefem.org), and put it on PATH or name it in FFKV_FREEFEM"
)

_log = logging.getLogger("ffkv")


def own_copy() -> Path:
    """The program, installed now if it is not there yet."""
    prefix = platformdirs.user_data_path("ffkv").absolute() / f"freefem-{VERSION}"
    if not (prefix / _PROGRAM).exists():
        try:
            _install_once(prefix)
        except OSError as error:
            raise ComputationError(f"cannot install FreeFem++ in {prefix}: {error.strerror}. {_OTHER_WAYS}") from None
    return prefix / _PROGRAM


def _install_once(prefix: Path) -> None:
    prefix.parent.mkdir(parents=True, exist_ok=True)
    with (prefix.parent / "install.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _log.warning("Another process is installing FreeFem++; waiting for it.")
            fcntl.flock(lock, fcntl.LOCK_EX)
        if (prefix / _PROGRAM).exists():
            return
        _log.warning(
            "FreeFem++ was not found. Installing conda-forge's freefem %s in %s (once; it takes about 1.6 GB).",
            VERSION,
            prefix,
        )
        for leftover in [*prefix.parent.glob("partial-*"), prefix]:
            shutil.rmtree(leftover, ignore_errors=True)
        work = prefix.parent / f"partial-{os.urandom(4).hex()}"
        group = ProcessGroup(work)
        try:
            work.mkdir()
            _download(group, work, prefix)
            introduce(Installation(work / "prefix" / _PROGRAM, CHANNEL))
            (work / "prefix").rename(prefix)
        finally:
            group.close()
            shutil.rmtree(work, ignore_errors=True)
        _log.warning("FreeFem++ is installed.")


def _download(group: ProcessGroup, work: Path, prefix: Path) -> None:
    """In a process of its own: py-rattler needs an event loop, and its threads cannot be interrupted."""
    helper = [sys.executable, "-P", str(Path(__file__).with_name("conda.py")), CHANNEL, f"freefem =={VERSION}"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    process = group.start([*helper, work, prefix], env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    try:
        output = process.communicate(timeout=_PATIENCE)[0].decode(errors="replace").strip()
    except subprocess.TimeoutExpired:
        output = f"the download did not finish within {_PATIENCE} s"
    if process.returncode == 3:
        raise ComputationError(
            f"conda-forge has no freefem {VERSION} that runs on {platform.system()} {platform.machine()}. {_OTHER_WAYS}"
        )
    if process.returncode != 0:
        raise ComputationError(
            f"FreeFem++ could not be installed from conda-forge: {output[-600:] or 'the installer was killed'}\n"
            f"Check the network and the free disk space, then run `ffkv setup`. Or: {_OTHER_WAYS}"
        )
