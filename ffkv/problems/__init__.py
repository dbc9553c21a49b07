"""Kinds of data as least-squares problems: an observation, with its data and their noise."""
