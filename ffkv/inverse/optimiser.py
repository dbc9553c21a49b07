"""Gauss-Newton iterations on

    Φ(x) = ‖r(x)‖² / σ² + Σᵢ (xᵢ − mᵢ)² / vᵢ(h) + ‖p(x)‖²

with the residual r, the prior's means m and variances v, and the penalty p. Between steps the noise's variance σ²
follows the misfit, and the hyperparameters h climb the evidence.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import remembered
from ffkv.inverse.point import P, squares
from ffkv.inverse.posterior import Posterior
from ffkv.inverse.state import CONVERGED, State
from ffkv.inverse.trust_region import TrustRegion

_MOSTLY_SIGNAL = 10  # a misfit that is still falling fast is taken for this many times the noise's variance
_NEARLY = 4  # times the tolerance: the step that gains this little is the last
_LOST_IN_THE_MESH = 12  # a predicted reduction that the mesh's error alone can hide


def begin(point: P, earlier: State[P] | None = None) -> State[P]:
    """A state at `point`, which takes over what an `earlier` fit of the same body has learnt."""
    state = State(point, point.prior.column("first"), *_normal_equations(point))
    return state if earlier is None else replace(state, hyper=earlier.hyper, determined=earlier.determined)


def step(state: State[P], tolerance: float, hold_hyper: bool = False) -> State[P]:
    """The state after one step, or the same point with `end` set. `tolerance` is in χ²."""
    state = linearised(state)
    variance = _variance_for_a_step(state)
    tuned, is_final = posterior(state, variance), variance == state.noise_variance
    tuned = tuned if hold_hyper else tuned.tuned()
    region = TrustRegion(state.point, tuned, variance)
    remaining = max(region.newton_reduction, _retuning(tuned, state.hyper)) if is_final else np.inf
    state = replace(state, hyper=tuned.hyper, determined=tuned.determined, end="")
    if remaining < tolerance:
        return replace(state, end=CONVERGED)
    after = region.step(state, tolerance)
    if after.point is not state.point:
        return replace(after, end=CONVERGED) if remaining < _NEARLY * tolerance else after
    if not is_final:
        return step(replace(state, falling=False), tolerance, hold_hyper)
    # No step gains. That is no failure if what is left to gain is small beside the error bars or the mesh's error.
    is_small = region.newton_reduction < max(_LOST_IN_THE_MESH, tuned.determined)
    return replace(after, end=CONVERGED) if is_small else after


def settle(state: State[P], tolerance: float, steps: int) -> State[P]:
    """The state after at most `steps` steps."""
    for _ in range(steps):
        if (state := step(state, tolerance)).end:
            break
    return state


def linearised(state: State[P]) -> State[P]:
    gram, right_side = _normal_equations(state.point)
    return replace(state, gram=gram, right_side=right_side)


def posterior(state: State[P], variance: float | None = None) -> Posterior:
    point, prior, variance = state.point, state.point.prior, variance or state.noise_variance
    gram, right_side = state.gram / variance, state.right_side / variance
    jacobian = point.penalty_jacobian[:, prior.free[: point.penalty_jacobian.shape[1]]]
    leading = slice(jacobian.shape[1])
    gram[leading, leading] += jacobian.T @ jacobian
    right_side[leading] += (jacobian @ prior.departure(point.vector)[leading] - point.penalty(point.vector)) @ jacobian
    return Posterior(prior, gram, right_side, state.hyper)


@remembered
def covariance(state: State[Any]) -> Floats:
    return posterior(state).covariance()


def price(state: State[P], variance: float | None = None) -> float:
    """−2 log evidence, by Laplace's approximation. Of two fits to the same data, the cheaper is the likelier.

    Fits whose misfits differ much must be priced at one `variance` of the noise.
    """
    point, own = state.point, state.noise_variance
    fitted = posterior(linearised(state), variance or own)
    beliefs = np.append(point.prior.departure(point.vector) / fitted.deviations, point.penalty(point.vector))
    for_noise = 0 if variance else len(point.residual) / point.correlation * np.log(own / point.correlation)
    return float(squares(point) / (variance or own) + for_noise + beliefs @ beliefs + fitted.complexity)


def _normal_equations(point: P) -> tuple[Floats, Floats]:
    gradient = (point.residual @ point.jacobian)[point.prior.free]
    return point.gram, point.gram @ point.prior.departure(point.vector) - gradient


def _variance_for_a_step(state: State[P]) -> float:
    """Under a thin wall a pit is a large misfit. Taken for noise, it would keep out the detail that explains it."""
    if state.falling and state.point.has_detail:
        return max(state.noise_variance / _MOSTLY_SIGNAL, state.point.least_misfit)
    return state.noise_variance


def _retuning(tuned: Posterior, before: Floats) -> float:
    """How far the hyperparameters moved, as a χ²."""
    change = tuned.hyper - before
    return float(change @ tuned.hyper_precision @ change)
