"""Files of named arrays: choose the one that is the image, and find its band axis."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.cube.axes import likely_band_axis
from ...core.engine.windowed import ArraySource, Source, Transposed
from .axes import arrange, ask_for_axis, named_band_axis
from .errors import FileError, ambiguous, check_layout, warn
from .geo import map_attrs
from .scene import Options, Scene

_ROWS = ("nrow", "nrows", "rows", "lines", "nlines", "nl", "height", "h")
_COLUMNS = ("ncol", "ncols", "cols", "columns", "samples", "nc", "width", "w")
_WAVELENGTHS = re.compile(r"(band_?|cent(er|re|ral)_?)?(wave_?len\w*|wavelength_nm|lambdas?|wls?|wvl|waves?|bands?)")


@dataclass
class Variable:
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    open: Callable[[], Source]
    dims: tuple[str, ...] = ()
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def word(self) -> str:
        return self.name.rsplit("/", 1)[-1].lower()

    @property
    def rank(self) -> int:
        return sum(length > 1 for length in self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def vector(self) -> np.ndarray:
        return self.open()[()].ravel()


class _Squeezed(Source):
    """A source without some of its axes of length 1."""

    def __init__(self, source: Source, kept: Sequence[int]) -> None:
        self.source, self.kept, self.dtype = source, list(kept), source.dtype
        self.shape = tuple(source.shape[axis] for axis in kept)
        self.grain = source.grain and tuple(source.grain[axis] for axis in kept)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        return self.source[tuple(window[self.kept.index(a)] if a in self.kept else 0 for a in range(self.source.ndim))]


def scene_from(path: Path, variables: Sequence[Variable], options: Options, *, matlab: bool = False) -> Scene:
    chosen = _choose(path, variables, options)
    check_layout(path, (1, 1, 1, *chosen.shape), chosen.dtype)
    vectors = [v for v in variables if v.rank == 1 or v.dims == ("band",)]
    listed = [v for v in vectors if v.dtype.kind in "iuf" and _WAVELENGTHS.fullmatch(v.word)]
    listed.sort(key=lambda v: v.word.startswith("band"))
    source, dims = chosen.open(), chosen.dims
    if source.ndim > 3 and not dims and options.channel_axis is None and chosen.rank >= 2:
        source = _Squeezed(source, [axis for axis, length in enumerate(source.shape) if length > 1])
    if source.ndim == 2 and (size := _matrix_size(path, chosen, variables, options, matlab)):
        scene = Scene(path, _fold(path, source, size, matlab))
    else:
        band = options.channel_axis
        if band is None and source.ndim > 2:
            band = _band_axis(path, source.shape, dims, [v.size for v in listed], matlab)
        if matlab and source.ndim > 3 and band is not None:  # MATLAB puts the image's axes first
            names = iter(("y", "x"))
            dims = tuple("" if axis == band % source.ndim else next(names, "") for axis in range(source.ndim))
        scene = arrange(path, source, band, dims)
    _describe(scene, chosen, listed, variables)
    return scene


def _choose(path: Path, variables: Sequence[Variable], options: Options) -> Variable:
    images = [v for v in variables if len(v.shape) >= 2 and v.size and (v.rank >= 2 or v.dims or len(variables) == 1)]
    choices = [f"{v.name!r} {v.shape}" for v in images]
    if options.variable is not None:
        name = str(options.variable).strip("/")
        found = [v for v in images if v.name == name] or [v for v in images if v.word == name.lower()]
        if len(found) != 1:
            raise ambiguous(path, f"has no image called {options.variable!r}", "variable", choices or ["(none)"])
        return found[0]
    if not images:
        raise FileError(path, "holds no array of numbers with two or more axes, so no image")
    images.sort(key=lambda v: -v.size)
    if len(cubes := [v for v in images if v.rank >= 3]) == 1 and cubes[0] is images[0]:
        return cubes[0]
    # Unmixing data sets keep their small abundance and endmember matrices beside the scene.
    if len(images) == 1 or (not cubes and _is_long(images[0]) and images[0].size >= 2 * images[1].size):
        return images[0]
    raise ambiguous(path, "holds several arrays that could be the image", "variable", choices)


def _is_long(variable: Variable) -> bool:
    return max(variable.shape) >= 2 * min(variable.shape) >= 6


def _matrix_size(
    path: Path, chosen: Variable, variables: Sequence[Variable], options: Options, matlab: bool
) -> tuple[int, int] | None:
    """The rows and columns of the image, if a matrix is bands by pixels."""
    if options.shape is not None:
        return options.shape
    scalars = {v.word: v for v in variables if v.size == 1 and v.dtype.kind in "iuf"}
    sides = [next((scalars[word] for word in words if word in scalars), None) for words in (_ROWS, _COLUMNS)]
    if sides[0] and sides[1]:
        rows, columns = (int(side.vector()[0]) for side in sides if side)
        if rows * columns in chosen.shape:
            return rows, columns
    pixels = max(chosen.shape)
    if not matlab or not _is_long(chosen):
        return None
    if (side := math.isqrt(pixels)) ** 2 == pixels and pixels >= 4 * min(chosen.shape):
        warn(
            path,
            f"{chosen.name!r} is taken as bands by pixels of a square image, {side} x {side}; shape= overrides this",
        )
        return side, side
    if pixels >= 16 * min(chosen.shape):
        raise FileError(
            path,
            f"{chosen.name!r} {chosen.shape} looks like bands by pixels, of unknown size; give shape=(rows, columns)",
        )
    return None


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
        self.matrix, self.dtype, self.shape = matrix, matrix.dtype, (matrix.shape[0], lines, length)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        bands, lines, along = window
        values = self.matrix[bands, lines.start * self.shape[2] : lines.stop * self.shape[2]]
        return values.reshape(len(values), -1, self.shape[2])[:, :: lines.step, along]


def _band_axis(path: Path, shape: Sequence[int], dims: Sequence[str], counts: list[int], matlab: bool) -> int | None:
    if dims and (named := named_band_axis(dims)) is not None:
        return named
    if dims and [dim.lower() for dim in dims[-2:]] == ["y", "x"]:
        return None
    if counts and len(matching := [axis for axis, length in enumerate(shape) if length == counts[0]]) == 1:
        return matching[0]
    likely = None if matlab and len(shape) > 3 else likely_band_axis(shape, "last" if matlab else None)
    if likely is None:
        raise ask_for_axis(path, shape)
    return likely


def _number(attribute: Any) -> float | None:
    try:
        return float(np.asarray(attribute).item())
    except (TypeError, ValueError):
        return None


def _describe(scene: Scene, chosen: Variable, listed: list[Variable], variables: Sequence[Variable]) -> None:
    attrs = {name.lower(): value for name, value in chosen.attrs.items()}
    near = {v.word: v for v in variables}
    if (inline := attrs.get("wavelength", attrs.get("wavelengths"))) is not None:
        unit = attrs.get("wavelength_units", attrs.get("wavelength_unit"))
        scene.take_wavelengths(np.ravel(inline).tolist(), unit, attrs.get("fwhm"))
    elif listed:
        best = next((v for v in listed if v.size == scene.count), listed[0])
        # A coordinate called "band" usually just counts.
        if (
            not best.word.startswith("band")
            or "wave" in best.word
            or best.attrs.get("units")
            or best.vector().min() >= 200
        ):
            widths = near["fwhm"].vector() if "fwhm" in near else None
            scene.take_wavelengths(best.vector().tolist(), best.attrs.get("units", best.attrs.get("Units")), widths)
    for word in ("good", "good_wavelengths", "bbl"):
        if word in near and near[word].size == scene.count:
            scene.good = near[word].vector() > 0
    for word in ("_fillvalue", "missing_value", "nodata", "data_ignore_value"):
        if (marker := _number(attrs.get(word))) is not None:
            scene.attrs.setdefault("nodata", marker)
    if (scale := _number(attrs.get("scale_factor")) or 1) > 0 and scale != 1 and not _number(attrs.get("add_offset")):
        # CF multiplies by its factor; some producers store the divisor.
        scene.attrs["white_level"] = float(f"{max(scale, 1 / scale):.7g}")
    mapping = near.get(str(attrs.get("grid_mapping", "")).lower())
    if mapping and {"x", "y"} <= near.keys() and (near["y"].size, near["x"].size) == scene.source.shape[-2:]:
        x, y = near["x"].vector().astype(float), near["y"].vector().astype(float)
        if min(x.size, y.size) > 1:
            dx, dy = (x[-1] - x[0]) / (x.size - 1), (y[-1] - y[0]) / (y.size - 1)
            crs = mapping.attrs.get("crs_wkt", mapping.attrs.get("spatial_ref"))
            scene.attrs |= map_attrs(crs, tuple(map(float, (dx, 0, x[0] - dx / 2, 0, dy, y[0] - dy / 2))))


def in_memory(name: str, values: np.ndarray) -> Variable:
    return Variable(name, values.shape, values.dtype, lambda: ArraySource(values))
