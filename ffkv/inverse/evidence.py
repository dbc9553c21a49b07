"""The Laplace evidence of a fit, and its change when unknowns are added or removed. All values are −2 log evidence."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.linalg import blas

from ffkv.base.arrays import Floats
from ffkv.inverse import outliers
from ffkv.inverse.cholesky import columns_of, whitened
from ffkv.inverse.fit import Fit, Variances
from ffkv.inverse.terms import Term

_IDLE = 1e-4  # the share of a datum that the fit could take up


def deviance(fit: Fit, variances: Variances) -> float:
    """−2 log evidence at this noise, without the terms n log(2πσ²), which all fits of the same data share."""
    point, posterior = fit.point, fit.linearised().posterior_given(variances)
    misfit = sum(residual @ residual / variances[name] for name, residual in point.residuals.items())
    departures = np.append(point.prior.departure(point.vector) / posterior.deviations, point.penalty)
    return float(misfit + departures @ departures + posterior.complexity)


def common_variances(*fits: Fit) -> Variances:
    """The noise at which fits are compared: that of the best, since a worse fit's misfit is not all noise."""
    return {name: min(fit.variances[name] for fit in fits) for name in fits[0].variances}


def sensitivity(fit: Fit, term: Term, effects: Iterable[tuple[slice, Floats]]) -> tuple[Floats, Floats]:
    """The gradient g and information h of further unknowns: a value x of one would lower χ² by 2 x g − x² h.

    `effects` holds the derivatives of the term's residual by them, a few rows at a time. The fit's own unknowns adapt.
    """
    posterior, variance = fit.linearised().posterior, fit.variance(term)
    point, jacobian = fit.point, fit.point.jacobians[term.name]
    to_the_minimum = posterior.deviations * posterior.scaled_mean - point.prior.departure(point.vector)
    residual = point.residuals[term.name] + jacobian @ to_the_minimum
    hat = _compressed(whitened(posterior.root, (jacobian * posterior.deviations).T).T / np.sqrt(variance))
    gradient = squares = np.zeros(1)
    mimicked: Any = None
    for rows, part in effects:
        gradient = gradient - residual[rows].astype(part.dtype) @ part
        squares, add = squares + np.einsum("ij,ij->j", part, part, dtype=float), blas.get_blas_funcs("gemm", [part])
        mimicked = add(1, part.T, hat[rows], 1, mimicked, overwrite_c=True)  # in place: it is large
    information = squares - np.einsum("ij,ij->i", mimicked, mimicked, dtype=float)
    return gradient / variance, np.maximum(information, 0) / variance


def _compressed(hat: Floats) -> Floats:
    """A root of H Hᵀ with as few columns as matter. There are often far more unknowns than the data determine."""
    return hat if len(hat) > hat.shape[1] else columns_of(hat @ hat.T, _IDLE)


def gain_of_adding(gradient: Floats, information: Floats, deviation: float) -> Floats:
    """What each further unknown, with a Gaussian prior of this deviation, would take off the deviance."""
    return gradient**2 / (information + deviation**-2) - np.log1p(information * deviation**2)


def significance(fit: Fit, term: Term, names: Iterable[str], signal: Floats) -> float:
    """The χ² of a `signal` in the term's residual that no block could mimic, except those with these `names`."""
    root = fit.point.predictive_root(term, without=names) / np.sqrt(term.noise.correlation)
    return float(signal @ outliers.unexplained(signal, root)) / fit.variance(term)


def complexity_of(fit: Fit, name: str) -> float:
    """What one block adds to the deviance, apart from its effect on the residual."""
    point, posterior, own = fit.point, fit.linearised().posterior, fit.point.columns[name]
    departures = (point.prior.departure(point.vector) / posterior.deviations)[own]
    penalty = point.blocks[name].penalty(name, point.blocks).values
    return float(
        departures @ departures + penalty @ penalty - np.linalg.slogdet(posterior.scaled_covariance[own, own])[1]
    )
