"""A run's folder, its tables, figures and report."""
