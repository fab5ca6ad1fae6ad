"""The time and the most memory of a figure of 12,000 x 12,000 pixels, by command. For Linux."""

import tempfile
from pathlib import Path

from timing import run_command, write_large_cube

SIDE = 12_000

with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    header = write_large_cube(folder, SIDE, SIDE, "bsq", bands=slice(None, None, 8))
    command = ("decompose", header, "--overwrite", "-o", folder / "out.tif")
    plain = run_command(*command)[0]
    for ending in ("png", "svg", "pdf"):
        taken, memory = run_command(*command, "--figure", ending)
        print(f"{ending}: {taken / plain:.1f} times the command without a figure; {memory:.0f} MiB", flush=True)
