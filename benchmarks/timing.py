"""Timing shared by the benchmarks: every figure is a ratio to a peer measured in the same run."""

import os
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("HSIN_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
# The child reports its own peak, since ru_maxrss would include this process's.
HSIN = """
import atexit, pathlib, runpy
atexit.register(lambda: print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
runpy.run_module("napari_hsin", run_name="__main__")
"""


def seconds(*functions: Callable[[], object], repeat: int = 7, between: Callable[[], object] = int) -> list[float]:
    """The median time of each function, run in turns after one warm-up."""
    times: list[list[float]] = [[] for _ in functions]
    for _ in range(repeat + 1):
        for function, record in zip(functions, times, strict=True):
            between()
            start = time.perf_counter()
            function()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


def compare(label: str, ours: Callable, peer: Callable, repeat: int = 7) -> None:
    mine, theirs = seconds(ours, peer, repeat=repeat)
    print(f"{label}: {mine * 1e3:.1f} ms / {theirs * 1e3:.1f} ms = {mine / theirs:.3f}", flush=True)


def peak_bytes(function: Callable[[], object]) -> int:
    """The most memory that it takes at one time."""
    tracemalloc.start()
    function()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def photograph(rows: int = 3000, columns: int = 4000) -> np.ndarray:
    """scikit-image's astronaut, tiled to the given size."""
    from skimage.data import astronaut

    return np.ascontiguousarray(np.tile(astronaut(), (-(-rows // 512), -(-columns // 512), 1))[:rows, :columns])


def write_large_cube(folder: Path, rows: int, columns: int, interleave: str, bands: slice = slice(None)) -> Path:
    """The synthetic manuscript, stretched to 32 uint16 bands and tiled, as ENVI. Returns its header."""
    import dask.array as da

    import napari_hsin as hsin
    from napari_hsin.datasets.manuscript import manuscript

    page = da.from_array(manuscript().values.repeat(2, axis=0)[bands], (-1, 32, -1))
    tiled = da.tile(page, (1, -(-rows // 720), -(-columns // 960)))[:, :rows, :columns].rechunk({2: -1})
    cube = hsin.make_cube(tiled, wavelengths="415-720", white_level=38160)
    for old in folder.glob("cube.*"):
        old.unlink()
    hsin.write(folder / f"cube.{interleave}", cube).rename(folder / "cube.img")
    return folder / "cube.hdr"


def run_command(*arguments: object) -> tuple[float, float]:
    """The seconds of a whole `hsin` process, and its peak resident MiB, mapped pages included."""
    start = time.perf_counter()
    peak = subprocess.check_output([sys.executable, "-c", HSIN, *map(str, arguments), "--quiet"])
    return time.perf_counter() - start, int(peak) / 1024
