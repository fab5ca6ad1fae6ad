"""The Identify panel."""
