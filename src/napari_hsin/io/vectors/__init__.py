"""Polygons, lines and points from a GIS, and for one."""
