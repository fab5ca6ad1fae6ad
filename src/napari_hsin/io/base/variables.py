"""Files of named arrays: choose the one that is the image, and find its band axis."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.cube.axes import likely_band_axis
from ...core.engine.tiles import Region
from ...core.engine.windowed import ArraySource, Source, Transposed
from .axes import arrange, ask_for_axis, named_band_axis
from .errors import FileError, ambiguous, check_layout, warn
from .geo import map_attrs
from .scene import Options, Scene

_ROWS = ("nrow", "nrows", "rows", "lines", "nlines", "nl", "height", "h")
_COLUMNS = ("ncol", "ncols", "cols", "columns", "samples", "nc", "width", "w")
_WAVELENGTHS = re.compile(r"(band_?|cent(er|re|ral)_?)?(wave_?len\w*|wavelength_nm|lambdas?|wls?|wvl|waves?|bands?)")
_GOOD_FLAGS = ("good", "good_wavelengths", "bbl")
_NODATA_ATTRIBUTES = ("_fillvalue", "missing_value", "nodata", "data_ignore_value")


@dataclass
class Variable:
    """A named array in a file, of which nothing is read until it is opened."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], Source]
    dims: tuple[str, ...] = ()
    #: Whatever the file holds.
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def short_name(self) -> str:
        """Without its group, and in lower case."""
        return self.name.rsplit("/", 1)[-1].lower()

    @property
    def rank(self) -> int:
        """The number of axes that are longer than 1."""
        return len([length for length in self.shape if length > 1])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def vector(self) -> np.ndarray:
        return self.open()[()].ravel()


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
    image = _choose_image(path, variables, options)
    check_layout(path, (1, 1, 1, *image.shape), image.dtype)
    wavelength_lists = _wavelength_lists(variables)
    source = image.open()
    if source.ndim > 3 and not image.dims and options.channel_axis is None and image.rank >= 2:
        source = _Squeezed(source, [axis for axis, length in enumerate(source.shape) if length > 1])
    size = _matrix_size(path, image, variables, options, matlab) if source.ndim == 2 else None
    if size:
        scene = Scene(path, _fold(path, source, size, matlab))
    else:
        band = options.channel_axis
        dims = image.dims
        if band is None and source.ndim > 2:
            band = _band_axis(path, source.shape, dims, [listed.size for listed in wavelength_lists], matlab)
        if matlab and source.ndim > 3 and band is not None:
            dims = _matlab_dims(source.ndim, band)
        scene = arrange(path, source, band, dims)
    _apply_metadata(scene, image, wavelength_lists, variables)
    return scene


def _wavelength_lists(variables: Sequence[Variable]) -> list[Variable]:
    """The vectors that are named like wavelengths, with those named "band…" last."""
    vectors = [v for v in variables if v.rank == 1 or v.dims == ("band",)]
    lists = [v for v in vectors if v.dtype.kind in "iuf" and _WAVELENGTHS.fullmatch(v.short_name)]
    return sorted(lists, key=lambda v: v.short_name.startswith("band"))


def _matlab_dims(ndim: int, band: int) -> tuple[str, ...]:
    """MATLAB puts the image's axes first."""
    y, x, *_ = (axis for axis in range(ndim) if axis != band % ndim)
    names = {y: "y", x: "x"}
    return tuple(names.get(axis, "") for axis in range(ndim))


def _choose_image(path: Path, variables: Sequence[Variable], options: Options) -> Variable:
    arrays = [v for v in variables if len(v.shape) >= 2 and v.size > 0]
    images = [v for v in arrays if v.rank >= 2 or v.dims or len(variables) == 1]
    choices = [f"{v.name!r} {v.shape}" for v in images]
    if options.variable is not None:
        found = _called(str(options.variable).strip("/"), images)
        if len(found) != 1:
            listed = choices if choices else ["(none)"]
            raise ambiguous(path, f"has no image called {options.variable!r}", "variable", listed)
        return found[0]
    if not images:
        raise FileError(path, "holds no array of numbers with two or more axes, so no image")
    largest, *smaller = sorted(images, key=lambda v: -v.size)
    if not smaller:
        return largest
    if all(v.rank < 3 for v in smaller):
        # Unmixing data sets keep their small abundance and endmember matrices beside the scene.
        is_scene_matrix = _is_long(largest) and largest.size >= 2 * smaller[0].size
        if largest.rank >= 3 or is_scene_matrix:
            return largest
    raise ambiguous(path, "holds several arrays that could be the image", "variable", choices)


