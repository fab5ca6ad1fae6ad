"""Spectral unmixing and its endmembers, library matching, and target and anomaly detection."""
