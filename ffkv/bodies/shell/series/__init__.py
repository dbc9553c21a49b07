"""A wall over time, from all the recordings of a log."""
