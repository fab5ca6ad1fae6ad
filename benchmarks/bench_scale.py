"""`hsin decompose` of a 4 GiB ENVI cube, beside reading it and writing as many bytes.

For Linux, with 6 GiB free in the temporary folder.
"""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import run_command, seconds, write_large_cube

import napari_hsin as hsin

SIDE = 8192


def copy_as_much(data: Path, target: Path, size: int) -> None:
    buffer = bytearray(np.random.default_rng(0).bytes(1 << 23))
    with data.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass
    with target.open("wb", buffering=0) as file:
        for _ in range(size // len(buffer)):
            file.write(buffer)


def measure(header: Path) -> tuple[float, float, float]:
    """Our seconds and MiB, and the peer's seconds. The first turn compiles and warms the page cache."""
    target, turns = header.with_name("out.tif"), []
    for _ in range(4):
        mine = run_command("decompose", header, "-o", target)
        size = target.stat().st_size
        target.unlink()
        start = time.perf_counter()
        copy_as_much(header.with_suffix(".img"), target, size)
        turns.append((*mine, time.perf_counter() - start))
        target.unlink()
    return tuple(statistics.median(column) for column in zip(*turns[1:], strict=True))


def work_alone(folder: Path, rows: int) -> float:
    """The seconds of the same job in this process, which has already started up."""
    header = write_large_cube(folder, rows, SIDE, "bsq")
    target = header.with_name("out.tif")
    (taken,) = seconds(
        lambda: hsin.write(target, hsin.decompose(hsin.read(header))),
        repeat=5,
        between=lambda: target.unlink(missing_ok=True),
    )
    target.unlink()
    return taken


with tempfile.TemporaryDirectory() as folder:
    tiny = measure(write_large_cube(Path(folder), 8, SIDE, "bsq"))
    print(f"start-up alone: {tiny[0]:.1f} s, {tiny[1]:.0f} MiB")
    small, large = (work_alone(Path(folder), rows) for rows in (205, 2048))
    print(f"ten times the pixels: {large / small:.1f} times the time after start-up")
    tenth_memory = measure(write_large_cube(Path(folder), SIDE // 10, SIDE, "bsq"))[1]
    for interleave in ("bsq", "bil", "bip"):
        header = write_large_cube(Path(folder), SIDE, SIDE, interleave)
        mine, memory, peer = measure(header)
        opening = seconds(lambda header=header: hsin.read(header))[0]
        print(
            f"{interleave}: {mine:.1f} s / {peer:.1f} s = {mine / peer:.2f}; "
            f"{memory:.0f} MiB; read takes {opening * 1e3:.0f} ms"
        )
        if interleave == "bsq":
            print(f"  ten times the pixels: {memory / tenth_memory:.2f} times the memory")
