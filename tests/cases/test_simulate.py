import numpy as np
import pytest

from ffkv.cases.case import load_case
from ffkv.cases.simulate_fluxes import simulate_fluxes
from tests.support import specimens


def relative_errors(g, exact):
    return np.linalg.norm(g - exact, axis=0) / np.linalg.norm(exact, axis=0)


@pytest.mark.parametrize("name", specimens.PAPER + specimens.OTHER_REFERENCES)
def test_fluxes_match_the_reference(name):
    reference, _ = specimens.specimen(name, 9)
    data = simulate_fluxes(load_case(name, {"inputs": 9}))
    np.testing.assert_allclose(data.points, reference[["x", "y"]], atol=1e-9)
    np.testing.assert_allclose(data.f, reference.filter(like="f"), atol=1e-9)
    assert relative_errors(data.g, reference.filter(like="g").to_numpy()).max() <= 5e-4


@pytest.mark.parametrize("direction", ["", "-"])
def test_concentric_closed_forms_in_either_direction(direction):
    changes = {
        "inputs": ["1", "cos(t)", "cos(3*t)"],
        "outer": {"x": "cos(t)", "y": f"{direction}sin(t)"},
        "truth": {"x": "0.5*cos(t)", "y": f"{direction}0.5*sin(t)", "alpha": "1.3"},
        "data": {"nodes": 150, "sensors": 47},
    }
    data = simulate_fluxes(load_case("kite", changes))
    assert len(data.points) == 47
    assert relative_errors(data.g, data.f * [0.4481072293, 0.8992805755, 2.9402415766]).max() <= 5e-4


def test_the_papers_noise_is_seeded_and_proportional():
    exact, first, again, other = (
        simulate_fluxes(load_case("kite", {"noise.level": level, "noise.seed": seed}))
        for level, seed in ((0, 0), (0.01, 1), (0.01, 1), (0.01, 2))
    )
    assert np.array_equal(first.g, again.g) and not np.array_equal(first.g, other.g)
    assert np.array_equal(first.f, exact.f)
    assert np.std(first.g / exact.g - 1) == pytest.approx(0.005, rel=0.05)


def test_a_further_input_leaves_the_others_noise_alone():
    two, three = (simulate_fluxes(load_case("kite", {"noise.level": 0.01, "inputs": count})) for count in (2, 3))
    np.testing.assert_allclose(three.g[:, :2], two.g, atol=1e-12)


def test_additive_noise_on_the_voltages():
    exact = simulate_fluxes(load_case("kite"))
    data = simulate_fluxes(load_case("kite", {"noise": {"level": 0.01, "kind": "additive", "on": "f"}}))
    assert np.array_equal(data.g, exact.g)
    assert np.std((data.f - exact.f) / np.sqrt(np.mean(exact.f**2, axis=0))) == pytest.approx(0.005, rel=0.05)
