"""Voltage and flux pairs on a solid."""
