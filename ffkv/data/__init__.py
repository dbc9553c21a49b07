"""Measurements and recordings as values, with their readers and writers."""
