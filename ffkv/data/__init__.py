"""Measurements: simulated, made noisy, read and written."""
