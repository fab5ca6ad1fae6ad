"""Hue, saturation, intensity and area, and the way back."""
