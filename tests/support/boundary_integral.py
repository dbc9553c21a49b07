"""An independent solver: single layers on both curves, with spectral quadrature. It shares no code with ffkv.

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


def solve(outer, inner, alpha, f):
    """The fluxes on `outer` and the potentials on `inner`, for the inputs in the columns of `f`."""
    (s_oo, k_oo), (s_ii, k_ii) = _own_layers(outer), _own_layers(inner)
    (s_oi, k_oi), (s_io, k_io) = _far_layers(outer, inner), _far_layers(inner, outer)
    n, m = len(outer), len(inner)
    on_inner = np.hstack([s_io, s_ii, np.ones((m, 1))])
    into_hole = -np.hstack([k_io, k_ii - np.diag(0.5 / np.abs(derivative(inner))), np.zeros((m, 1))])
    system = np.vstack(
        [
            np.hstack([s_oo, s_oi, np.ones((n, 1))]),
            into_hole + alpha[:, None] * on_inner,
            np.concatenate([np.ones(n), np.zeros(m + 1)]),
        ]
    )
    densities = np.linalg.solve(system, np.vstack([f, np.zeros((m + 1, f.shape[1]))]))
    flux = np.hstack([k_oo + np.diag(0.5 / np.abs(derivative(outer))), k_oi]) @ densities[:-1]
    return flux, on_inner @ densities
