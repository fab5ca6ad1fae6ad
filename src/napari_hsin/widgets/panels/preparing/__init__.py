"""The panels that open, export and prepare a scene."""
