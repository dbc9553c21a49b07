"""Gauss-Newton iterations on

    Φ(x) = Σₜ ‖rₜ(x)‖² / σₜ² + Σᵢ (xᵢ − mᵢ)² / vᵢ(h) + ‖p(x)‖²

with each term's whitened residual r, the prior's means m and variances v, and the penalty p. Between steps each term's
noise variance σ² follows its misfit, and the hyperparameters h climb the evidence.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import replace

import numpy as np

from ffkv.inverse.fit import CONVERGED, Fit, Variances
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.trust_region import STALLED, TrustRegion

_MOSTLY_SIGNAL = 10  # a misfit that is still falling fast is taken for this many times the noise's variance
_NEARLY = 4  # times the tolerance: the step that gains this little is the last
_LOST_IN_THE_MESH = 12  # a predicted reduction that the mesh's error alone can hide

Recall = Callable[[Fit, Callable[[], Fit]], Fit]  # of a fit, and of what computes its next step
_recall: ContextVar[Recall] = ContextVar("recall", default=lambda _, compute: compute())


def step(fit: Fit, tolerance: float, hold_hyper: bool = False) -> Fit:
    """The fit after one step, or the same point with `end` set. `tolerance` is in χ²."""
    return recalled(fit, lambda: _step(fit, tolerance, hold_hyper))


def recalled(fit: Fit, steps: Callable[[], Fit]) -> Fit:
    """The fit after `steps`, which need not be taken if a run that was cut off has kept their result."""
    return _recall.get()(fit, steps)


@contextlib.contextmanager
def recalling(recall: Recall) -> Iterator[None]:
    """Let `recall` give or keep each step's result."""
    token = _recall.set(recall)
    try:
        yield
    finally:
        _recall.reset(token)


def _step(fit: Fit, tolerance: float, hold_hyper: bool) -> Fit:
    fit = fit.linearised()
    variances = _variances_for_a_step(fit)
    before, is_final = fit.posterior_given(variances), variances == fit.variances
    tuned, change = (before, 0.0) if hold_hyper else before.tuned()
    region = TrustRegion(fit.point, tuned, variances)
    remaining = max(region.newton_reduction, change) if is_final else np.inf
    hyper = dict(zip(fit.hyper, tuned.hyper.tolist(), strict=True))
    fit = replace(fit, hyper=hyper, determined=_determined(fit, tuned, variances), end="")
    if remaining < tolerance:
        return replace(fit, end=CONVERGED)
    after = region.step(fit, tolerance)
    # That no step gains is no failure within the posterior's 95% region, or where the mesh's error hides what is left.
    is_small = region.newton_reduction < max(_LOST_IN_THE_MESH, tuned.determined + np.sqrt(8 * abs(tuned.determined)))
    if after.point is not fit.point:
        stalls = fit.stalls + 1 if after.end == STALLED else 0
        is_done = remaining < _NEARLY * tolerance or (stalls > 2 and is_small and is_final)  # fewer may be chance
        return replace(after, stalls=stalls, end=CONVERGED if is_done else "" if stalls else after.end)
    if not is_final:
        return _step(replace(fit, falling=False), tolerance, hold_hyper)
    return replace(after, end=CONVERGED) if is_small else after


def settle(fit: Fit, tolerance: float, steps: int, hold_hyper: bool = False) -> Fit:
    """The fit after at most `steps` steps."""
    for _ in range(steps):
        if (fit := step(fit, tolerance, hold_hyper)).end:
            break
    return fit


def _variances_for_a_step(fit: Fit) -> Variances:
    """The noise for the next step. A large misfit, taken for noise, would keep out the detail that explains it."""
    if fit.falling and fit.point.has_detail:
        return {term.name: max(fit.variance(term) / _MOSTLY_SIGNAL, term.noise.least) for term in fit.point.terms}
    return fit.variances


def _determined(fit: Fit, posterior: Posterior, variances: Variances) -> dict[str, float]:
    """Each term's share of the unknowns that the data determine."""
    if len(variances) == 1:
        return dict.fromkeys(variances, posterior.determined)
    covariance = posterior.deviations[:, None] * posterior.scaled_covariance * posterior.deviations
    return {name: float(np.sum(gram * covariance)) / variances[name] for name, (gram, _) in fit.equations.items()}