def _called(name: str, variables: Sequence[Variable]) -> list[Variable]:
    if exact := [v for v in variables if v.name == name]:
        return exact
    return [v for v in variables if v.short_name == name.lower()]


def _is_long(variable: Variable) -> bool:
    """Whether a matrix could be three or more bands by many more pixels."""
    return min(variable.shape) >= 3 and max(variable.shape) >= 2 * min(variable.shape)


def _matrix_size(
    path: Path, matrix: Variable, variables: Sequence[Variable], options: Options, matlab: bool
) -> tuple[int, int] | None:
    """The rows and columns of the image, if a matrix is bands by pixels."""
    if options.shape is not None:
        return options.shape
    stated = _stated_size(variables)
    if stated is not None and math.prod(stated) in matrix.shape:
        return stated
    if not matlab or not _is_long(matrix):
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
    """From scalars such as nRow and nCol."""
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
    """None if the array is frames of one band."""
    named = named_band_axis(dims)
    if named is not None:
        return named
    if [dim.lower() for dim in dims[-2:]] == ["y", "x"]:
        return None
    if wavelength_counts and shape.count(wavelength_counts[0]) == 1:
        return shape.index(wavelength_counts[0])
    if matlab and len(shape) > 3:
        raise ask_for_axis(path, shape)
    likely = likely_band_axis(shape, "last" if matlab else None)
    if likely is None:
        raise ask_for_axis(path, shape)
    return likely


def _number(attribute: ArrayLike | None) -> float | None:
    try:
        return float(np.asarray(attribute).item())
    except (TypeError, ValueError):
        return None


def _apply_metadata(
    scene: Scene, image: Variable, wavelength_lists: list[Variable], variables: Sequence[Variable]
) -> None:
    attrs = {name.lower(): value for name, value in image.attrs.items()}
    by_name = {v.short_name: v for v in variables}
    wavelengths = attrs.get("wavelength", attrs.get("wavelengths"))
    if wavelengths is not None:
        unit = attrs.get("wavelength_units", attrs.get("wavelength_unit"))
        scene.take_wavelengths(np.ravel(wavelengths).tolist(), unit, attrs.get("fwhm"))
    elif wavelength_lists:
        _apply_wavelength_list(scene, wavelength_lists, by_name.get("fwhm"))
    for name in _GOOD_FLAGS:
        if name in by_name and by_name[name].size == scene.count:
            scene.good = by_name[name].vector() > 0
    for name in _NODATA_ATTRIBUTES:
        marker = _number(attrs.get(name))
        if marker is not None:
            scene.attrs.setdefault("nodata", marker)
    scale = _number(attrs.get("scale_factor"))
    if scale is not None and scale > 0 and scale != 1 and not _number(attrs.get("add_offset")):
        # CF multiplies by its factor; some producers store the divisor.
        scene.attrs["white_level"] = float(f"{max(scale, 1 / scale):.7g}")
    mapping = by_name.get(str(attrs.get("grid_mapping", "")).lower())
    if mapping is not None and {"x", "y"} <= by_name.keys():
        _apply_grid_mapping(scene, mapping, by_name["y"], by_name["x"])


def _apply_wavelength_list(scene: Scene, lists: list[Variable], widths: Variable | None) -> None:
    best = next((v for v in lists if v.size == scene.count), lists[0])
    if not _counts_bands(best):
        unit = best.attrs.get("units", best.attrs.get("Units"))
        scene.take_wavelengths(best.vector().tolist(), unit, None if widths is None else widths.vector())


def _counts_bands(vector: Variable) -> bool:
    """A coordinate called "band" usually just counts."""
    if not vector.short_name.startswith("band") or "wave" in vector.short_name or vector.attrs.get("units"):
        return False
    could_be_nanometres = vector.vector().min() >= 200
    return not could_be_nanometres


def _apply_grid_mapping(scene: Scene, mapping: Variable, y_centres: Variable, x_centres: Variable) -> None:
    size = (y_centres.size, x_centres.size)
    if size != scene.source.shape[-2:] or min(size) < 2:
        return
    x = x_centres.vector().astype(float)
    y = y_centres.vector().astype(float)
    dx = (x[-1] - x[0]) / (x.size - 1)
    dy = (y[-1] - y[0]) / (y.size - 1)
    transform = (dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2)
    crs = mapping.attrs.get("crs_wkt", mapping.attrs.get("spatial_ref"))
    scene.set_geo(map_attrs(crs, tuple(map(float, transform))))


def in_memory(name: str, values: np.ndarray) -> Variable:
    return Variable(name, values.shape, values.dtype, lambda: ArraySource(values))
