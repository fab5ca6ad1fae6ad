"""From hue, saturation and intensity back to bands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from ..choices import Gamut, Method
from ..cube.bands import float_dtype
from ..cube.cube import make_cube
from ..cube.pyramid import IN_MEMORY_BYTES
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_integer
from ..engine.jit import kernel
from ..engine.late import xr
from ..engine.lazy import as_array, from_source, is_lazy, map_blocks, new_axis, strip_chunks
from ..engine.tiles import Region, read_only, regions, run_tasks
from ..engine.windowed import ArraySource
from ..spectral.plane import Fit
from .decompose import MAX_BANDS, METHODS, HSInInfo

GAMUTS: tuple[Gamut | None, ...] = (None, *get_args(Gamut))
# Their places in GAMUTS, which is how the kernel knows them.
_UNLIMITED, _DESATURATE, _SPILL = range(3)
_TASK_PIXELS = 1 << 16
_FITTED_TASK_VALUES = 1 << 18


def compose(
    hue: ImageLike,
    saturation: ImageLike,
    intensity: ImageLike,
    *,
    bands: int | None = None,
    method: Method = "peak",
    gamut: Gamut | None = None,
    fit: Fit | None = None,
) -> Array:
    """Make band values that have the given hue, saturation and intensity.

    For three bands this inverts `decompose`; for more it is a metamer of the original spectrum.

    Parameters
    ----------
    hue : array_like
        In degrees. NaN gives grey. It broadcasts with ``saturation`` and ``intensity``.
    saturation : array_like
        Limited to the range from 0 to 1. NaN gives NaN.
    intensity : array_like
        The mean of the bands, where 1 is white. NaN gives NaN.
    bands : int, optional
        How many bands to make: at least 3. By default 3, or as many as the fit has.
    method : {"peak", "centroid", "fitted"}
        The method of the decomposition that the hue and saturation come from.
    gamut : {None, "desaturate", "spill"}
        What becomes of values above 1. None leaves them, "desaturate" lowers the saturation just
        enough, and "spill" caps them and pours the excess into the neighbouring bands. Both keep
        the intensity, so one above 1 gives a flat spectrum. The fitted method cannot spill.
    fit : Fit, optional
        For the fitted method, the decomposition's ``info.fit``. The result is then the likeliest spectrum in
        the fitted scene, and no hue gives its typical spectrum.

    Returns
    -------
    ndarray or dask array
        Bands last, where 1 is white. It is lazy if any argument is.

    Raises
    ------
    ValueError
        If the shapes do not broadcast, or an option is not valid.

    Notes
    -----
    Each of the n bands is I·(1 − S), and the two beside the hue share a further n·I·S. If the hue
    lies the fraction f of the way from the first to the second, the second's share is::

        t = sin(f·θ) / (sin(f·θ) + sin((1 − f)·θ))

    where θ is arccos(−1/(n − 1)) for "peak" and 360°/n for "centroid".

    See Also
    --------
    decompose : Is its inverse.

    References
    ----------
    Alonso Pérez, M. A. (2009). Espacios de color RGB, HSI y sus generalizaciones a n-dimensiones. Thesis, INAOE.

    Examples
    --------
    >>> compose(199.1066, 0.1923, 0.8667).round(3)
    array([0.7, 0.9, 1. ])
    """
    check_choice("method", method, METHODS)
    check_choice("gamut", gamut, GAMUTS)
    n = check_integer("bands", (3 if fit is None else fit.bands) if bands is None else bands, 3, MAX_BANDS)
    _check_fit(fit, method, n, gamut)
    given = {"hue": hue, "saturation": saturation, "intensity": intensity}
    parts = [as_array(value, name) for name, value in given.items()]
    shape = _common_shape(parts)
    # As in NumPy, a Python number beside an array does not decide the precision.
    typed = [part for part, value in zip(parts, given.values(), strict=True) if hasattr(value, "dtype")]
    deciding = typed if typed else parts
    dtype = np.result_type(*(float_dtype(part.dtype) for part in deciding))
    theta = math.acos(-1 / (n - 1)) if method == "peak" else 2 * math.pi / n

    def run(*blocks: np.ndarray) -> np.ndarray:
        result = np.empty((*blocks[0].shape[:-1], n), dtype)

        def fill(region: Region) -> None:
            flat = (read_only(np.ascontiguousarray(block[region], dtype).reshape(-1)) for block in blocks)
            hues, saturations, intensities = flat
            spectra = result[region].reshape(-1, n)
            if fit is None:
                _compose(hues, saturations, intensities, theta, GAMUTS.index(gamut), spectra)
            else:
                spectra[...] = _likeliest(fit, hues, saturations, intensities[:, None], gamut)

        run_tasks(fill, regions(result.shape[:-1], _TASK_PIXELS if fit is None else max(1, _FITTED_TASK_VALUES // n)))
        return result

    planes = [new_axis(np.broadcast_to(part, shape)) for part in parts]
    return map_blocks(run, *planes, dtype=dtype, channels=n)


def _check_fit(fit: Fit | None, method: Method, bands: int, gamut: Gamut | None) -> None:
    if (method == "fitted") != isinstance(fit, Fit):
        raise ValueError("method='fitted' and fit= go together: give the decomposition's info.fit")
    if fit is not None and fit.bands != bands:
        raise ValueError(f"the fit is for {fit.bands} bands; got bands={bands}")
    if fit is not None and gamut == "spill":
        raise ValueError("the fitted method has no neighbouring bands to spill into; use gamut='desaturate'")


def _likeliest(
    fit: Fit, hue: np.ndarray, saturation: np.ndarray, intensity: np.ndarray, gamut: Gamut | None
) -> np.ndarray:
    """Above white, a spectrum is drawn towards the typical one, which keeps its hue, and then towards a flat one."""
    intensity = np.where(np.isfinite(intensity), intensity, np.nan)
    spectra = fit.spectra(hue, saturation) * intensity
    if gamut is None:
        return spectra
    for paler in (fit.spectra(0, 0) * intensity, intensity):
        excess = spectra - paler
        room = np.divide(1 - paler, excess, np.ones_like(excess), where=(spectra > 1) & (excess > 0))
        spectra = paler + excess * np.clip(room.min(axis=1, keepdims=True), 0, 1)
    return spectra


def _common_shape(parts: list[Array]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*(part.shape for part in parts))
    except ValueError:
        shapes = ", ".join(str(part.shape) for part in parts)
        raise ValueError(f"hue, saturation and intensity must have matching shapes; got {shapes}") from None


@kernel
def _compose(
    hues: np.ndarray, saturations: np.ndarray, intensities: np.ndarray, theta: float, gamut: int, result: np.ndarray
) -> None:
    n = result.shape[1]
    for j in range(hues.size):
        hue = np.float64(hues[j])
        intensity = np.float64(intensities[j])
        saturation: float = np.float64(saturations[j])
        if math.isnan(saturation) or not math.isfinite(intensity):
            result[j, :] = math.nan
            continue
        if not math.isfinite(hue) or (gamut != _UNLIMITED and intensity >= 1):
            result[j, :] = intensity
            continue
        saturation = min(max(saturation, 0.0), 1.0)
        position = hue % 360 * n / 360  # counted in bands
        band = min(int(position), n - 1)
        rising = math.sin((position - band) * theta)
        share = rising / (rising + math.sin((1 - position + band) * theta))
        if gamut == _DESATURATE and intensity > 0:
            saturation = min(saturation, (1 - intensity) / (intensity * (n * max(share, 1 - share) - 1)))
        floor = intensity * (1 - saturation)
        first = floor + n * intensity * saturation * (1 - share)
        second = floor + n * intensity * saturation * share
        result[j, :] = floor
        if gamut != _UNLIMITED:
            excess = max(first - 1, 0.0) + max(second - 1, 0.0) if gamut == _SPILL else 0.0
            first = min(first, 1.0)
            second = min(second, 1.0)
            # Outward from the pair, on each side in turn.
            for step in range(n - 2):
                if excess <= 0:
                    break
                poured = min(excess, 1 - floor)
                neighbor = band - 1 - step // 2 if step % 2 == 0 else band + 2 + step // 2
                result[j, neighbor % n] = floor + poured
                excess -= poured
            # Every other band is full: only the lower of the pair still has room.
            if first < second:
                first = min(first + excess, 1.0)
            else:
                second = min(second + excess, 1.0)
        result[j, band] = first
        result[j, (band + 1) % n] = second


def composed_cube(
    planes: Sequence[Array], info: HSInInfo | None, count: int, method: Method, gamut: Gamut | None
) -> xr.DataArray:
    """Compose hue, saturation and intensity into a cube, which is lazy if it is large."""
    if planes[0].size * count * 4 > IN_MEMORY_BYTES:
        chunks = strip_chunks((*planes[0].shape, count), 4, -1, None)[:-1]
        planes = [plane if is_lazy(plane) else from_source(ArraySource(plane), chunks) for plane in planes]
    hue, saturation, intensity = planes
    fit = info.fit if info is not None and method == "fitted" else None
    if fit is None and method == "fitted":
        raise ValueError("The fitted method needs the Hue layer of a fitted decomposition.")
    bands = compose(hue, saturation, intensity, bands=count, method=method, gamut=gamut, fit=fit)
    wavelengths = info.wavelengths if info is not None and info.bands == count else None
    return make_cube(bands, channel_axis=-1, wavelengths=wavelengths, white_level=1.0, **(info.attrs if info else {}))
