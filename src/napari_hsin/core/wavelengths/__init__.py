"""Wavelengths: their units, typed lists of them, and those of known sensors."""
