"""What a reader finds in a file, how that becomes a cube, and what an export records of one."""
