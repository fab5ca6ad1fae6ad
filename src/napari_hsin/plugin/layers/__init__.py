"""Each kind of result as layers."""
