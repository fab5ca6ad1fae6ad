"""Even out the light without a reference, and take away a background."""

from __future__ import annotations

import itertools
from functools import partial

import numpy as np
from numpy.polynomial.legendre import legvander

from ..cube.bands import Bands, as_bands, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer
from ..engine.late import xr
from ..engine.lazy import Once, from_source, is_lazy
from ..engine.tiles import Region, ceil_div, empty_in_layout_of, regions, run_tasks
from ..engine.windowed import Source
from ..regions.masks import mean_spectra
from ..regions.patch import Patch
from ..regions.window import Window
from .physical import in_layout_of

_OVERVIEW_SIDE = 128
#: Pixels of the overview are compared over these distances.
_LAGS = (1, 3, 9)
_ROUNDS = 12
#: A value below this share of its band's bright ones is mostly noise.
_DARKEST = 0.05
_LEAST_SIDE = 8
_PIECE_VALUES = 1 << 20


def flatten(image: ImageLike | Bands, *, degree: int = 4, channel_axis: int = -1) -> Array | xr.DataArray:
    """Divide out light that varies slowly over the image, as from a lamp at one side or a lens's vignetting.

    The light is a smooth surface in each band and frame. It is fitted to the gradients within materials, so the step
    from one material to the next is kept. A material that itself changes slowly across the image is flattened too.
    The usual light is kept or, after calibrating on a white patch in a step, the light on that patch.

    Parameters
    ----------
    image : array or cube
    degree : int, default 4
        That of the surface's polynomial, from 1 to 8. 1 is a tilt, and more follows narrower pools of light.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats in the layout of ``image``, lazy if it is. The usual level of each band is kept.

    Raises
    ------
    ValueError
        If the image is under 8 pixels wide or high.

    See Also
    --------
    calibrate : Is exact, given an image of a white card.

    Examples
    --------
    >>> lamp = np.exp(np.linspace(-0.5, 0.5, 41))[None, :, None] * np.ones((30, 1, 2))
    >>> float(np.ptp(flatten(lamp)).round(3))
    0.0
    """
    check_integer("degree", degree, 1, 8)
    view = as_bands(image, channel_axis)
    view.require_light("flattening")
    if len(view.shape) < 2 or min(view.shape[-2:]) < _LEAST_SIDE:
        raise ValueError(f"flattening needs at least {_LEAST_SIDE} rows and columns; got {view.shape}")
    light = _Light(view, degree)
    if is_lazy(view.data):
        data = view.map_pieces(_divided, from_source(light), dtype=light.dtype, channels=light.shape[-1])
    else:
        light.fit()
        data = empty_in_layout_of(view.data, light.shape, light.dtype)

        def fill(region: Region) -> None:
            window = (*(slice(part.start, part.stop, 1) for part in region), slice(0, light.shape[-1], 1))
            _divided(view.window(region), light.read(window), data[region])

        run_tasks(fill, regions(view.shape, max(1, _PIECE_VALUES // light.shape[-1])))
    return in_layout_of(image, view.cleaned(data), channel_axis)


def _divided(piece: Bands, light: np.ndarray, result: np.ndarray | None = None) -> np.ndarray:
    return np.divide(piece.each_value(), light, out=result)


def _basis(indices: np.ndarray, length: int, degree: int) -> np.ndarray:
    return legvander(2 * indices / (length - 1) - 1, degree)


class _Light(Source):
    """The light on each pixel and band, where the usual one has 1. A frame is measured when it is first read."""

    def __init__(self, view: Bands, degree: int) -> None:
        self.shape = tuple(view.data.shape)
        self.dtype = float_dtype(view.data.dtype)
        self.degree = degree
        self.surfaces = {frame: Once(partial(_surface, view, frame, degree)) for frame in np.ndindex(view.shape[:-2])}

    @property
    def cost(self) -> float:
        return 0

    def fit(self) -> None:
        for surface in self.surfaces.values():
            surface()

    def read(self, window: Region) -> np.ndarray:
        *frames, rows, columns, bands = (np.arange(part.start, part.stop, part.step) for part in window)
        down, across = _basis(rows, self.shape[-3], self.degree), _basis(columns, self.shape[-2], self.degree)
        planes = []
        for frame in itertools.product(*(indices.tolist() for indices in frames)):
            terms, lowest, highest = (part[..., bands] for part in self.surfaces[frame]())
            of_rows = np.einsum("yi,ijb->byj", down, terms).astype(self.dtype)
            logs = (of_rows.reshape(-1, self.degree + 1) @ across.T.astype(self.dtype)).reshape(len(bands), -1)
            logs.clip(lowest.astype(self.dtype)[:, None], highest.astype(self.dtype)[:, None], out=logs)
            planes.append(np.exp(logs, out=logs))
        joined = planes[0] if len(planes) == 1 else np.array(planes)
        return np.moveaxis(joined.reshape(*map(len, (*frames, bands, rows, columns))), -3, -1)


def _surface(view: Bands, frame: tuple[int, ...], degree: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the terms of the light's logarithm, ``(down, across, band)``, and its range where there is data."""
    height, width = view.shape[-2:]
    box = tuple(slice(0, length, ceil_div(length, _OVERVIEW_SIDE)) for length in (height, width))
    values = view.frame_window(frame, box).values(np.float64)
    total = view.data.shape[-1]
    terms, limits = np.zeros(((degree + 1) ** 2, total)), np.zeros((2, total))
    valid = ~np.isnan(values[..., 0])
    if valid.any():
        down, across = (_basis(np.arange(part.stop)[part], part.stop, degree) for part in box)
        used = np.add.outer(np.arange(degree + 1), np.arange(degree + 1)).ravel() <= degree
        basis = np.einsum("yi,xj->yxij", down, across).reshape(*valid.shape, -1)[..., used]
        fitted, lit = _fitted_to_gradients(values, basis)
        logs = basis[lit if lit.any() else valid] @ fitted
        usual = np.median(logs, axis=0)
        if "lit_at" in view.attrs:
            row, column = np.clip(np.subtract(view.attrs["lit_at"], Window.of(view).corner), 0, (height - 1, width - 1))
            there = np.outer(_basis(row, height, degree), _basis(column, width, degree)).ravel()[used]
            usual = np.clip(there @ fitted, logs.min(axis=0), logs.max(axis=0))
        fitted[0] -= usual
        terms[np.ix_(used, view.use)] = fitted
        limits[:, view.use] = logs.min(axis=0) - usual, logs.max(axis=0) - usual
    margin = np.ptp(limits, axis=0) / 10  # for the pixels beyond the last of the overview
    return terms.reshape(degree + 1, degree + 1, total), limits[0] - margin, limits[1] + margin


def _fitted_to_gradients(values: np.ndarray, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit differences of logarithms, with those across edges weighted down. Also gives the pixels that counted."""
    floor = np.maximum(_DARKEST * np.nanpercentile(values, 95, axis=(0, 1)), np.finfo(float).tiny)
    lit = (values > floor).mean(axis=-1) > 1 / 2
    # Each row is a difference of the terms, and of the logarithms. One product then gives both sides of the equations.
    joined, terms = np.dstack([basis, np.log(np.fmax(values, floor))]).astype(np.float32), basis.shape[-1]
    differences = []
    for lag, axis in itertools.product(_LAGS, (0, 1)):
        own, counts = joined.swapaxes(0, axis), lit.swapaxes(0, axis)
        differences.append((own[lag:] - own[:-lag])[counts[lag:] & counts[:-lag]])
    ends, rows = np.cumsum([*map(len, differences)]), np.concatenate(differences)
    columns = np.ascontiguousarray(rows.T)
    fitted = np.zeros((terms, values.shape[-1]))
    for _ in range(_ROUNDS if len(rows) > terms else 0):
        rest = np.hstack([-fitted.T, np.eye(fitted.shape[1])]).astype(np.float32) @ columns
        misfits = np.split(np.einsum("ij,ij->j", rest, rest), ends)
        relative = np.concatenate([own / (np.median(own) + 1e-12) for own in misfits if len(own)])
        sums = (columns[:terms] / np.square(1 + relative) @ rows).astype(float)
        normal = sums[:, :terms]
        fitted = np.linalg.solve(normal + 1e-6 * normal.trace() / terms * np.eye(terms), sums[:, terms:])
    return fitted, lit


def subtract_background(
    image: ImageLike | Bands, background: ImageLike | Patch, *, channel_axis: int = -1
) -> Array | xr.DataArray:
    """Take the mean spectrum of an empty region away from every pixel.

    Noise then leaves some values below 0. They stay so, which keeps means true, and a hue takes them as 0.

    Parameters
    ----------
    image : array or cube
    background : boolean array
        The pixels that show only the background.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Floats in the layout of ``image``, lazy if it is.

    Raises
    ------
    ValueError
        If the mask does not fit the image, or covers no valid pixel.

    See Also
    --------
    calibrate : Takes away a dark image.

    Examples
    --------
    >>> subtract_background([[[2.0, 1.0], [7.0, 4.0]]], [[True, False]]).tolist()
    [[[0.0, 0.0], [5.0, 3.0]]]
    """
    view = as_bands(image, channel_axis)
    return in_layout_of(image, without_spectrum(view, background_spectrum(view, background)), channel_axis)


def background_spectrum(view: Bands, background: ImageLike | Patch) -> np.ndarray:
    return np.nan_to_num(mean_spectra(view, {"the shape": background}, "background")["the shape"])


def without_spectrum(view: Bands, spectrum: np.ndarray) -> Bands:
    dtype = float_dtype(view.data.dtype)
    data = view.map_pieces(lambda piece: piece.each_value() - spectrum, dtype=dtype, channels=len(spectrum))
    return view.cleaned(data)
