"""Safe access to files of any format: errors that name them, atomic writing, text, and windows of raw data."""
