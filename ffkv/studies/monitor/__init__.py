"""Follows walls through their logs: one site, or a fleet. docs/monitoring.md describes it."""
