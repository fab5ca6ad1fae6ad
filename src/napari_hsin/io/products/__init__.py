"""What a maker's folder or side files mean."""
