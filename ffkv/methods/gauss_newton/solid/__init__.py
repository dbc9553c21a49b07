"""Gauss-Newton for a cavity in a solid."""
