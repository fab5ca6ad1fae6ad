"""Arrays in, arrays out. Knows no files, napari or Qt."""
