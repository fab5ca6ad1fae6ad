"""Open a file, a folder or a list of files as a cube."""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from ..core.cube.attrs import geo_attrs
from ..core.engine.late import xr
from ..core.engine.lazy import move_axis
from ..core.hsin.decompose import HSIn, HSInInfo
from ..core.spectral.plane import Fit
from ..core.wavelengths.lists import resolve_wavelengths
from ..core.wavelengths.units import to_nanometres
from .files.errors import FileError, naming
from .files.listing import listing_once
from .files.paths import PathLike, as_path
from .files.text import read_text
from .formats.envi.pairs import own_files
from .products.band_files import read_selection
from .products.band_names import date_in
from .products.opening import open_path
from .scenes.origin import Origin, Reading
from .scenes.scene import Options, Scene

#: One line that is surely meant as a path, though there may be no such file.
_FILE_NAME = re.compile(r".*\.(txt|csv|tsv)|\.{0,2}/[^\d\s].*", re.IGNORECASE)


def read(
    path: PathLike | Sequence[PathLike],
    *,
    wavelengths: ArrayLike | PathLike | None = None,
    variable: str | int | None = None,
    channel_axis: int | None = None,
    shape: tuple[int, int] | None = None,
    alpha: bool = True,
    drop_patchy: bool = False,
) -> xr.DataArray:
    """Open an image as a lazy cube.

    Parameters
    ----------
    path : path or sequence of paths
        A file, a folder, a zip or tar archive, or a list of files with one band each.
    wavelengths : array_like, str or path, optional
        Wavelengths in place of the file's own, in the file's band order: anything that `set_wavelengths`
        takes, or the path of a text file. Numbers beside a list of files go one to a file.
    variable : str or int, optional
        Which array or image of the file to open, if the file leaves that open. In a MegaVision folder, which
        shots: "reflectance", "fluorescence", "transmissive" or "raking".
    channel_axis : int, optional
        Which axis of the stored array holds the bands, if the file leaves that open.
    shape : (int, int), optional
        The rows and columns of an image that is stored as a matrix of bands × pixels.
    alpha : bool, default True
        Whether a band that the file declares to be alpha becomes the mask. If not, it stays a band, as
        it also does when ``wavelengths`` has a number for it.
    drop_patchy : bool, default False
        A pixel is no-data if any band in use is. This takes out of use the few bands whose scattered no-data
        blanks pixels that the others have, as in the darkest bands of a lab camera.
    Returns
    -------
    xarray.DataArray
        The stored values, with dims ``(..., "band", "y", "x")`` and the bands by wavelength. Where the file
        says what they stand for, the coordinates ``scale`` and ``offset`` hold that; see `physical`.

    Raises
    ------
    OSError
        If a file is missing or cannot be opened. The message names the file and the cause.
    ValueError
        If a file is damaged or of an unknown format, or leaves open what an option must settle. The
        message names the file and the cause.

    See Also
    --------
    write : Saves a cube.
    make_cube : Labels an array that is in memory.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/scene.npy", np.ones((20, 30, 3), np.uint16))
    ...     cube = read(f"{folder}/scene.npy", wavelengths=[650, 550, 450]).compute()
    >>> cube.dims, cube.shape
    (('band', 'y', 'x'), (3, 20, 30))
    >>> cube.wavelength.values
    array([450., 550., 650.])
    """
    reading = Reading(wavelengths, variable, channel_axis, shape, alpha, drop_patchy)
    return cube_of_scene(open_scene(path, reading))


def cube_of_scene(scene: Scene) -> xr.DataArray:
    with naming(scene.path):
        cube = scene.to_cube()
        return cube if scene.origin is None else scene.origin.noted_in(cube)


def open_scene(path: PathLike | Sequence[PathLike], reading: Reading) -> Scene:
    """Do all of `read` but the making of the cube."""
    wavelengths, alpha = reading.wavelengths, reading.alpha
    options = Options(reading.variable, reading.channel_axis, reading.shape)
    given = [path] if isinstance(path, str | os.PathLike) else path
    paths = [path for item in map(as_path, given) for path in _matching(item)]
    if not paths:
        raise ValueError("path is an empty list; give at least one file")
    for item in paths:
        if not item.exists():
            raise FileNotFoundError(errno.ENOENT, "no such file or folder", str(item))
    with naming(paths[0]), listing_once():
        stated = None if wavelengths is None else wavelength_text(wavelengths)
        numbers = None if stated is None or isinstance(stated, str) else to_nanometres(stated).tolist()
        scene = read_selection(paths, numbers) if len(paths) > 1 else open_path(paths[0], options)
        alpha_has_wavelength = numbers is not None and len(numbers) == scene.count + 1
        if not alpha or alpha_has_wavelength:
            scene.join_alpha()
        if stated is not None:
            _replace_wavelengths(scene, stated)
        if "date" not in scene.attrs and (named := date_in(scene.all_files[0].name)):
            scene.take_time(named)
        scene.drops_patchy = reading.drop_patchy
        files = [file for part in scene.all_files for file in own_files(part)]
        as_stated = replace(reading, wavelengths=stated if numbers is None else tuple(numbers))
        scene.origin = Origin.of_files(paths, as_stated, files)
        return scene


def _matching(path: Path) -> list[Path]:
    """A name with a * in it stands for the files that it matches."""
    return (sorted(path.parent.glob(path.name)) if "*" in path.name and not path.exists() else []) or [path]


def read_decomposition(path: PathLike) -> HSIn:
    """Open a decomposition that `write` stored.

    Parameters
    ----------
    path : path
        The file or Zarr store.

    Returns
    -------
    HSIn
        The four parts as lazy arrays, with their ``info``.

    Raises
    ------
    OSError
        If the file is missing or cannot be opened.
    ValueError
        If the file is damaged, or is an image and not a decomposition.

    See Also
    --------
    write : Saves one.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from napari_hsin import decompose, write
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = write(f"{folder}/parts.tif", decompose(np.ones((2, 3, 5))))
    ...     parts = read_decomposition(path).compute()
    >>> parts.hue.shape, parts.info.bands
    ((2, 3), 5)
    """
    cube = read(path)
    if "decomposition" not in cube.attrs:
        raise FileError(Path(path), "is an image, not a stored decomposition")
    return as_decomposition(cube)


def as_decomposition(cube: xr.DataArray) -> HSIn:
    """The parts of a cube that has the attribute ``decomposition``."""
    attrs = geo_attrs(cube.attrs)
    made = dict(cube.attrs["decomposition"])
    if "fit" in made:
        made["fit"] = Fit.from_numbers(made["fit"], made["wavelengths"])
    info = HSInInfo(**made, leading=tuple(map(str, cube.dims[:-3])), attrs=attrs)
    return HSIn.from_stack(move_axis(cube.data, -3, 0), info)


def wavelength_text(given: ArrayLike | PathLike) -> ArrayLike:
    """The contents of ``given`` if it is the path of a file; otherwise ``given`` itself."""
    if isinstance(given, os.PathLike):
        return read_text(Path(given))
    if isinstance(given, str) and (os.path.isfile(given) or _FILE_NAME.fullmatch(given)):
        return read_text(Path(given))
    return given


def _replace_wavelengths(scene: Scene, wavelengths: ArrayLike) -> None:
    scene.wavelengths, scene.widths, good = resolve_wavelengths(wavelengths, scene.count, names=scene.names)
    if good is not None:
        scene.good = good if scene.good is None else good & scene.good
