"""Whether the data show a hole, and how clearly they show each of several."""

import numpy as np

from ffkv.base.arrays import Floats
from ffkv.base.values import remembered
from ffkv.inverse import outliers
from ffkv.inverse.point import squares
from ffkv.problems import search
from ffkv.problems.search import Fit
from ffkv.problems.specks import Specks
from ffkv.problems.trial import Trial, evaluate
from ffkv.shapes.hole.hole import Hole

HOLE_SIGNIFICANCE = 35.0  # in χ²: far above an ellipse's unknowns, since it may be placed anywhere
_ELLIPSE_UNKNOWNS, _PER_UNKNOWN = 6, 3  # each further one must earn this much more
_SIZE_SIGNIFICANCE = 10  # a speck can gain by no more than the tidier mesh around it, so its size must matter too
# See `needed`. The reference of a rougher model than this is doubted anyway, and real holes would be lost.
_MISPLACED, _ROUGHEST = 5, 0.04
_UNWEIGHED = 30.0  # where the others cannot be meshed without it: it stays, but in doubt
FURTHER_HOLE = 20.0  # in χ², of what no detail of the others could mimic
FAINT = 0.005  # of the clearest hole's significance


def hole_significance(fit: Fit) -> float:
    """Twice as much where the fit itself has said how small the noise is."""
    return HOLE_SIGNIFICANCE * (1 if fit.point.problem.noise.is_known else 2)


def shows_a_hole(solid: Fit, fit: Fit) -> bool:
    needed = hole_significance(fit) + _PER_UNKNOWN * max(0.0, fit.determined - solid.determined - _ELLIPSE_UNKNOWNS)
    gain, variance = squares(solid.point) - squares(fit.point), fit.noise_variance
    return gain > needed * variance and search.size_effect(fit) > _SIZE_SIGNIFICANCE * variance


@remembered
def of_each(fit: Fit) -> Floats:
    """For each hole, what χ² would rise by without it, once the other holes and the instrument have done their best."""
    point, rises = fit.point, []
    for hole in point.shapes:
        rest = evaluate(point.problem, tuple(each for each in point.shapes if each is not hole), point.nuisance, 1.0)
        if not isinstance(rest, Trial):
            rises.append(_UNWEIGHED)
            continue
        signal = (rest.residual - point.residual) / np.sqrt(fit.noise_variance)
        rises.append(signal @ outliers.unexplained(signal, freedom(fit, without=hole)))
    return np.array(rises)


def needed(fit: Fit) -> float:
    """By each of several holes. A model that is wrong by a share misplaces some times that share of their signal."""
    error = _MISPLACED * min(fit.point.problem.model_error, _ROUGHEST)
    return max(FURTHER_HOLE, error**2 * float(of_each(fit).sum())) if error else FURTHER_HOLE


def are_all_seen(fit: Fit) -> bool:
    return bool(of_each(fit).min() > needed(fit))


@remembered
def specks(fit: Fit) -> Specks:
    return Specks.of(fit, freedom(fit))


def freedom(fit: Fit, without: Hole | None = None) -> Floats:
    """The plausible changes of the residual, in units of its noise."""
    point = fit.point
    jacobian, by_nodes = point.jacobian, point.by_nodes
    if without is not None:
        at, jacobian, by_nodes = point.shapes.index(without), jacobian.copy(), by_nodes.copy()
        jacobian[:, point.places[at]] = point.of_each_shape(by_nodes)[at][:] = 0
    columns = point.freedom(jacobian, by_nodes)
    return columns[:, columns.any(axis=0)] / np.sqrt(point.correlation)
