"""Which FreeFem++ to use: the one that FFKV_FREEFEM names, else the one on PATH, else ffkv's own copy."""

import functools
import os
import shutil
from dataclasses import replace
from pathlib import Path

from ffkv.base.errors import ComputationError, FreeFemError, InputError
from ffkv.freefem.installation import Installation
from ffkv.freefem.introduction import introduce

_OWN = "ffkv's data folder"


def find_freefem() -> Installation:
    """The FreeFem++ to use. If there is none, it is installed first."""
    if named := os.environ.get("FFKV_FREEFEM"):
        found = shutil.which(os.path.expanduser(named))  # noqa: PTH111  Path would drop a leading ./
        if found is None:
            raise InputError(
                f"FFKV_FREEFEM is {named!r}, which is not a program that can be run. "
                "Set it to the path of FreeFem++ itself, or unset it"
            )
        return _examined(Path(found).absolute(), "FFKV_FREEFEM")
    if found := shutil.which("FreeFem++-nw") or shutil.which("FreeFem++"):
        return _examined(Path(found).absolute(), "PATH")
    from ffkv.freefem.install import VERSION, own_copy

    program = own_copy()
    plugins = program.parents[1] / "lib" / "ff++" / VERSION / "lib"
    # This build is known and was tried when it was installed, which spares every run a start of it.
    is_whole = (plugins / "bfstream.so").exists()
    return Installation(program, _OWN, VERSION, plugins) if is_whole else _examined(program, _OWN)


@functools.cache
def _examined(executable: Path, origin: str) -> Installation:
    bare = Installation(executable, origin)
    if found := _with_plugins(bare, executable):
        return found
    version, program = introduce(bare)  # behind a wrapper script, only the program itself knows where it is
    return _with_plugins(bare, Path(shutil.which(program) or program)) or replace(bare, version=version)


def _with_plugins(bare: Installation, program: Path) -> Installation | None:
    prefix = program.resolve().parent.parent
    folders = [*sorted(prefix.glob("lib*/ff++/*/lib"), reverse=True), *prefix.glob("lib*/freefem++")]
    folders += [Path(name).absolute() for name in os.environ.get("FF_LOADPATH", "").split(";") if name]
    for folder in folders:
        trial = replace(bare, plugins=folder)
        if any(folder.glob("bfstream.*")) and (version := _version_with("bfstream", trial)):
            return replace(trial, version=version)
    return None


@functools.cache
def _version_with(plugin: str, installation: Installation) -> str | None:
    """None if the plugin is missing, lacks a library or belongs to another build."""
    try:
        return introduce(installation, f'load "{plugin}"\n')[0]
    except FreeFemError as error:
        if error.script is not None:
            error.script.unlink()
        return None


def missing_plugins(*names: str) -> list[str]:
    found = find_freefem()
    if found.origin == _OWN and found.plugins and all((found.plugins / f"{name}.so").exists() for name in names):
        return []
    return [name for name in names if _version_with(name, found) is None]


def require_plugins(*more: str) -> None:
    """Three dimensions need msh3, and a solid needs more."""
    if missing := missing_plugins("msh3", *more):
        raise ComputationError(
            f"three dimensions need FreeFem++'s plugin {' and '.join(missing)}, which this FreeFem++ cannot load. On "
            "Debian, install libfreefem++; elsewhere, name the plugins' folder in FF_LOADPATH"
        )
