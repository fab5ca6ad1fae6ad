"""What every computation runs on: checks, threads, compiled kernels and lazy arrays."""
