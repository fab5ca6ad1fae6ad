"""Files of results that are not cubes."""
