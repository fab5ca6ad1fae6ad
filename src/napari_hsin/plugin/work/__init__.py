"""The analysis behind what a viewer shows: listing its steps, redoing them, saving them and opening them again."""
