"""The panels of the Plugins menu, and their pages."""
