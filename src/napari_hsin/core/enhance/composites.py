"""Pictures and indices from chosen bands."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..color.render import Rendering, stretched
from ..cube.bands import Bands, as_bands, as_picture, float_dtype
from ..engine.arrays import Array
from ..engine.checks import check_choice, check_number, check_positive
from ..hsin.decompose import decompose
from ..hsin.hue_colors import Stretch

#: The shortest, best and longest wavelength in nm of a band that can stand for each part of the spectrum.
_PARTS = {
    "blue": (430, 475, 510),
    "green": (515, 555, 595),
    "red": (605, 660, 700),
    "near-infrared": (750, 850, 960),
    "short-wave infrared": (1500, 2200, 2400),
}
COMPOSITES = {
    "natural colour": ("red", "green", "blue"),
    "colour infrared": ("near-infrared", "red", "green"),
    "SWIR": ("short-wave infrared", "near-infrared", "red"),
}
INDICES = {"NDVI": ("near-infrared", "red"), "NDWI": ("green", "near-infrared")}


def _nearest(view: Bands, low: float, best: float, high: float, what: str) -> int:
    if (nm := view.wavelengths) is None or not nm.size:
        raise ValueError(f"{what}, and this image has no wavelengths; set them, or choose the bands by number")
    if not (fits := (nm >= low) & (nm <= high)).any():
        near = nm[np.abs(nm - best).argmin()]
        raise ValueError(f"{what}; the usable bands span {nm[0]:g}-{nm[-1]:g} nm, and the nearest is {near:g} nm")
    return int(view.use[np.where(fits, np.abs(nm - best), np.inf).argmin()])


def choose_bands(
    view: Bands,
    presets: Mapping[str, tuple[str, ...]],
    preset: str | None,
    bands: Sequence[int] | None,
    wavelengths: Sequence[float] | None,
) -> np.ndarray:
    """Band indices from exactly one of a preset's name, indices, or wavelengths in nm."""
    count = len(next(iter(presets.values())))
    if sum(given is not None for given in (preset, bands, wavelengths)) != 1:
        raise ValueError(f"give one of a preset ({', '.join(presets)}), bands= or wavelengths=")
    if preset is not None:
        name = {key.lower(): key for key in presets}.get(str(preset).lower().replace("color", "colour"), preset)
        check_choice("preset", name, presets)
        needs = "{} needs a {} band, from {} to {} nm"
        return np.array([_nearest(view, *_PARTS[p], needs.format(name, p, *_PARTS[p][::2])) for p in presets[name]])
    if wavelengths is not None:
        asked = [(nm, max(40, check_positive("each wavelength", nm) / 16)) for nm in wavelengths]
        bands = [_nearest(view, nm - slack, nm, nm + slack, f"a band near {nm:g} nm is needed") for nm, slack in asked]
    if len(chosen := as_bands(view, bands=bands).use) != count:
        raise ValueError(f"{count} bands are needed; got {len(chosen)}")
    return chosen


def plan_composite(view: Bands, chosen: np.ndarray, percentiles: tuple[float, float]) -> Rendering:
    low, high = (check_number("each of percentiles", end, 0, 100) for end in percentiles)
    if low >= high:
        raise ValueError(f"percentiles must be a low one and a higher one; got {percentiles}")
    return stretched("composite", view, chosen, (low, high))


def composite(
    image: Array,
    preset: str | None = None,
    *,
    bands: Sequence[int] | None = None,
    wavelengths: Sequence[float] | None = None,
    percentiles: tuple[float, float] = (2, 98),
    channel_axis: int = -1,
) -> Array:
    """Three bands as uint8 red, green and blue, each stretched between its own percentiles. No-data is black.

    They are a ``preset`` ("natural colour", "colour infrared" or "SWIR"), ``bands`` counted from 0,
    or the bands nearest to ``wavelengths`` in nm.

    >>> composite([[[1, 5, 9], [2, 3, 7]]], bands=[2, 1, 0], percentiles=(0, 100)).tolist()
    [[[255, 255, 0], [0, 0, 255]]]
    """
    view = as_bands(image, channel_axis)
    return plan_composite(view, choose_bands(view, COMPOSITES, preset, bands, wavelengths), percentiles).apply(view)


def normalized_difference(
    image: Array,
    preset: str | None = None,
    *,
    bands: Sequence[int] | None = None,
    wavelengths: Sequence[float] | None = None,
    channel_axis: int = -1,
) -> Array:
    """(a − b) / (a + b) of two bands, chosen as for `composite`; the presets are "NDVI" and "NDWI" (McFeeters).

    Negative values count as 0. No-data, and two zeros, give NaN.

    >>> normalized_difference(np.uint8([200, 100]), bands=[1, 0]).round(3)
    np.float32(-0.333)
    """
    view = as_bands(image, channel_axis)

    def ratio(piece: Bands) -> np.ndarray:
        a, b = np.moveaxis(np.maximum(piece.values(np.float64), 0), -1, 0)
        return (a - b) / np.where(a + b > 0, a + b, np.nan)

    pair = replace(view, use=choose_bands(view, INDICES, preset, bands, wavelengths))
    return pair.map_pieces(ratio, dtype=float_dtype(view.data.dtype), channels=None)


def hsin_stretch(view: Bands, method: str) -> Stretch:
    return Stretch.of(decompose(view.thinned(), method=method))


def paint_hsin(view: Bands, method: str, stretch: Stretch) -> Array:
    return view.map_pieces(lambda piece: stretch.paint(decompose(piece, method=method)), dtype=np.uint8, channels=3)


def hsin_composite(image: Array, *, method: str = "centroid", channel_axis: int = -1) -> Array:
    """All the bands as one uint8 RGB picture: their hue, paled by saturation and shaded by intensity.

    Saturation and intensity are stretched to the image. No-data is black.
    """
    view = as_picture(image, channel_axis)
    return paint_hsin(view, method, hsin_stretch(view, method))
