"""Colour spaces, light, and the colour picture of a cube."""
