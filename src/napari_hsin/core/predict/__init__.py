"""From a few lab values to a quantity in every pixel."""
