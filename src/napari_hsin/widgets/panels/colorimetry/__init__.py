"""Measured colour."""
