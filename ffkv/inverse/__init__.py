"""Regularised least squares on vectors. Nothing here knows a geometry or a solver."""
