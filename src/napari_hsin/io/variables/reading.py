"""Files of named arrays: make a scene of those that are the image, and find its band axis."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.cube.axes import likely_band_axis
from ...core.cube.scaling import COORDINATES
from ...core.engine.tiles import Region
from ...core.engine.windowed import Source, Transposed
from ..files.errors import FileError, check_layout, warn
from ..scenes.axes import arrange, ask_for_axis, image_dims, lacks_bands, named_band_axis
from ..scenes.scene import Options, Scene
from ..scenes.stacking import stack
from .cf_grids import apply_grid
from .cf_values import apply_packing
from .choice import band_wavelength, choose_variables, counts_bands, is_long, wavelength_lists
from .variable import Variable

_ROWS = ("nrow", "nrows", "rows", "lines", "nlines", "nl", "height", "h")
_COLUMNS = ("ncol", "ncols", "cols", "columns", "samples", "nc", "width", "w")
_GOOD_FLAGS = ("good", "good_wavelengths", "bbl")


class _Squeezed(Source):
    """A source without some of its axes of length 1."""

    def __init__(self, source: Source, kept: Sequence[int]) -> None:
        self.source = source
        self.kept = list(kept)
        self.dtype = source.dtype
        self.shape = tuple(source.shape[axis] for axis in kept)
        if source.grain:
            self.grain = tuple(source.grain[axis] for axis in kept)

    def read(self, window: Region) -> np.ndarray:
        parts = dict(zip(self.kept, window, strict=True))
        return self.source[tuple(parts.get(axis, 0) for axis in range(self.source.ndim))]


def scene_from(path: Path, variables: Sequence[Variable], options: Options, *, matlab: bool = False) -> Scene:
    """The image among a file's variables, with what the others say of it."""
    chosen = choose_variables(path, variables, options.variable)
    if len(chosen) > 1:
        return _scene_of_bands(path, chosen, variables)
    (image,) = chosen
    scene = _scene_of(path, image, variables, options, matlab)
    _apply_band_lists(scene, image, variables)
    return scene


def _scene_of(path: Path, image: Variable, variables: Sequence[Variable], options: Options, matlab: bool) -> Scene:
    check_layout(path, (1, 1, 1, *image.shape), image.dtype)
    source = image.open()
    if source.ndim > 3 and not image.dims and options.channel_axis is None and image.rank >= 2:
        source = _Squeezed(source, [axis for axis, length in enumerate(source.shape) if length > 1])
    size = _matrix_size(path, image, variables, options, matlab) if source.ndim == 2 else None
    band = options.channel_axis
    if size:
        scene = Scene(path, _fold(path, source, size, matlab))
    else:
        dims = image.dims
        if band is None and source.ndim > 2:
            band = _band_axis(path, source.shape, dims, [listed.size for listed in wavelength_lists(variables)], matlab)
        if matlab and source.ndim > 3 and band is not None:
            dims = _matlab_dims(source.ndim, band)
        scene = arrange(path, source, band, dims)
    apply_packing(scene, image)
    apply_grid(scene, image, image_dims(image.dims, band), variables)
    return scene


def _scene_of_bands(path: Path, bands: Sequence[Variable], variables: Sequence[Variable]) -> Scene:
    scenes = [arrange(path, band.open(), None, band.dims) for band in bands]
    for scene, band in zip(scenes, bands, strict=True):
        apply_packing(scene, band)
    scene = stack(path, scenes)
    scene.names = [band.name.rsplit("/", 1)[-1] for band in bands]
    wavelengths = [band_wavelength(band) for band in bands]
    if 2 * wavelengths.count(None) < len(bands):
        scene.take_wavelengths(wavelengths, "nm")
    apply_grid(scene, bands[0], image_dims(bands[0].dims, None), variables)
    return scene


def _matlab_dims(ndim: int, band: int) -> tuple[str, ...]:
    """MATLAB puts the image's axes first."""
    y, x, *_ = (axis for axis in range(ndim) if axis != band % ndim)
    names = {y: "y", x: "x"}
    return tuple(names.get(axis, "") for axis in range(ndim))


