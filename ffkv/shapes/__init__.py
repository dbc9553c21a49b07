"""The hidden part of a body: its unknowns, what is believed of them, and its mesh."""
