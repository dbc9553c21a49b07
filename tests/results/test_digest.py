from ffkv.results.digest import digest

WALL = {"thickness": 0.00123456, "std": 2e-5, "low": 0.0011946, "high": 0.0012746, "x": 1234.50321, "y": -50000.00123}


def test_a_small_body_far_from_the_origin_keeps_its_place():
    line = "Thinnest wall: 0.001235 m (95% interval 0.001195 to 0.001275), at x = 1234.50321, y = -50000.00123 on"
    assert line in digest({"min_wall": WALL, "length_unit": "m"})


def test_a_given_boundary_gets_no_interval():
    text = digest({"min_wall": WALL | {"std": 0.0}, "settings": {"hold": "boundary"}})
    assert "0.00123456 (as given, not measured)" in text