def _matrix_size(
    path: Path, matrix: Variable, variables: Sequence[Variable], options: Options, matlab: bool
) -> tuple[int, int] | None:
    """The rows and columns of the image, if a matrix is bands by pixels."""
    if options.shape is not None:
        return options.shape
    stated = _stated_size(variables)
    if stated is not None and math.prod(stated) in matrix.shape:
        return stated
    if not matlab or not is_long(matrix):
        return None
    pixels = max(matrix.shape)
    bands = min(matrix.shape)
    side = math.isqrt(pixels)
    if side**2 == pixels and pixels >= 4 * bands:
        warn(
            path,
            f"{matrix.name!r} is taken as bands by pixels of a square image, {side} x {side}; shape= overrides this",
        )
        return side, side
    if pixels >= 16 * bands:
        raise FileError(
            path,
            f"{matrix.name!r} {matrix.shape} looks like bands by pixels, of unknown size; give shape=(rows, columns)",
        )
    return None


def _stated_size(variables: Sequence[Variable]) -> tuple[int, int] | None:
    """Take it from scalars such as nRow and nCol."""
    scalars = {v.short_name: v for v in variables if v.size == 1 and v.dtype.kind in "iuf"}
    rows = [scalars[name] for name in _ROWS if name in scalars]
    columns = [scalars[name] for name in _COLUMNS if name in scalars]
    if not rows or not columns:
        return None
    return int(rows[0].vector()[0]), int(columns[0].vector()[0])


def _fold(path: Path, matrix: Source, size: tuple[int, int], matlab: bool) -> Source:
    rows, columns = size
    if min(size) < 1 or rows * columns not in matrix.shape:
        raise FileError(path, f"shape={tuple(size)} does not fit a matrix of {matrix.shape[0]} x {matrix.shape[1]}")
    spectra = matrix if matrix.shape[1] == rows * columns else Transposed(matrix, (1, 0))
    if matlab:  # its pixels run down the columns
        return Transposed(_Folded(spectra, columns, rows), (0, 2, 1))
    return _Folded(spectra, rows, columns)


class _Folded(Source):
    """Bands by pixels as bands by lines."""

    def __init__(self, matrix: Source, lines: int, length: int) -> None:
        self.matrix = matrix
        self.dtype = matrix.dtype
        self.shape = (matrix.shape[0], lines, length)

    def read(self, window: Region) -> np.ndarray:
        bands, lines, along = window
        length = self.shape[2]
        values = self.matrix[bands, lines.start * length : lines.stop * length]
        return values.reshape(len(values), -1, length)[:, :: lines.step, along]


def _band_axis(
    path: Path, shape: Sequence[int], dims: Sequence[str], wavelength_counts: list[int], matlab: bool
) -> int | None:
    """Give None if the array is frames of one band."""
    named = named_band_axis(dims)
    if named is not None:
        return named
    if lacks_bands(dims) or [dim.lower() for dim in dims[-2:]] == ["y", "x"]:
        return None
    if wavelength_counts and shape.count(wavelength_counts[0]) == 1:
        return shape.index(wavelength_counts[0])
    if matlab and len(shape) > 3:
        raise ask_for_axis(path, shape)
    likely = likely_band_axis(shape, "last" if matlab else None)
    if likely is None:
        raise ask_for_axis(path, shape)
    return likely


def _apply_band_lists(scene: Scene, image: Variable, variables: Sequence[Variable]) -> None:
    by_name = {v.short_name: v for v in variables}
    wavelengths = image.attr("wavelength", "wavelengths")
    if wavelengths is not None:
        unit = image.attr("wavelength_units", "wavelength_unit")
        scene.take_wavelengths(np.ravel(wavelengths).tolist(), unit, image.attr("fwhm"))
    elif lists := wavelength_lists(variables):
        fitting = [v for v in lists if v.size == scene.count] or lists
        # PACE has blue_wavelength for rhot_blue, and so on for each of its detectors.
        best = next((v for v in fitting if v.short_name.split("_")[0] in image.short_name.split("_")), fitting[0])
        if not counts_bands(best):
            widths = by_name["fwhm"].vector() if "fwhm" in by_name else None
            scene.take_wavelengths(best.vector().tolist(), best.attr("units"), widths)
    listed = [by_name.get(name) for name in COORDINATES]
    scales, offsets = (v.vector() if v is not None and v.dims == ("band",) else None for v in listed)
    if scene.scaling is None and scales is not None and offsets is not None and scales.size == scene.count:
        scene.take_scaling(scales, offsets, "the coordinates scale and offset")  # of a cube that xarray has saved
    for name in _GOOD_FLAGS:
        if name in by_name and by_name[name].size == scene.count:
            scene.good = by_name[name].vector() > 0
