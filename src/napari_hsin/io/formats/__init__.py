"""A module or package a format, found through `registry`."""
