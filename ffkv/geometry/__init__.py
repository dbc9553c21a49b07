"""Curves, their admissibility, and errors against a truth."""
