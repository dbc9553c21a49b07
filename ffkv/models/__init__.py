"""What a method may ask of the finite-element side."""
