"""The folder that napari's Save All Layers writes, with a plain TIFF or a table for each layer."""

import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..batch.inputs import find_inputs
from ..io.files.errors import warn
from ..io.products.opening import is_readable
from .viewer.notes import LayerData

#: As a rendering is named after its band stack. A number in brackets only tells copies apart.
_RENDERING = re.compile(r"(.+) \(\D+\)\.tif")


def is_saved_by_napari(folder: Path) -> bool:
    return folder.is_dir() and bool(_tables(folder) or _stacks(folder))


def _image_files(folder: Path) -> list[Path]:
    images = [file for file in sorted(folder.iterdir()) if file.is_file() and file.name[0] != "." and is_readable(file)]
    return find_inputs(images, each=False) if images else []


def saved_layers(folder: Path, open_image: Callable[[Path], list[LayerData]]) -> list[LayerData]:
    """Give them from the bottom up: the scenes, the other images, the labels, and the shapes and points."""
    from napari_builtins.io import csv_to_layer_data

    stacks, images, marks = _stacks(folder), [], []
    for file in sorted(_image_files(folder), key=lambda file: (file not in stacks.values(), file not in stacks)):
        if file in stacks.values():
            images.append(open_image(file)[0])  # its rendering has its own file
        elif (labels := _labels_in(file)) is not None:
            marks.append((labels, {"name": file.stem}, "labels"))
        else:
            images += open_image(file)
    for table in _tables(folder):
        data, state, kind = csv_to_layer_data(str(table))
        marks.append((data, state | {"name": table.stem}, kind))
    lost = "Save All Layers keeps no wavelengths, scaling, place, steps, or names of shapes and materials"
    warn(folder, f"{lost}; to keep them, save from the Analysis panel")
    return images + marks


def _stacks(folder: Path) -> dict[Path, Path]:
    """Find the file of each rendering's band stack."""
    named = ((file, _RENDERING.fullmatch(file.name)) for file in folder.glob("* (*).tif"))
    pairs = ((file, folder / f"{match[1]}.tif") for file, match in named if match)
    return {file: stack for file, stack in pairs if stack.is_file() and _is_plain(file) and _is_plain(stack)}


def _is_plain(file: Path) -> bool:
    """Whether it is as napari writes it: an array and its shape, with nothing else."""
    import tifffile

    try:
        with tifffile.TiffFile(file) as tiff:
            return [set(entry) for entry in tiff.shaped_metadata or ()] == [{"shape"}]
    except (OSError, ValueError):
        return False


def _labels_in(file: Path) -> np.ndarray | None:
    """napari writes labels as integers of 32 bits or more, and knows them again by that."""
    import tifffile

    if not _is_plain(file):
        return None
    with tifffile.TiffFile(file) as tiff:
        dtype = np.dtype(tiff.series[0].dtype)
        return tiff.asarray() if dtype.kind in "iu" and dtype.itemsize >= 4 else None


def _tables(folder: Path) -> list[Path]:
    def is_naparis(file: Path) -> bool:
        with file.open("rb") as stream:
            return stream.read(16).startswith((b"index,shape-type", b"index,axis-0"))

    return list(filter(is_naparis, sorted(folder.glob("*.csv"))))
