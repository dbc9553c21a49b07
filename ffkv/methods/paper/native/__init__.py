"""The paper's method as one FreeFem++ script that needs no Python."""
