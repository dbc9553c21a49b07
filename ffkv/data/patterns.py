"""Patterns of currents and of probes: a column each, with a row for each electrode."""

import numpy as np

from ffkv.base.arrays import Bools, Floats, Ints
from ffkv.data.electrodes import Recording, Rig

_IMBALANCE = 0.02  # of the current that goes in: an instrument's own error, or rounding
_SAME_DIRECTION = 1e-3
WRONG_SIGNS = -0.7  # an agreement with a disc that no hole explains


def unbalanced(patterns: Floats) -> Ints:
    """The columns that are all zero or clearly do not sum to zero."""
    return np.flatnonzero(np.abs(patterns.sum(axis=0)) >= _IMBALANCE * np.abs(patterns).sum(axis=0) / 2)


def balanced(patterns: Floats) -> Floats:
    """Each column summing to zero, with its zeros kept."""
    sizes = np.abs(patterns)
    excess = patterns.sum(axis=0) / sizes.sum(axis=0)
    return patterns - sizes * np.where(np.abs(excess) > 1e-12, excess, 0)


def pair_patterns(pairs: Ints, electrodes: int) -> Floats:
    """+1 and -1 on the two electrodes of each row of `pairs`."""
    return np.eye(electrodes)[:, pairs[:, 0]] - np.eye(electrodes)[:, pairs[:, 1]]


def ring_pairs(electrodes: Ints, apart: int) -> Ints:
    return np.column_stack([electrodes, np.roll(electrodes, -apart)])


def trigonometric(live: Ints, count: int) -> Floats:
    """cos θ, sin θ, cos 2θ, … over the `live` electrodes, since a dead one would spoil them all."""
    angles = 2 * np.pi * np.arange(len(live)) / len(live)
    waves = [wave(mode * angles) for mode in range(1, len(live)) for wave in (np.cos, np.sin)][: len(live) - 1]
    currents = np.zeros((count, len(waves)))
    currents[live] = np.round(np.transpose(waves), 12)
    return balanced(currents)


def from_potentials(currents: Floats, potentials: Floats, dead: tuple[int, ...]) -> Recording:
    """Potentials, shaped like `currents` and against any ground, as differences between neighbours in number.

    A missing or dead electrode is bridged, and its own reading is kept as missing.
    """
    count, drives = potentials.shape
    plus, minus = np.tile(np.arange(count - 1), (drives, 1)), np.tile(np.arange(1, count), (drives, 1))
    for drive, column in enumerate(potentials.T):
        live = np.setdiff1d(np.flatnonzero(~np.isnan(column)), dead)
        minus[drive, live[:-1]] = live[1:]
    pairs, probe = np.unique(np.column_stack([plus.ravel(), minus.ravel()]), axis=0, return_inverse=True)
    which = np.repeat(np.arange(drives), count - 1)
    voltages = potentials[plus.ravel(), which] - potentials[minus.ravel(), which]
    return Recording(currents, pair_patterns(pairs, count), which, probe.ravel(), voltages)


def aligned(reference: Recording, recording: Recording) -> Recording:
    """The reference as if it had been taken with the recording's patterns, in its order. NaN where it was not."""
    if all(
        np.array_equal(getattr(reference, name), getattr(recording, name))
        for name in ("currents", "probes", "drive", "probe")
    ):
        return reference
    drives, drive_scales = _match(recording.currents, reference.currents)
    probes, probe_scales = _match(recording.probes, reference.probes)
    taken: dict[tuple[int, int], list[float]] = {}
    for drive, probe, voltage in zip(
        reference.drive.tolist(), reference.probe.tolist(), reference.voltages, strict=True
    ):
        if not np.isnan(voltage):
            taken.setdefault((drive, probe), []).append(voltage)
    voltages = np.full(len(recording.voltages), np.nan)
    for index, (drive, probe) in enumerate(zip(recording.drive, recording.probe, strict=True)):
        if repeats := taken.get((drives[drive], probes[probe])):
            voltages[index] = sum(repeats) / len(repeats) * drive_scales[drive] * probe_scales[probe]
    return Recording(recording.currents, recording.probes, recording.drive, recording.probe, voltages)


