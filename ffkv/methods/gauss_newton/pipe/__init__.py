"""Gauss-Newton on the wall of a pipe or a plate. Lengths are in walls, until `outcome.py`."""
