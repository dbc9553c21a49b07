"""Gauss-Newton with priors weighted by the evidence, for any forward model."""
