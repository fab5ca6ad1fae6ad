"""Plots and editors that paint themselves."""
