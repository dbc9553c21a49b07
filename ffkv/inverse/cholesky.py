"""Cholesky factors straight from LAPACK. scipy's own function copies so much that it takes twice as long."""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ffkv.base.arrays import Floats


def root_of(symmetric: Floats) -> Floats:
    """The upper triangle R with RᵀR = `symmetric`."""
    root, failure = lapack.dpotrf(symmetric.T)
    if failure:
        raise np.linalg.LinAlgError("a matrix is not positive definite")
    return root


def columns_of(symmetric: Floats, least: float = 0.0) -> Floats:
    """A thin L with L Lᵀ ≈ a matrix that may be singular. No diagonal entry is missed by more than `least`."""
    root, order, rank, _ = lapack.dpstrf(symmetric.T, tol=least)
    return np.triu(root[:rank]).T[np.argsort(order)]


def whitened(root: Floats, columns: Floats) -> Floats:
    """R⁻ᵀ times the `columns`."""
    return solve_triangular(root, columns, trans="T", check_finite=False)


def unwhitened(root: Floats, columns: Floats) -> Floats:
    """R⁻¹ times the `columns`."""
    return solve_triangular(root, columns, check_finite=False)


def solved(root: Floats, columns: Floats) -> Floats:
    """(RᵀR)⁻¹ times the `columns`."""
    return unwhitened(root, whitened(root, columns))
