"""Cubes and their bands, and the one view of any input."""
