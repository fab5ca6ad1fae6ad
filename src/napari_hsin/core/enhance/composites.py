"""Pictures and indices from chosen bands."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..choices import Method
from ..color.render import Rendering, stretched
from ..cube.band_choice import parse_band_choice
from ..cube.bands import Bands, as_bands, as_picture, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_choice, check_number, check_positive
from ..hsin.decompose import decompose, fit_for
from ..hsin.hue_colors import Stretch
from ..spectral.plane import Fit
from ..wavelengths.sensors import common_name, part_name


class _Span(NamedTuple):
    """The wavelengths in nm that a band may have."""

    shortest: float
    best: float
    longest: float


#: The bands that can stand for each part of the spectrum.
_PARTS = {
    "blue": _Span(430, 475, 510),
    "green": _Span(515, 555, 595),
    "red": _Span(605, 660, 700),
    "red-edge": _Span(701, 720, 749),
    "near-infrared": _Span(750, 850, 960),
    "1.6 µm": _Span(1500, 1610, 1760),
    "2.2 µm": _Span(2050, 2200, 2400),
    "short-wave infrared": _Span(1500, 2200, 2400),
}
_COMMON_NAMES = {
    "near-infrared": ("nir", "nir08"),
    "red-edge": ("rededge", "rededge1"),
    "1.6 µm": ("swir16",),
    "2.2 µm": ("swir22",),
    "short-wave infrared": ("swir22", "swir16"),
}
COMPOSITES = {
    "natural colour": ("red", "green", "blue"),
    "colour infrared": ("near-infrared", "red", "green"),
    "SWIR": ("short-wave infrared", "near-infrared", "red"),
}
INDICES = {
    "NDVI": ("near-infrared", "red"),
    "GNDVI": ("near-infrared", "green"),
    "NDRE": ("near-infrared", "red-edge"),
    "NDWI": ("green", "near-infrared"),
    "MNDWI": ("green", "1.6 µm"),
    "NDMI": ("near-infrared", "1.6 µm"),
    "NBR": ("near-infrared", "2.2 µm"),
}
# A band may miss a wavelength that is asked for by so many nm, or by this share of it if that is more.
_SLACK_NM = 40
_SLACK_SHARE = 1 / 16


def choose_bands(
    view: Bands,
    presets: Mapping[str, tuple[str, ...]],
    preset: str | None,
    bands: Sequence[int] | None,
    wavelengths: Sequence[float] | None,
) -> np.ndarray:
    """Band indices from exactly one of a preset's name, indices, or wavelengths in nm."""
    given = [choice for choice in (preset, bands, wavelengths) if choice is not None]
    if len(given) != 1:
        raise ValueError(f"give one of a preset ({', '.join(presets)}), bands= or wavelengths=")
    if preset is not None:
        return _preset_bands(view, presets, preset)
    if wavelengths is not None:
        bands = [band_near(view, nm) for nm in wavelengths]
    chosen = as_bands(view, bands=bands).use
    any_preset = next(iter(presets.values()))
    if len(chosen) != len(any_preset):
        raise ValueError(f"{len(any_preset)} bands are needed; got {len(chosen)}")
    return chosen


def _preset_bands(view: Bands, presets: Mapping[str, tuple[str, ...]], preset: str) -> np.ndarray:
    names = {name.lower(): name for name in presets}
    name = names.get(str(preset).lower().replace("color", "colour"), preset)
    check_choice("preset", name, presets)
    return np.array([band_for(view, part, name) for part in presets[name]])


def band_for(view: Bands, part: str, purpose: str) -> int:
    """Find the band that stands for a part of the spectrum, by its wavelength or else by its name."""
    span = _PARTS[part]
    named = _named_band(view, part) if view.wavelengths is None else _sentinel_b08(view, part)
    need = f"{purpose} needs a {part} band, from {span.shortest} to {span.longest} nm"
    return _nearest_band(view, span, need) if named is None else named


def _sentinel_b08(view: Bands, part: str) -> int | None:
    """Sentinel-2's indices are defined with its fine and broad near-infrared band, though B8A lies nearer to 850 nm."""
    if part != "near-infrared" or view.all_wavelengths is None:
        return None
    is_called = [view.all_names is not None and common_name(str(view.all_names[band])) == "b8" for band in view.use]
    is_broad = view.all_widths is not None and view.all_widths[view.use] > 100
    found = view.use[(np.abs(view.all_wavelengths[view.use] - 837) < 7) & (np.array(is_called) | is_broad)]
    return int(found[0]) if len(found) == 1 else None


