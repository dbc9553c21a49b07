"""Specimens whose truth is known, and their simulated data."""
