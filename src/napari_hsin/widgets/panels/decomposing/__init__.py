"""The Decompose panel."""
