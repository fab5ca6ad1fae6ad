"""Measured colour: CIE values, charts, differences and pictures for the archive."""
