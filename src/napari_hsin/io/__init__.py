"""Files in and out, a module a format. Knows no napari or Qt."""
