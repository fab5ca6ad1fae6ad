"""Many files at once: finding them, sparing them, and repeating an analysis on each. Knows no napari or Qt."""
