"""From lab values to a map of a quantity."""
