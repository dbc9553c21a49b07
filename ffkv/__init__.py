"""Find a body's hidden inner boundary and its admittance from measurements on the outside."""

__version__ = "0.1.0"
