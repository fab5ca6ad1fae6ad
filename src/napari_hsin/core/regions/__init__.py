"""Marked regions and classes, and how they are laid on an image's pixels."""
