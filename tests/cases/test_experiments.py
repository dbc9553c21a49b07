"""Cases that prescribe the flux, read a part of the boundary, or have corners and jumps."""

import numpy as np
import pytest
import shapely

import ffkv
from tests.support.inversions import assert_wall
from tests.support.paper_runs import eigenvalue
from tests.support.tables import refusal

RING = {"inputs": ["cos(t)", "1"], "truth": {"x": "0.5*cos(t)", "y": "0.5*sin(t)", "alpha": 2}}
SQUARE = [[-1, -1], [1, -1], [1, 1], [-1, 1]]
BOX = {"points": [[-0.3, -0.4], [-0.3, 0.4], [0.6, 0.4], [0.6, -0.4]], "alpha": "where(y > 0, 3, 1)"}


def test_a_prescribed_flux_gives_the_closed_forms_voltage():
    exact, noisy = (ffkv.simulate(RING | {"data": {"prescribe": "flux"}}, noise=level) for level in (0, 0.01))
    np.testing.assert_allclose(exact["f1"], exact["x"] / eigenvalue(1, 0.5, 2), atol=1e-4)
    np.testing.assert_allclose(exact["f2"], np.log(2) + 1, rtol=1e-4)
    assert noisy["g1"].equals(exact["g1"]) and (noisy["f2"] / exact["f2"]).std() == pytest.approx(0.005, rel=0.2)


def test_heat_in_watts_and_degrees():
    case = RING | {"inputs": ["-100", "-200"], "unit": "m", "heat": {"conductivity": 50, "ambient": 80}}
    table = ffkv.simulate(case | {"data": {"prescribe": "flux"}})
    np.testing.assert_allclose(table["g1 [W/m²]"], -100)
    np.testing.assert_allclose(table["f1 [°C]"], 80 - 100 / 50 * (np.log(2) + 1), atol=1e-3)
    np.testing.assert_allclose(ffkv.simulate(case, inputs=["70"])["g1 [W/m²]"], -500 / (np.log(2) + 1), rtol=1e-4)


def test_a_case_is_measured_only_where_it_says():
    table = ffkv.simulate(RING | {"data": {"measured": "y > 0"}})
    assert table["g1"].notna().equals(table["y"] > 0) and table["f1"].notna().all()
    assert "positive at only 0 sensors" in refusal(ffkv.simulate, RING | {"data": {"measured": "y > 2"}})


def test_polygons_and_alpha_in_pieces():
    case = {"inputs": ["1", "x", "y", "x*y", "x^2 - y^2"], "outer": {"points": SQUARE}, "truth": BOX}
    result = ffkv.run(case, method="gauss-newton", noise=0.002)
    truth, found = result.tables["truth"], result.boundary
    assert shapely.Polygon(truth[["x", "y"]]).area == pytest.approx(0.72) and result.summary["shape_error"] < 0.06
    assert_wall(result, 0.4, 0.03, "trusted")
    assert [found["alpha"][sign * found["y"] > 0.3].median() for sign in (1, -1)] == pytest.approx([3, 1], rel=0.15)


def test_electrodes_on_a_polygon():
    case = {"outer": {"points": SQUARE}, "truth": BOX, "electrodes": {"count": 16, "first_arc": 0.25, "width": 0.1}}
    assert ffkv.run(case, noise=0.002).summary["shape_error"] < 0.12
