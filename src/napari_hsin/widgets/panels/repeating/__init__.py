"""The Analysis panel, which lists, saves and repeats the steps."""
