"""Open a file, a folder or a list of files as a cube."""

import errno
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from ..core.cube.attrs import geo_attrs
from ..core.cube.wavelengths import resolve_wavelengths, to_nanometres
from ..core.engine.lazy import move_axis
from ..core.hsin.decompose import HSIn, HSInInfo
from .base.errors import FileError, naming
from .base.paths import PathLike, as_path
from .base.scene import Options, Scene
from .base.text import read_text
from .formats.registry import claiming_format, known_endings, read_file
from .products.band_files import read_folder, read_mtl, read_selection
from .products.satellites import is_mtl


def read(
    path: PathLike | Sequence[PathLike],
    *,
    wavelengths: Any = None,
    variable: str | int | None = None,
    channel_axis: int | None = None,
    shape: tuple[int, int] | None = None,
    alpha: bool = True,
) -> xr.DataArray:
    """A lazy cube with dims ``(..., "band", "y", "x")``, the stored values, and bands by wavelength.

    ``wavelengths`` replaces the file's own, in the file's band order: anything that
    `set_wavelengths` takes, or the path of a text file. Numbers beside a list of files go one to a file.
    The other options settle what a file leaves open: which ``variable`` (or image of an OME-TIFF), which
    ``channel_axis`` of the stored array, and the ``shape`` (rows, columns) of a bands × pixels matrix.
    ``alpha=False`` keeps a band that the file declares to be alpha as a band.

    Raises ``OSError`` or ``ValueError``, naming the file and the cause.
    """
    paths = [as_path(item) for item in ([path] if isinstance(path, str | os.PathLike) else path)]
    if not paths:
        raise ValueError("path is an empty list; give at least one file")
    for item in paths:
        if not item.exists():
            raise FileNotFoundError(errno.ENOENT, "no such file or folder", str(item))
    with naming(paths[0]):
        wavelengths = wavelength_text(wavelengths)
        numbers = None if wavelengths is None or isinstance(wavelengths, str) else to_nanometres(wavelengths).tolist()
        options = Options(variable, channel_axis, shape)
        scene = read_selection(paths, numbers) if len(paths) > 1 else _open(paths[0], options)
        if not alpha or (numbers is not None and len(numbers) == scene.count + 1):
            scene.join_alpha()
        if wavelengths is not None:
            centres, scene.widths, good = resolve_wavelengths(wavelengths, scene.count)
            scene.wavelengths = centres
            if good is not None:
                scene.good = good if scene.good is None else good & scene.good
        return scene.to_cube()


def read_decomposition(path: PathLike) -> HSIn:
    """A decomposition that `write` stored, lazily, with its ``info``."""
    cube = read(path)
    if "decomposition" not in cube.attrs:
        raise FileError(Path(path), "is an image, not a stored decomposition")
    return as_decomposition(cube)


def as_decomposition(cube: xr.DataArray) -> HSIn:
    attrs = geo_attrs(cube.attrs)
    info = HSInInfo(**cube.attrs["decomposition"], leading=tuple(map(str, cube.dims[:-3])), attrs=attrs)
    return HSIn.from_stack(move_axis(cube.data, -3, 0), info)


def wavelength_text(given: Any) -> Any:
    """The contents of ``given`` if it is the path of a file; otherwise ``given`` itself."""
    is_file = isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given))
    return read_text(Path(given)) if is_file else given


def is_readable(path: Path) -> bool:
    """Whether its name, or a header beside it, says that it is worth trying to read."""
    return path.is_dir() or path.suffix.lower() in known_endings() or is_mtl(path) or claiming_format(path) is not None


def _open(path: Path, options: Options) -> Scene:
    if path.is_dir() and claiming_format(path) is None:
        return read_folder(path, options)
    return read_mtl(path) if is_mtl(path) else read_file(path, options)
