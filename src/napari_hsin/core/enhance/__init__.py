"""Equalization, composites and pseudocolour."""
