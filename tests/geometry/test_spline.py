import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from ffkv.geometry.plane.spline import periodic_spline


@pytest.mark.parametrize(("degree", "count"), [(1, 2), (1, 9), (3, 4), (3, 200), (5, 8), (5, 300)])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_it_is_scipys_periodic_spline(degree, count, columns):
    random = np.random.default_rng(count)
    places, values = 2 + np.cumsum(random.uniform(0.1, 1, count + 1)), random.normal(size=(count, *columns))
    theirs = make_interp_spline(places, np.concatenate([values, values[:1]]), degree, bc_type="periodic")
    wanted = np.append(places, random.uniform(places[0], places[-1], 500))
    assert periodic_spline(places, values, degree)(np.empty(0)).shape == (0, *columns)
    for turns in (-1, 0, 2):
        ours = periodic_spline(places, values, degree)(wanted + turns * np.ptp(places))
        np.testing.assert_allclose(ours, theirs(wanted), atol=1e-10)
