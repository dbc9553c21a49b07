import numpy as np
import shapely

from ffkv.bodies.plane import moves
from ffkv.bodies.plane.hole.hole import Hole
from ffkv.bodies.plane.hole.prior import HolePrior
from ffkv.bodies.plane.hole.series import Series
from ffkv.settings.gauss_newton import GaussNewtonSettings


def test_a_chain_of_near_holes_may_merge_as_a_whole():
    places = {"a": [-0.35, 0], "b": [0.35, 0], "c": [0, 0], "far": [0, 0.7]}
    prior = HolePrior(GaussNewtonSettings())
    merged = dict(moves.merges({n: Hole(Series.circle(np.array(p), 0.15, 0.1), prior) for n, p in places.items()}))
    assert list(merged) == [("a", "c"), ("b", "c"), ("a", "b", "c")]
    whole = shapely.Polygon(merged["a", "b", "c"].outline)
    assert shapely.contains_xy(whole, list(places.values())).tolist() == [True, True, True, False]
