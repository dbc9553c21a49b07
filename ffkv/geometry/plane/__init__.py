"""Polygons and smooth closed curves."""