def places(known: Recording, wanted: Recording) -> tuple[Ints, Floats]:
    """For each wanted reading, a known one that it is a multiple of; and that multiple, or NaN if there is none."""
    (drives, by_drive), (probes, by_probe) = (
        map(np.array, _match(getattr(wanted, name), getattr(known, name))) for name in ("currents", "probes")
    )
    table = np.full((known.currents.shape[1] + 1, known.probes.shape[1] + 1), -1)
    table[known.drive, known.probe] = np.arange(len(known.drive))
    found = table[drives[wanted.drive], probes[wanted.probe]]
    return found, np.where(found < 0, np.nan, by_drive[wanted.drive] * by_probe[wanted.probe])


def united(recording: Recording, other: Recording) -> Recording:
    """The recording, and after its readings those that only the other has."""
    if np.array_equal(recording.probes, other.probes) and all(
        np.array_equal(*each)
        for each in (
            (recording.drive, other.drive),
            (recording.probe, other.probe),
            (np.sign(recording.currents), np.sign(other.currents)),
        )
    ):
        return recording
    if not (lacks := np.isnan(places(recording, other)[1])).any():
        return recording
    parts, scales = dict[str, np.ndarray](), np.ones(lacks.sum())
    for name, index in (("currents", "drive"), ("probes", "probe")):
        ours, theirs, used = getattr(recording, name), getattr(other, name), getattr(other, index)[lacks]
        columns, multiples = map(np.array, _match(theirs, ours))
        new = np.intersect1d(np.flatnonzero(columns < 0), used)
        columns[new], multiples[new] = ours.shape[1] + np.arange(len(new)), 1
        parts |= {name: np.hstack([ours, theirs[:, new]]), index: np.append(getattr(recording, index), columns[used])}
        scales *= multiples[used]
    return Recording(**parts, voltages=np.append(recording.voltages, other.voltages[lacks] / scales))


def even_disc(rig: Rig) -> Floats:
    """Roughly the resistance matrix of a plain disc, with the electrodes evenly spaced round it in their order."""
    return _disc(np.argsort(np.argsort(rig.centres)))


def _disc(places: Ints) -> Floats:
    spots = np.exp(2j * np.pi * places / len(places))
    return -np.log(np.maximum(np.abs(spots[:, None] - spots), 1 / len(places)))


def agreement_with_a_disc(rig: Rig, recording: Recording) -> float:
    """How well the readings' signs follow those of `even_disc`, from 1 down to -1."""
    return _agreement(even_disc(rig), recording)


def is_reversed(recording: Recording) -> bool:
    """Whether the signs are against a passive body's, if the electrodes are numbered in their order round it."""
    return _agreement(_disc(np.arange(len(recording.currents))), recording) < WRONG_SIGNS


def _agreement(resistance: Floats, recording: Recording) -> float:
    expected = recording.predicted(resistance)
    known = ~np.isnan(recording.voltages)
    return float(expected[known] @ np.sign(recording.voltages[known]) / (np.abs(expected[known]).sum() or 1))


def twins(recording: Recording, judged: Bools) -> tuple[Ints, Ints, Floats]:
    """Pairs of `judged` readings that reciprocity makes alike in every body, and the first over the second."""
    random = np.random.default_rng(0).normal(size=(2, *2 * [len(recording.currents)]))
    one, other = (recording.predicted(each + each.T)[judged] for each in random)
    order = np.argsort(one / other)  # twins have the same ratio in any two bodies
    found = np.flatnonzero(np.isclose(np.diff((one / other)[order]), 0, atol=1e-9))
    return order[found], order[found + 1], other[order[found]] / other[order[found + 1]]


def _match(wanted: Floats, known: Floats) -> tuple[list[int], list[float]]:
    """For each wanted column, a known one that it is a multiple of (or -1), and that multiple."""
    lengths = np.linalg.norm(known, axis=0)
    directions = known / lengths
    places, scales = [], []
    for column in wanted.T:
        cosines = column @ directions / np.linalg.norm(column)
        # The same polarity is best, since an instrument's offsets do not turn with the current.
        place = int(np.argmax(np.abs(cosines) + 1e-9 * cosines))
        places.append(place if 1 - cosines[place] ** 2 < _SAME_DIRECTION**2 else -1)
        scales.append(float(column @ known[:, place] / (known[:, place] @ known[:, place])))
    return places, scales


def in_use(patterns: Floats) -> Bools:
    return np.abs(patterns) > 1e-9 * np.abs(patterns).max(axis=0)