def band_near(view: Bands, nm: float) -> int:
    return _nearest_band(view, _span_around(nm), f"a band near {nm:g} nm is needed")


def _named_band(view: Bands, part: str) -> int | None:
    """The one band in use that is called after a part of the spectrum."""
    if view.all_names is None:
        return None
    for common in _COMMON_NAMES.get(part, (part,)):
        called = [band for band in view.use if part_name(view.all_names[band]) == common]
        if len(called) == 1:
            return int(called[0])
    return None


def _span_around(nm: float) -> _Span:
    slack = max(_SLACK_NM, check_positive("each wavelength", nm) * _SLACK_SHARE)
    return _Span(nm - slack, nm, nm + slack)


def _nearest_band(view: Bands, span: _Span, need: str) -> int:
    """``need`` begins the message if there is no such band."""
    nm = view.wavelengths
    if nm is None or not nm.size:
        raise ValueError(f"{need}, and this image has no wavelengths; set them, or choose the bands by number")
    distances = np.abs(nm - span.best)
    fits = (nm >= span.shortest) & (nm <= span.longest)
    if not fits.any():
        nearest = nm[distances.argmin()]
        raise ValueError(f"{need}; the usable bands span {nm[0]:g}-{nm[-1]:g} nm, and the nearest is {nearest:g} nm")
    return int(view.use[np.where(fits, distances, np.inf).argmin()])


def typed_bands(view: Bands, presets: Mapping[str, tuple[str, ...]], text: str) -> np.ndarray:
    """`choose_bands` from a preset's name, or from band numbers or wavelengths as a user types them."""
    view.require(2, "this")
    if text.strip()[:1].isalpha():
        return choose_bands(view, presets, text.strip(), None, None)
    typed = parse_band_choice(text, view.data.shape[-1])
    if typed.bands is None and typed.wavelengths is None:
        raise ValueError(f"bands must be like {typed_example(presets)}")
    return choose_bands(view, presets, None, typed.bands, typed.wavelengths)


def typed_example(presets: Mapping[str, tuple[str, ...]]) -> str:
    return "4, 3  or  850, 660 nm" if presets is INDICES else "4, 3, 2  or  850, 660, 550 nm"


def plan_composite(view: Bands, chosen: np.ndarray, percentiles: tuple[float, float]) -> Rendering:
    low, high = (check_number("each of percentiles", end, 0, 100) for end in percentiles)
    if low >= high:
        raise ValueError(f"percentiles must be a low one and a higher one; got {percentiles}")
    return stretched("composite", view, chosen, (low, high))


def composite(
    image: ImageLike | Bands,
    preset: str | None = None,
    *,
    bands: Sequence[int] | None = None,
    wavelengths: Sequence[float] | None = None,
    percentiles: tuple[float, float] = (2, 98),
    channel_axis: int = -1,
) -> Array:
    """Show three bands as red, green and blue, each stretched between its own percentiles.

    Give exactly one of ``preset``, ``bands`` and ``wavelengths``.

    Parameters
    ----------
    image : array or cube
        The image whose bands are shown.
    preset : {"natural colour", "colour infrared", "SWIR"}, optional
        A usual choice of bands, which are found by their wavelengths.
    bands : sequence of int, optional
        The bands for red, green and blue, counted from 0.
    wavelengths : sequence of float, optional
        The wavelengths in nm for red, green and blue. The nearest bands are taken.
    percentiles : (float, float)
        The percentiles of each band that become darkest and brightest.
    channel_axis : int
        The axis of an array's bands.

    Returns
    -------
    array
        uint8 RGB, channels last; lazy if the image is. No-data is black.

    Raises
    ------
    ValueError
        If three bands are not chosen in exactly one way, the image has no band near a wavelength that is needed,
        or the percentiles do not ascend within 0 to 100.

    See Also
    --------
    render : Chooses the bands itself.

    Examples
    --------
    >>> composite([[[1, 5, 9], [2, 3, 7]]], bands=[2, 1, 0], percentiles=(0, 100)).tolist()
    [[[255, 255, 0], [0, 0, 255]]]
    """
    view = as_bands(image, channel_axis)
    chosen = choose_bands(view, COMPOSITES, preset, bands, wavelengths)
    return plan_composite(view, chosen, percentiles).apply(view)


