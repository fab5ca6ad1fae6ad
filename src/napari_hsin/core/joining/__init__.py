"""Several captures become one scene."""
