"""Classification: maps that are learnt from samples or found by clustering, and their accuracy."""
