"""Whole runs of the command on small files, with and without compiled code in the cache, and on many files."""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image
from timing import DATA, compare

import napari_hsin as hsin

SCENE = Path(__file__).parents[1] / "sample_data/initial.hdr"
PHOTOS = sorted(DATA.glob("kodak/*.png"))
if not PHOTOS or not shutil.which("pngquant"):
    sys.exit(f"This needs pngquant, and photographs in {DATA}/kodak.")
compileall.compile_dir(Path(hsin.__file__).parent, quiet=1)  # as installing it does


def command(*arguments: object, cached: bool = True) -> None:
    with tempfile.TemporaryDirectory() as folder:
        words = [sys.executable, "-m", "napari_hsin", *map(str, arguments), "--quiet", "--output", folder]
        subprocess.run(words, env=os.environ | ({} if cached else {"NUMBA_CACHE_DIR": folder}), check=True)


def bare_imports() -> None:
    subprocess.run([sys.executable, "-c", "import numpy, numba"], check=True)


def pngquant_on_each() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for photo in PHOTOS:
            subprocess.run(["pngquant", "--nofs", "--output", Path(folder, photo.name), photo], check=True)


def band_files(folder: Path, count: int) -> Path:
    folder.mkdir()
    Image.fromarray(np.arange(64, dtype=np.uint8).reshape(8, 8)).save(first := folder / "band_1.tif")
    for number in range(2, count + 1):
        shutil.copy(first, folder / f"band_{number}.tif")
    return folder


def list_for_each(folder: Path) -> None:
    from napari_hsin.cli.inputs import find_inputs

    find_inputs([folder], each=True)


decompose = partial(command, "decompose", SCENE)
quantize = partial(command, "quantize", PHOTOS[0])
compare("decompose, empty cache / later", partial(decompose, cached=False), decompose, repeat=3)
compare("quantize, empty cache / importing numpy and numba", partial(quantize, cached=False), bare_imports, repeat=3)
compare("quantize, later / importing numpy and numba", quantize, bare_imports)
compare(f"{len(PHOTOS)} photographs / pngquant", partial(command, "quantize", *PHOTOS), pngquant_on_each, repeat=3)

with tempfile.TemporaryDirectory() as scratch:
    few, many = (band_files(Path(scratch, str(count)), count) for count in (1000, 4000))
    compare("opening 4000 band files / 1000", partial(hsin.read, many), partial(hsin.read, few), repeat=1)
    compare("listing 4000 files / 1000", partial(list_for_each, many), partial(list_for_each, few), repeat=3)
