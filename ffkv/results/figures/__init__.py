"""Figures, drawn with matplotlib's objects alone: no pyplot, and no change to its global settings."""

from ffkv.results.figures.style import COLOURS, label, legend, log_scale, panels, plain, save

__all__ = ["COLOURS", "label", "legend", "log_scale", "panels", "plain", "save"]
