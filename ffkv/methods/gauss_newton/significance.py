"""Whether the data show a hole."""

from ffkv.inverse.point import squares
from ffkv.problems import search
from ffkv.problems.search import Fit

_HOLE_SIGNIFICANCE = 35.0  # in χ²: far above an ellipse's unknowns, since it may be placed anywhere
_ELLIPSE_UNKNOWNS, _PER_UNKNOWN = 6, 3  # each further one must earn this much more
_SIZE_SIGNIFICANCE = 10  # a speck can gain by no more than the tidier mesh around it, so its size must matter too


def hole_significance(fit: Fit) -> float:
    """Twice as much where the fit itself has said how small the noise is."""
    return _HOLE_SIGNIFICANCE * (1 if fit.point.problem.noise.is_known else 2)


def shows_a_hole(solid: Fit, fit: Fit) -> bool:
    needed = hole_significance(fit) + _PER_UNKNOWN * max(0.0, fit.determined - solid.determined - _ELLIPSE_UNKNOWNS)
    gain, variance = squares(solid.point) - squares(fit.point), fit.noise_variance
    return gain > needed * variance and search.size_effect(fit) > _SIZE_SIGNIFICANCE * variance
