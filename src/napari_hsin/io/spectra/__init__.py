"""Spectra from libraries and spectrometers."""
