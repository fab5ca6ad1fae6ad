"""Statistics and plots of what an image holds."""
