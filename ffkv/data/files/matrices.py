"""Electrode readings as matrices of patterns, in a MATLAB or NumPy file."""

import io
import math
import warnings
import zipfile
from pathlib import Path

import numpy as np

from ffkv.base import limits
from ffkv.base.arrays import Floats
from ffkv.base.errors import InputError
from ffkv.base.text import read_bytes
from ffkv.data import patterns
from ffkv.data.electrodes import Recording, Rig
from ffkv.data.files import matlab

SUFFIXES = (".mat", ".npz")

# The later spellings are those of the Kuopio Tomography Challenge, and of the KIT4 archive.
_SPELLINGS = {
    "currents": ("Inj", "Injref", "CurrentPattern"),
    "probes": ("Mpat", "MeasPattern"),
    "voltages": ("Uel", "Uelref"),
}
_ROLES = {name.lower(): role for role, others in _SPELLINGS.items() for name in (role, *others)}
_MOST_ENTRIES = limits.ELECTRODES * limits.PATTERNS


def read_matrices(path: Path, rig: Rig, inj_unit: float = 1.0) -> Recording:
    """`inj_unit` is in amperes, and holds for currents under the challenge's names alone."""
    found, count = _load(path), len(rig.centres)
    currents = _patterns(path, *found["currents"], count)
    probes = _patterns(path, *found["probes"], count) if "probes" in found else np.eye(count)
    name, voltages = found["voltages"]
    drives, readings = currents.shape[1], probes.shape[1]
    if drives * readings > limits.READINGS:
        raise InputError(f"{path}: there are {drives * readings:,} readings; the limit is {limits.READINGS:,}")
    if voltages.shape != (readings, drives):
        if voltages.shape != (drives, readings) and voltages.squeeze().shape != (drives * readings,):
            raise InputError(
                f"{path}: {name} has the shape {voltages.shape}, but {readings} readings of each of {drives} drives "
                f"need ({readings}, {drives}), or one column of {drives * readings}"
            )
        voltages = voltages.reshape(drives, readings).T
    if (np.abs(voltages) > limits.MAGNITUDE).any():
        raise InputError(f"{path}: {name} holds an infinite or absurdly large value; mark missing readings with NaN")
    currents = _balanced(path, found["currents"][0], currents)
    currents = currents * (1 if found["currents"][0].lower() == "currents" else inj_unit)
    if np.array_equal(probes, np.eye(count)):
        return patterns.from_potentials(currents, voltages, rig.dead)
    drive, probe = np.divmod(np.arange(voltages.size), readings)
    return Recording(currents, _balanced(path, found["probes"][0], probes), drive, probe, voltages.T.ravel())


def _patterns(path: Path, name: str, matrix: Floats, count: int) -> Floats:
    matrix = np.atleast_2d(matrix)
    if matrix.ndim != 2 or count not in matrix.shape or not matrix.size:
        raise InputError(
            f"{path}: {name} has the shape {matrix.shape}, but needs a row for each of the layout's {count} electrodes"
        )
    if not (np.abs(matrix) <= limits.MAGNITUDE).all():
        raise InputError(f"{path}: {name} holds a value that is not finite")
    if matrix.size > count * limits.PATTERNS:
        raise InputError(f"{path}: {name} has {matrix.size // count:,} patterns; the limit is {limits.PATTERNS:,}")
    return matrix if len(matrix) == count else matrix.T


def _balanced(path: Path, name: str, matrix: Floats) -> Floats:
    if len(wrong := patterns.unbalanced(matrix)):
        raise InputError(
            f"{path}: pattern {wrong[0] + 1} of {name} must sum to zero and not be all zero, "
            f"but its sum is {matrix[:, wrong[0]].sum():.4g}"
        )
    return patterns.balanced(matrix)


def _load(path: Path) -> dict[str, tuple[str, Floats]]:
    """Each role's variable, with its name in the file."""
    raw = read_bytes(path, limits.MATRIX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            names, arrays = _load_npz(raw, path) if raw.startswith(b"PK") else _load_mat(raw, path)
    except InputError:
        raise
    except Exception as error:  # scipy and numpy report damage by a dozen kinds of exception
        raise InputError(f"{path}: the file is damaged, or is no .mat or .npz file ({str(error)[:100]})") from None
    found: dict[str, tuple[str, Floats]] = {}
    for name, array in arrays.items():
        if (role := _ROLES[name.lower()]) in found:
            raise InputError(f"{path}: {found[role][0]} and {name} both give the {role}; keep one recording in a file")
        if array.dtype.kind not in "iuf":
            raise InputError(f"{path}: {name} must hold real numbers, not {array.dtype.name}")
        found[role] = name, array.astype(float)
    for role in ("currents", "voltages"):
        if role not in found:
            raise InputError(
                f"{path}: this is no recording: it has no variable {role} or {_SPELLINGS[role][0]}, "
                f"only {', '.join(names[:10]) or 'nothing'}"
            )
    return found


def _check_shape(path: Path, name: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _MOST_ENTRIES:
        raise InputError(f"{path}: {name} has {math.prod(shape):,} entries; the limit is {_MOST_ENTRIES:,}")


def _load_npz(raw: bytes, path: Path) -> tuple[list[str], dict[str, Floats]]:
    archive, arrays = zipfile.ZipFile(io.BytesIO(raw)), {}
    names = {member.removesuffix(".npy"): member for member in archive.namelist()}
    for name in (name for name in names if name.lower() in _ROLES):
        with archive.open(names[name]) as file:
            is_first = np.lib.format.read_magic(file) == (1, 0)
            shape, _, kind = (np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0)(
                file
            )
            if kind.kind not in "iuf":
                raise InputError(f"{path}: {name} must hold real numbers, not {kind.name}")
            _check_shape(path, name, shape)
            file.seek(0)
            arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return list(names), arrays


def _load_mat(raw: bytes, path: Path) -> tuple[list[str], dict[str, Floats]]:
    from scipy.io import loadmat, whosmat

    names = None
    if not matlab.is_version_4(raw):
        names, raw = matlab.extract(raw, lambda name: name.lower() in _ROLES, path)
    variables = whosmat(io.BytesIO(raw))
    wanted = [name for name, _, _ in variables if name.lower() in _ROLES]
    for name, shape, kind in (variable for variable in variables if variable[0] in wanted):
        if kind not in ("double", "single", "sparse") and "int" not in kind:
            raise InputError(f"{path}: {name} must hold real numbers, not a {kind}")
        _check_shape(path, name, shape)
    arrays = loadmat(io.BytesIO(raw), variable_names=wanted)
    for name in wanted:
        if hasattr(arrays[name], "toarray"):
            (compressed := arrays[name].tocsc()).check_format(full_check=True)
            arrays[name] = compressed.toarray()
    return names or [name for name, _, _ in variables], {name: arrays[name] for name in wanted}
