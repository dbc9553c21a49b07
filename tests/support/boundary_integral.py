"""An independent solver: single layers on all curves, with spectral quadrature. It shares no code with ffkv.

Curves are complex arrays at evenly spaced parameters, anticlockwise.
"""

import numpy as np


def derivative(values, order=1):
    modes = np.fft.fftfreq(len(values), 1 / len(values))
    return np.fft.ifft(((1j * modes) ** order * np.fft.fft(values, axis=0).T).T, axis=0)


def _own_layers(z):
    """The single layer and its outward derivative (principal value) on the curve that carries the density."""
    n = len(z)
    t = 2 * np.pi * np.arange(n) / n
    dz, gaps = derivative(z), z[:, None] - z + np.eye(n)
    chords = 2 * np.abs(np.sin((t[:, None] - t) / 2)) + np.eye(n)
    smooth = np.log(np.abs(gaps) / chords) + np.diag(np.log(np.abs(dz)))
    modes = np.abs(np.fft.fftfreq(n, 1 / n))
    singular = np.fft.ifft(np.divide(0.5, modes, out=np.zeros(n), where=modes > 0)).real
    single = singular[np.subtract.outer(np.arange(n), np.arange(n))] - smooth / n
    slope = (-1j * dz[:, None] / gaps).real
    np.fill_diagonal(slope, (derivative(z, 2) / dz).imag / 2)
    return single, -slope / np.abs(dz)[:, None] / n


def _far_layers(targets, sources):
    gaps, dz = targets[:, None] - sources, derivative(targets)
    return -np.log(np.abs(gaps)) / len(sources), -(-1j * (dz / np.abs(dz))[:, None] / gaps).real / len(sources)


def solve_round(outer, holes, f, floating=False):
    """The fluxes on `outer` and the potentials on the holes, for the inputs in the columns of `f`.

    `holes` holds curves with their α. With `floating`, each but the first takes the potential that lets no current in.
    """
    curves = [outer, *(z for z, _ in holes)]
    layers = [[_own_layers(a) if a is b else _far_layers(a, b) for b in curves] for a in curves]
    single, slopes = (np.block([[pair[part] for pair in row] for row in layers]) for part in (0, 1))
    owners, n = np.repeat(np.arange(len(curves)), [len(z) for z in curves]), len(outer)
    slopes += np.diag(np.where(owners, -0.5, 0.5) / np.abs(np.concatenate([derivative(z) for z in curves])))
    members = (owners[:, None] == np.arange(2, len(curves) if floating else 2)).astype(float)
    # The unknowns are the densities, a constant, and the floating potentials.
    values = np.hstack([single, np.ones((len(owners), 1)), 0 * members])
    rows = np.hstack([values[:, : len(owners) + 1], -members])
    rows[n:] *= np.concatenate([alpha for _, alpha in holes])[:, None]
    rows[n:, : len(owners)] -= slopes[n:]
    charges = np.pad(np.vstack([owners == 0, members.T]), ((0, 0), (0, 1 + members.shape[1])))
    system = np.vstack([rows, charges])
    unknowns = np.linalg.solve(system, np.pad(f, ((0, len(system) - n), (0, 0))))
    return slopes[:n] @ unknowns[: len(owners)], values[n:] @ unknowns


def solve(outer, inner, alpha, f):
    return solve_round(outer, [(inner, alpha)], f)
