"""A page that any browser shows without a network."""
