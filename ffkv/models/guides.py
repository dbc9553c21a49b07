"""Long edges a little way inside a body. Without them, the short edges of its outer boundary would fill it."""

import numpy as np
import shapely

from ffkv.base.arrays import Floats
from ffkv.geometry.plane import polygons
from ffkv.models.response import InnerBoundary

# Their length in spacings; and in their own lengths, their depth below the boundary and the room left for a hole.
_LENGTH, _DEPTH, _ROOM = 1.1, 1.8, 0.8
_FEWEST = 8  # a smaller ring leaves too little inside it to matter


class Guides:
    def __init__(self, outer: Floats, spacing: float) -> None:
        self._length = length = _LENGTH * spacing
        edges = [np.empty((0, 2, 2))]
        for ring in shapely.get_exterior_ring(shapely.get_parts(shapely.Polygon(outer).buffer(-_DEPTH * length))):
            if (count := int(ring.length / length)) >= _FEWEST:
                places = shapely.line_interpolate_point(ring, np.arange(count) / count, normalized=True)
                points = shapely.get_coordinates(places)
                if polygons.is_simple(points) and polygons.clearance(points, outer) > length / 2:
                    edges.append(np.stack([points[:-1], points[1:]], axis=1))  # left open: a closed ring makes a hole
        self._edges = np.concatenate(edges)

    def clear_of(self, holes: tuple[InnerBoundary, ...]) -> Floats:
        """The ends of the edges that leave room for these holes."""
        edges = self._edges
        for hole in holes:
            distances = shapely.distance(shapely.linestrings(edges), shapely.Polygon(hole.built))
            edges = edges[distances > _ROOM * self._length]
        return edges
