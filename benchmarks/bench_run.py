"""One `hsin run` of a 4 GiB cube beside the separate commands. For Linux, with 16 GiB free in the temporary folder.

A number on the command line gives it fewer rows than 8192.
"""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import run_command, write_large_cube

import napari_hsin as hsin
from napari_hsin import steps
from napari_hsin.datasets.page_layout import coverage

SIDE = 8192
ROWS = int(sys.argv[1]) if sys.argv[1:] else SIDE


def prepared(folder: Path, rows: int) -> tuple[Path, list[steps.Step]]:
    """Write the cube, and give the steps, with a small sample on each of four pigments."""
    header = write_large_cube(folder, rows, SIDE, "bsq")
    samples = np.zeros((rows, SIDE), np.uint8)
    for number, share in enumerate(list(coverage().values())[1:5], 1):
        samples[tuple(np.argwhere(share == 1)[:200].T)] = number
    spectra = hsin.spectra_of(hsin.calibrate(hsin.read(header), white=38160, dark=120), samples)
    return header, [
        steps.Calibrate(38160, 120),
        steps.Decompose(),
        steps.Classify(samples),
        steps.Unmix(spectra=spectra),
    ]


def run(folder: Path, chain: list[steps.Step], *inputs: Path) -> tuple[float, float]:
    hsin.write_analysis(folder / "job.hsin", hsin.Analysis(chain).fit(inputs[0]))
    shutil.rmtree(folder / "out", ignore_errors=True)
    return run_command("run", folder / "job.hsin", *inputs, "-o", folder / "out")


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    header, chain = prepared(folder, max(720, ROWS // 10))
    run(folder, chain, header)
    tenth = run(folder, chain, header)
    header, chain = prepared(folder, ROWS)
    joint = run(folder, chain, header)
    print(
        f"one run: {joint[0]:.1f} s, {joint[1]:.0f} MiB; over a tenth of the pixels: {np.divide(joint, tenth).round(2)}"
    )
    shutil.rmtree(folder / "out")

    hsin.write(folder / "samples.tif", chain[2].samples, compress=True)
    hsin.write_spectra(folder / "spectra.csv", chain[3].spectra)
    flags = {
        "decompose": [],
        "classify": ["--samples", folder / "samples.tif"],
        "unmix": ["--spectra", folder / "spectra.csv"],
    }
    references = []
    for name, level in (("white", 38160), ("dark", 120)):
        line = hsin.make_cube(np.full((32, 1, SIDE), level, np.uint16))
        references += [f"--{name}", hsin.write(folder / f"{name}.tif", line)]
    times = {"prepare": run_command("prepare", header, *references, "-o", folder / "light.tif")[0]}
    for name, own in flags.items():
        times[name] = run_command(name, folder / "light.tif", *own, "-o", folder / "result.tif", "--overwrite")[0]
    print(", ".join(f"{name} {taken:.1f} s" for name, taken in times.items()))
    print(f"one run / the four commands: {joint[0] / sum(times.values()):.2f}")