def normalized_difference(
    image: ImageLike | Bands,
    preset: str | None = None,
    *,
    bands: Sequence[int] | None = None,
    wavelengths: Sequence[float] | None = None,
    channel_axis: int = -1,
) -> Array:
    """Compare two bands as (a − b) / (a + b).

    Give exactly one of ``preset``, ``bands`` and ``wavelengths``.

    Parameters
    ----------
    image : array or cube
        The image whose bands are compared. Negative values count as 0.
    preset : {"NDVI", "GNDVI", "NDRE", "NDWI", "MNDWI", "NDMI", "NBR"}, optional
        A usual index. Near-infrared is set against red in NDVI, green in GNDVI, the red edge in NDRE, 1.6 µm in
        NDMI and 2.2 µm in NBR. Green is set against near-infrared in NDWI (McFeeters), and 1.6 µm in MNDWI.
    bands : sequence of int, optional
        The bands a and b, counted from 0.
    wavelengths : sequence of float, optional
        The wavelengths in nm of a and b. The nearest bands are taken.
    channel_axis : int
        The axis of an array's bands.

    Returns
    -------
    array
        A float from −1 to 1 for each pixel; lazy if the image is. No-data, and two zeros, give NaN.

    Raises
    ------
    ValueError
        If two bands are not chosen in exactly one way, or the image has no band near a wavelength that is needed.

    See Also
    --------
    composite : Shows three bands.

    Examples
    --------
    >>> normalized_difference(np.uint8([200, 100]), bands=[1, 0]).round(3)
    np.float32(-0.333)
    """
    view = as_bands(image, channel_axis)

    def ratio(piece: Bands) -> np.ndarray:
        a, b = np.moveaxis(np.maximum(piece.values(np.float64), 0), -1, 0)
        return (a - b) / np.where(a + b > 0, a + b, np.nan)

    pair = replace(view, use=choose_bands(view, INDICES, preset, bands, wavelengths))
    return pair.map_pieces(ratio, dtype=float_dtype(view.data.dtype), channels=None)


def hsin_painter(view: Bands, method: Method, fit: Fit | None = None, vivid: float = 1) -> Callable[[Bands], Array]:
    """What paints the image, or a level of its pyramid."""
    split = partial(decompose, method=method, fit=fit_for(view, method, fit))
    stretch = Stretch.of(split(view.thinned()))
    stretch = stretch._replace(saturation=stretch.saturation / check_number("vivid", vivid, 0.01, 1))
    return lambda level: level.map_pieces(lambda piece: stretch.paint(split(piece)), dtype=np.uint8, channels=3)


def hsin_composite(
    image: ImageLike | Bands,
    *,
    method: Method = "centroid",
    fit: Fit | None = None,
    vivid: float = 1,
    channel_axis: int = -1,
) -> Array:
    """Show all the bands as one picture: their hue, paled by saturation and shaded by intensity.

    Saturation and intensity are stretched to the image.

    Parameters
    ----------
    image : array or cube
        An image of at least three bands. The fourth of four channels on an array's last axis is alpha.
    method : {"centroid", "peak", "fitted"}
        How the hue of a spectrum is found, as in `decompose`. With more than three bands, "fitted" shows most.
    fit : Fit, optional
        For the fitted method. Images that are painted with one fit share their colours and their shading.
    vivid : float, default 1
        Less, down to 0.01, gives calmer colours. The Decompose panel starts at 0.7.
    channel_axis : int
        The axis of an array's bands.

    Returns
    -------
    array
        uint8 RGB, channels last; lazy if the image is. No-data is black.

    Raises
    ------
    ValueError
        If the image has fewer than three bands, or the method is unknown.

    See Also
    --------
    decompose : Gives the numbers behind the picture.

    References
    ----------
    Báez Rojas, J. J. and Alonso Pérez, M. A. (2008). Revista Mexicana de Física E 54(2), 186.

    Examples
    --------
    >>> hsin_composite(np.uint8([[[90, 0, 0], [30, 30, 30]]])).tolist()
    [[[255, 0, 0], [255, 255, 255]]]
    """
    view = as_picture(image, channel_axis)
    return hsin_painter(view, method, fit, vivid)(view)
