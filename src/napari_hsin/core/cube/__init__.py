"""Cubes, their bands and wavelengths, and the one view of any input."""
