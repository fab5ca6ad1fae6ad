"""Selecting objects and recolouring them."""
