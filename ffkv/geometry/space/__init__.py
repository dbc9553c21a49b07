"""Bodies in three dimensions."""
