"""Split any number of bands into hue, saturation, intensity and area."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self, get_args

import numpy as np

from ..choices import Method
from ..cube.attrs import GeoAttrs, geo_attrs
from ..cube.bands import Bands, as_bands, float_dtype, stored_nodata
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice
from ..engine.lazy import is_lazy, load, move_axis, plane
from ..engine.tiles import kernel_dtype, run_spectra
from ..spectral import fitting, scene
from ..spectral.plane import Fit
from . import uncompiled
from .formulas import Settings

#: The methods whose bands sit at the corners of a regular polygon.
METHODS: tuple[Method, ...] = get_args(Method)
MAX_BANDS = 65535


@dataclass(frozen=True)
class HSInInfo:
    """How a decomposition was made: what it takes to colour it, store it and invert it.

    Attributes
    ----------
    method : {"peak", "centroid", "fitted"}
        How the hue and saturation were found.
    bands : int
        How many bands were used.
    white_level : float
        The stored value that has an intensity of 1; or the physical one, if the bands have offsets or unlike scales.
    wavelengths : tuple of float or None
        The centre of each band that was used, in nm, if they are known.
    rgb : bool
        Whether the bands were a picture's red, green and blue.
    leading : tuple of str or None
        The names of a cube's axes before y and x; None for a plain array.
    attrs : dict
        The source's pixel size and georeferencing.
    fit : Fit or None
        Where the bands sat, for the fitted method.

    Examples
    --------
    >>> info = decompose(np.uint8([200, 30, 30])).info
    >>> info.method, info.bands, info.white_level, info.rgb
    ('peak', 3, 255.0, True)
    """

    method: Method
    bands: int
    white_level: float
    wavelengths: tuple[float, ...] | None = None
    rgb: bool = False
    leading: tuple[str, ...] | None = None
    attrs: GeoAttrs = field(default_factory=GeoAttrs)
    fit: Fit | None = None


class _Parts(NamedTuple):
    hue: Array
    saturation: Array
    intensity: Array
    area: Array


class HSIn(_Parts):
    """A named tuple of hue, saturation, intensity and area, with ``info`` beside it.

    Attributes
    ----------
    hue : ndarray or dask array
        In degrees, from 0 up to 360. NaN where there is no hue.
    saturation : ndarray or dask array
        From 0 to 1.
    intensity : ndarray or dask array
        The mean of the bands, where 1 is white.
    area : ndarray or dask array
        uint16: the wedge of the colour polygon, or for the fitted method the band whose arrow is nearest,
        counted from 1. It is 0 where there is no hue.
    info : HSInInfo or None
        How the decomposition was made. It is not one of the tuple's items.

    Examples
    --------
    >>> hue, saturation, intensity, area = decompose([[0.0, 0.75, 0.75]])
    >>> hue.round(), saturation, intensity, area
    (array([180.]), array([1.]), array([0.5]), array([2], dtype=uint16))
    """

    info: HSInInfo | None = None
    #: The lazy array that the parts were cut from, and their names then: assigning into one renames it.
    _stacked: tuple[Array, list[str]] | None = None

    def with_info(self, info: HSInInfo | None) -> Self:
        """The same four arrays with another ``info``."""
        parts = type(self)(*self)
        parts.info, parts._stacked = info, self._stacked
        return parts

    def _replace(self, **fields: Array) -> Self:
        return super()._replace(**fields).with_info(self.info)

    def compute(self) -> "HSIn":
        """All four parts in memory, from one pass over lazy data."""
        if not any(map(is_lazy, self)):
            return self
        return HSIn.from_stack(load(self.stack()), self.info)

    def stack(self) -> Array:
        """The four parts as one float array, along a new first axis."""
        if self._stacked is not None:
            stacked, names = self._stacked
            if names == self._dask_names():
                return stacked
        dtype = float_dtype(self.hue.dtype)
        return np.stack([part.astype(dtype) for part in self])

    @classmethod
    def from_stack(cls, stacked: Array, info: HSInInfo | None) -> Self:
        """The inverse of `stack`."""
        hue, saturation, intensity = (plane(stacked, index) for index in range(3))
        area = plane(stacked, 3, np.uint16)
        parts = cls(hue, saturation, intensity, area).with_info(info)
        if is_lazy(stacked):
            parts._stacked = (stacked, parts._dask_names())
        return parts

    def _dask_names(self) -> list[str]:
        return [part.name for part in self if is_lazy(part)]


def decompose(
    image: ImageLike | Bands,
    *,
    channel_axis: int = -1,
    method: Method = "peak",
    white_level: float | None = None,
    bands: Sequence[int] | None = None,
    wavelength_range: tuple[float, float] | None = None,
    fit: Fit | None = None,
) -> HSIn:
    """Compute the hue, saturation, intensity and area of every pixel of an array or a cube.

    Parameters
    ----------
    image : array or cube
        With at least three bands. Negative values count as 0.
    channel_axis : int
        The band axis of a plain array.
    method : {"peak", "centroid", "fitted"}
        "peak" takes the hue from the strongest pair of neighbouring bands, and "centroid" from the
        centre of mass of all the bands. Both are textbook HSI for three bands. "fitted" lets the scene
        choose where the bands sit, which parts its materials best.
    white_level : float, optional
        The value that has an intensity of 1. By default the cube's own, else the integer type's
        maximum, else 1. For a cube with a scale it is 1, and a number above 2 is taken as a stored value.
    bands : sequence of int, optional
        The bands to use, counted from 0. By default all the good ones.
    wavelength_range : (float, float), optional
        Use only the bands from one wavelength to the other, in nm, both included.
    fit : Fit, optional
        For the fitted method, from `fit` or another decomposition's ``info``. By default the image is fitted.

    Returns
    -------
    HSIn
        Four arrays of the image's shape without its band axis. A pixel with no hue (all bands
        equal) gives H = NaN, S = 0 and area 0. NaN, infinity or no-data in a band in use gives NaN
        for H, S and I and area 0. Lazy input gives dask arrays; ``.compute()`` on the result loads
        all four in one pass.

    Raises
    ------
    ValueError
        If fewer than 3 or more than 65535 bands are in use, the values are not real numbers, or an
        option is not valid.

    Notes
    -----
    Band k of n, with the value C, sits at the angle (k − 1)·360°/n of a polygon, and::

        I = mean(C) / white_level

    With "peak", the area a is the pair of neighbouring bands with the largest sum, the hue is the
    angle from band a scaled to that wedge, and::

        S = 1 − n·min(C) / ΣC

    With "centroid", the hue is the direction of the bands' centre of mass on the polygon, and S is
    its distance from the centre over the distance to the edge.

    With "fitted", band k has the complex weight w that the fit gives it. Only black has no hue, and::

        z = ΣC·w / ΣC        H = arg z        S = |z| / √(|z|² + 2)

    See Also
    --------
    compose : Goes back to bands.
    fit : Places the bands for the fitted method.
    hsin_composite : Shows the parts as one picture.

    References
    ----------
    Alonso Pérez, M. A. (2009). Espacios de color RGB, HSI y sus generalizaciones a n-dimensiones. Thesis, INAOE.

    Examples
    --------
    >>> [round(float(part), 4) for part in decompose([0.8, 0.6, 0.7, 0.5])]
    [32.2536, 0.2308, 0.65, 1.0]
    """
    check_choice("method", method, METHODS)
    view = as_bands(image, channel_axis, white_level=white_level, bands=bands, wavelength_range=wavelength_range)
    view.require(3, "a decomposition")
    view.require_light("a hue")
    if view.count > MAX_BANDS:
        raise ValueError(f"a decomposition takes at most {MAX_BANDS} bands; got {view.count}")
    fit = fit_for(view, method, fit)
    view = _unless_uniform(view if fit is None else fit.own_bands(view))
    info = decomposition_info(view, method, fit)
    dtype = float_dtype(view.data.dtype)
    compiled = not uncompiled.takes_on(view.data.size)
    if not is_lazy(view.data):
        parts = [np.empty(view.shape, kind) for kind in (dtype, dtype, dtype, np.uint16)]
        _fill(view.loaded(), info, parts, compiled)
        return HSIn(*parts).with_info(info)

    def stacked(block: Bands) -> np.ndarray:
        result = np.empty((4, *block.shape), dtype)
        area = np.empty(block.shape, np.uint16)
        _fill(block, info, [result[0, ...], result[1, ...], result[2, ...], area], compiled)
        result[3] = area
        return np.moveaxis(result, 0, -1)

    parts_last = view.map_blocks(stacked, dtype=dtype, channels=4)
    return HSIn.from_stack(move_axis(parts_last, -1, 0), info)


def fit_for(view: Bands, method: Method, given: Fit | None) -> Fit | None:
    """The fit that a method needs, so that it is made once for all the pieces of an image."""
    check_choice("method", method, METHODS)
    view.require_light("a hue")
    if not isinstance(given, Fit | None):
        raise ValueError(f"fit must come from hsin.fit or from a decomposition's info; got {type(given).__name__}")
    if method != "fitted" and given is not None:
        raise ValueError(f"a fit is for method='fitted'; got method={method!r}")
    return fitting.fit(view) if method == "fitted" and given is None else given


def best_method(view: Bands) -> Method:
    """Three bands already fill their triangle."""
    return "fitted" if 3 < view.count <= scene.MAX_BANDS else "centroid"


def _unless_uniform(view: Bands) -> Bands:
    """A scale that all bands share changes only the white level, so the stored values serve as they are."""
    return view.plain() if view.scaling is not None and view.scaling.factor is not None else view


def decomposition_info(view: Bands, method: Method, fit: Fit | None = None) -> HSInInfo:
    """The ``info`` that a decomposition of ``view`` has, without making one."""
    return HSInInfo(
        method=method,
        bands=view.count,
        white_level=_unless_uniform(view).white_level,
        wavelengths=None if view.wavelengths is None else tuple(view.wavelengths.tolist()),
        rgb=view.is_rgb,
        leading=view.leading,
        attrs=geo_attrs(view.attrs),
        fit=fit,
    )


def _fill(view: Bands, info: HSInInfo, parts: list[np.ndarray], compiled: bool) -> None:
    """Write the hue, saturation, intensity and area of in-memory data into ``parts``."""
    if compiled:
        from .kernels import fill  # numba is slow to import
    else:
        from .uncompiled import fill

    n = view.count
    stored = kernel_dtype(view.data.dtype)
    # float32 holds the pair sums of 16-bit values exactly; anything wider is compared in float64.
    fits_float32 = stored.kind in "iu" and stored.itemsize <= 2 and n <= 256
    working = np.float32 if fits_float32 else np.float64
    corners = np.exp(1j * (2 * np.pi * np.arange(n) / n)) if info.fit is None else np.array(info.fit.weights)
    borders, areas = (np.empty(0), np.empty(0, np.intp)) if info.fit is None else info.fit.sectors()
    nodata = stored_nodata(view.nodata, view.data.dtype)
    settings = Settings(
        use=np.array(view.use, np.intp),
        corners=np.pad(np.column_stack([np.ones(n), corners.real, corners.imag]), ((0, -n % 4), (0, 0))),
        peak=info.method == "peak" or n == 3,
        borders=np.append(borders, np.inf),
        areas=areas,
        first_borders=np.searchsorted(borders, np.arange(360), side="right"),
        screen=stored.kind != "u" or not np.isnan(nodata) or view.scaling is not None,
        nodata=nodata,
        gains=_gains(view),
        white_level=float(view.white_level),
        last_hue=float(np.nextafter(parts[0].dtype.type(360), 0)),
    )
    flat = [part.reshape(-1) for part in parts]

    def run(blocks: np.ndarray, first: int, pixels: slice) -> None:
        fill(blocks, first, settings, working, tuple(part[pixels] for part in flat))

    run_spectra(run, np.asarray(view.data))
    if view.alpha is not None:
        transparent = view.alpha == 0
        for part, missing in zip(parts, (np.nan, np.nan, np.nan, 0), strict=True):
            part[transparent] = missing


def _gains(view: Bands) -> np.ndarray:
    if view.scaling is None:
        return np.tile([1.0, 0.0], (view.count, 1))
    return np.column_stack([view.scaling.scale[view.use], view.scaling.offset[view.use]])
