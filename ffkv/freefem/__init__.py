"""Finds, installs and runs FreeFem++. No other package starts it."""
