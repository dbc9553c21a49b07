import numpy as np
import shapely

from ffkv.geometry.plane import polygons


def test_points_are_projected_as_shapely_projects_them():
    random = np.random.default_rng(0)
    turns = np.exp(1j * np.sort(random.uniform(0, 2 * np.pi, 200))) * random.uniform(0.5, 1, 200)
    polygon = np.repeat(np.column_stack([turns.real, turns.imag]), [2] + [1] * 199, axis=0)  # one edge has no length
    queries, ring = random.normal(size=(500, 2)), shapely.LinearRing(polygon)
    distances, arcs = polygons.project(queries, polygon)
    np.testing.assert_allclose(distances, shapely.distance(shapely.points(queries), ring), atol=1e-12)
    nearest = shapely.line_interpolate_point(ring, arcs)
    np.testing.assert_allclose(distances, shapely.distance(shapely.points(queries), nearest), atol=1e-12)
    assert polygons.project(queries[:0], polygon)[0].shape == (0,)
