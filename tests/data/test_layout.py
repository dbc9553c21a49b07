import numpy as np
import pytest

from ffkv.data.layout import read_layout
from ffkv.geometry.plane.outer import OuterBoundary
from tests.support.tables import refusal

CIRCLE = "radius = 2\ncentre = [10, 0]"
SQUARE = "points = [[1, -1], [-1, -1], [-1, 1], [1, 1], [1, -1]]"  # clockwise, and closed
HOOK = "points = [[0, 0], [3, 0], [3, 1], [1, 1], [1, 2], [3, 2], [3, 3], [0, 3]]"


@pytest.fixture
def rig(tmp_path):
    def read(electrodes, outer=CIRCLE):
        text = f"[outer]\n{outer}\n[electrodes]\n" + electrodes.replace("; ", "\n")
        (tmp_path / "rig.toml").write_text(text)
        return read_layout(tmp_path / "rig.toml")

    return read


@pytest.mark.parametrize(
    ("electrodes", "degrees"),
    [
        ("count = 4", [0, 90, 180, 270]),
        ("count = 4; first_angle = 90; direction = 'clockwise'", [90, 0, 270, 180]),
        ("count = 4; first_angle = -20; spacing_angle = 15", [340, 355, 10, 25]),
        ("count = 4; first_arc = 1; spacing = 0.5", np.degrees([0.5, 0.75, 1, 1.25])),
        ("angles = [200, -30, 45, 460]", [200, 330, 45, 100]),
        ("arcs = [0, -1, -2, -4]", np.degrees([0, -0.5, -1, -2])),
    ],
)
@pytest.mark.parametrize("outer", [CIRCLE, 'x = "10 + 2*cos(t)"\ny = "-2*sin(t)"'])
def test_places_on_a_circle(rig, electrodes, degrees, outer):
    found = rig(f"{electrodes}; width_angle = [2, 4, 6, 8]", outer)
    places = OuterBoundary(found.outer).at(found.centres) @ [1, 1j]
    np.testing.assert_allclose(places, 10 + 2 * np.exp(1j * np.radians(degrees)), atol=1e-8)
    np.testing.assert_allclose(found.widths, 2 * np.radians([2, 4, 6, 8]), atol=1e-8)


def test_places_on_a_square(rig):
    found = rig("angles = [0, 90, 180, 270]; width_angle = 60; contact_impedance = 0.5", SQUARE)
    np.testing.assert_allclose(found.centres, [1, 3, 5, 7], atol=1e-6)
    np.testing.assert_allclose(found.widths, 2 * np.tan(np.pi / 6), atol=1e-6)
    assert found.contact_impedance.tolist() == [0.5] * 4


@pytest.mark.parametrize(
    ("electrodes", "outer", "cause"),
    [
        ("count = 16; width = 1", CIRCLE, "overlap"),
        ("angles = [1, 90, 180, 359]; width_angle = 3", CIRCLE, "electrodes 1 and 4 overlap"),
        ("count = 8; spacing_angle = 100; width = 0.1", CIRCLE, "round more than once"),
        ("count = 8; width = 1e-5", CIRCLE, "same unit"),
        ("count = 8", CIRCLE, "width is missing"),
        ("width = 0.1", CIRCLE, "give count"),
        ("count = 8; width = [0.1, 0.2]", CIRCLE, "width has 2 entries"),
        ("count = 8; width = 0.1; width_angle = 3", CIRCLE, "not both"),
        ("count = 5; arcs = [1, 2, 3, 4]; width = 0.1", CIRCLE, "count is 5, but arcs has 4"),
        ("arcs = [1, 2, 3, 4]; width = 0.1; direction = 'clockwise'", CIRCLE, "leave out direction"),
        ("count = 8; width = 0.1; dead = [9]", CIRCLE, "no electrode 9"),
        ("count = 5; width = 0.1; dead = [1, 2]", CIRCLE, "at least 4 must work"),
        ("count = 8; widht = 0.1", CIRCLE, "line 6: unknown key electrodes.widht; did you mean width?"),
        ("count = 8; width = -1", CIRCLE, "line 6: electrodes.width = -1 should be greater than 0"),
        ("count = 1000; width = 0.1", CIRCLE, "the limit is 128"),
        ("count = 8; width = 0.1", "", "give the boundary"),
        ("count = 8; width = 0.1", f"{CIRCLE}\n{SQUARE}", "one way only"),
        ("count = 8; width = 0.1", "points = [[0, 0], [1, 1], [1, 0], [0, 2]]", "crosses itself"),
        ("count = 8; width = 0.1", "points = [[0, 0], [0, 0], [0, 0]]", "no area"),
        ("count = 8; first_angle = 50; width = 0.1", HOOK, "as lengths along it"),
    ],
)
def test_bad_layouts(rig, electrodes, outer, cause):
    message = refusal(rig, electrodes, outer)
    assert "rig.toml" in message
    assert cause in message
