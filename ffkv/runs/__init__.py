"""Takes a job through a method to a result, and survives being cut off."""
