"""From what a sensor recorded to what was there."""
