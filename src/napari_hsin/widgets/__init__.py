"""The Qt panels: each gathers inputs, calls the core in a worker and shows the result."""
