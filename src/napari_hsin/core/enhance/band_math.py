"""Formulas over the bands of one scene or of several, and the usual indices."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..cube.band_choice import band_title
from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.scaling import level
from ..engine.arrays import Array, ImageLike
from ..engine.late import xr
from ..regions.placing import placed_on
from ..spectral.results import like_input
from ..wavelengths.sensors import common_name
from .composites import INDICES, band_for, band_near
from .formula_parser import FormulaError, Term, compiled, did_you_mean

#: What a formula calls each part of the spectrum.
_PARTS = {
    "blue": "blue",
    "green": "green",
    "red": "red",
    "rededge": "red-edge",
    "nir": "near-infrared",
    "swir1": "1.6 µm",
    "swir2": "2.2 µm",
}
_WORDS = {part: word for word, part in _PARTS.items()}
_SYNONYMS = {"swir16": "swir1", "swir22": "swir2", "red_edge": "rededge"}
_BRIGHTEST_REFLECTANCE = 2


class KnownIndex(NamedTuple):
    formula: str
    #: Whether it has a constant that is added, and so holds only for reflectance.
    needs_reflectance: bool = False


def _contrast(a: str, b: str) -> KnownIndex:
    return KnownIndex(f"({a} - {b}) / ({a} + {b})")


KNOWN_INDICES = {name: _contrast(*(_WORDS[part] for part in parts)) for name, parts in INDICES.items()} | {
    "EVI": KnownIndex("2.5 * (nir - red) / (nir + 6 * red - 7.5 * blue + 1)", True),
    "EVI2": KnownIndex("2.5 * (nir - red) / (nir + 2.4 * red + 1)", True),
    "SAVI": KnownIndex("1.5 * (nir - red) / (nir + red + 0.5)", True),
    "OSAVI": KnownIndex("(nir - red) / (nir + red + 0.16)", True),
    "MSAVI": KnownIndex("(2 * nir + 1 - sqrt((2 * nir + 1) ** 2 - 8 * (nir - red))) / 2", True),
    "VARI": KnownIndex("(green - red) / (green + red - blue)"),
    "CIRE": KnownIndex("nir / rededge - 1"),
    "NBR2": _contrast("swir1", "swir2"),
    "NDBI": _contrast("swir1", "nir"),
    "NDSI": _contrast("green", "swir1"),
}


def band_math(
    formula: str, image: ImageLike | Bands | None = None, *, channel_axis: int = -1, **scenes: ImageLike
) -> Array | xr.DataArray:
    """Compute a formula of bands for every pixel, in physical values. The formula is never run as code.

    A band is one of ``blue``, ``green``, ``red``, ``rededge``, ``nir``, ``swir1`` and ``swir2``; its own name, such as
    ``B8A`` or ``"Red edge"``; its number from 1, as ``band4``; or its wavelength, as ``850nm`` or ``R850``. ``b4`` is
    the fourth band, unless the bands have such names of their own. An index such as ``EVI`` stands for its formula.

    There are ``+ - * / **``, comparisons with ``and``, ``or`` and ``not``, which give 1 or 0, and the functions
    ``abs``, ``sqrt``, ``exp``, ``log``, ``log10``, ``min``, ``max``, ``mean``, ``clip`` and ``where``.

    Parameters
    ----------
    formula : str
    image : array or cube, optional
        The scene of the bands that the formula names without one.
    channel_axis : int, default -1
        The band axis of plain arrays.
    **scenes : array or cube
        Scenes by name, as in ``after.nir - before.nir``. One of a single band needs only its name. Each is laid on the
        pixels of the first by its georeferencing, where every pixel takes the nearest.

    Returns
    -------
    array or xarray.DataArray
        One band of floats, in the layout of the first scene, and lazy if any is. It is NaN where a band that is used
        has no data, or the result is not finite.

    Raises
    ------
    ValueError
        If the formula has a mistake, at which the message points; if an index such as EVI is asked of values that are
        not reflectance; or if the scenes do not overlap.

    See Also
    --------
    normalized_difference : Compares two bands.
    mask : Takes the result of a comparison.

    References
    ----------
    Montero, D. et al. (2023). A standardized catalogue of spectral indices. Scientific Data 10, 197.

    Examples
    --------
    >>> band_math("(b2 - b1) / (b2 + b1)", [[1.0, 3.0], [2.0, 2.0]]).tolist()
    [[0.5], [0.0]]
    """
    given = ({} if image is None else {"": image}) | scenes
    if not given:
        raise ValueError("band_math needs an image, or scenes by name")
    reading = Reading(formula, {name: as_bands(scene, channel_axis) for name, scene in given.items()})
    first = next(iter(given.values()))
    return like_input(first, reading.first, reading.values(), channel_axis, [" ".join(formula.split())])


def offered_indices(view: Bands) -> list[str]:
    """List those that the image has the bands for."""
    offered = []
    for name, index in KNOWN_INDICES.items():
        with suppress(ValueError):
            Reading(index.formula, {"": view})
            offered.append(name)
    return offered


class Reading:
    """A formula, with the bands that its names stand for."""

    def __init__(self, formula: str, scenes: Mapping[str, Bands]) -> None:
        self._scenes = scenes
        self.first = next(iter(scenes.values()))
        #: Each scene and band, in the order of the planes that the terms take.
        self._planes: list[tuple[str, int]] = []
        self._words: dict[str, str] = {}
        self._term = compiled(formula, self._resolve)
        if not self._planes:
            raise FormulaError("the formula names no band")

    def in_words(self) -> str:
        """Say which band each name stands for."""
        return ", ".join(f"{word} is {band}" for word, band in self._words.items())

    def _resolve(self, scene: str | None, name: str) -> Term:
        if scene is None and name in self._scenes:
            if self._scenes[name].data.shape[-1] > 1:
                raise ValueError(f"{name} has several bands, so name one, as in {name}.band1")
            scene, name = name, "band1"
        if scene is None and "" not in self._scenes and len(self._scenes) > 1:
            raise ValueError(f"say which scene {name!r} is of, as in {next(iter(self._scenes))}.{name}")
        scene = next(iter(self._scenes)) if scene is None else scene
        if scene not in self._scenes:
            raise ValueError(f"there is no scene {scene!r}{did_you_mean(scene, self._scenes)}")
        view = self._scenes[scene]
        if name.upper() in KNOWN_INDICES and _called(view, name) is None:
            return self._index(scene, name.upper())
        plane = (scene, _band_named(view, name))
        self._words[f"{scene}.{name}".lstrip(".")] = band_title(view, plane[1])
        if plane not in self._planes:
            self._planes.append(plane)
        place = self._planes.index(plane)
        return lambda planes: planes[place]

    def _index(self, scene: str, name: str) -> Term:
        index = KNOWN_INDICES[name]
        white = _white_of_reflectance(self._scenes[scene], name) if index.needs_reflectance else 1.0

        def resolve(_: str | None, part: str) -> Term:
            band = self._resolve(scene, part)
            return lambda planes: band(planes) / white

        return compiled(index.formula, resolve)

    def values(self) -> Array:
        """Give the result with a last axis of length 1."""
        names = list(dict.fromkeys(scene for scene, _ in self._planes))
        bands = {name: [band for scene, band in self._planes if scene == name] for name in names}
        places = [(names.index(scene), bands[scene].index(band)) for scene, band in self._planes]
        first, *others = (self._picked(name, bands[name]) for name in names)
        dtype, term = np.result_type(first.dtype, *(other.dtype for other in others)), self._term

        def compute(piece: Bands, *rest: np.ndarray) -> np.ndarray:
            planes = [np.asarray((piece.data, *rest)[scene][..., band], dtype) for scene, band in places]
            with np.errstate(all="ignore"):
                result = term(planes)
            return np.where(np.isfinite(result) & ~np.isnan(planes).any(axis=0), result, np.nan)[..., None]

        return as_bands(first).map_pieces(compute, *others, dtype=dtype, channels=1)

    def _picked(self, name: str, bands: list[int]) -> Array:
        view = replace(self._scenes[name], use=np.array(bands))
        data = view.map_pieces(Bands.values, dtype=float_dtype(view.data.dtype), channels=len(bands))
        if self._scenes[name] is self.first:
            return data
        if view.shape[:-2] != self.first.shape[:-2] or len(view.shape) != len(self.first.shape):
            raise ValueError(f"the scenes must have the same frames; got {self.first.shape} and {view.shape}")
        own = replace(view.holding(data), use=np.arange(len(bands)), alpha=None)
        return placed_on(self.first, own, f"the scene {name!r}").data


def _white_of_reflectance(view: Bands, index: str) -> float:
    if instead := view.attrs.get("not_reflectance"):
        raise ValueError(f"{index} holds only for reflectance, and these values are {instead}; calibrate them first")
    is_known = view.white_stated or view.scaling is not None or view.data.dtype.kind == "f"
    if (
        not is_known
        or view.attrs.get("type_white") == view.white_level
        or level(view.sample()) > _BRIGHTEST_REFLECTANCE * view.white_level
    ):
        raise ValueError(f"{index} holds only for reflectance, which these values are not; calibrate them first")
    return view.white_level


def _called(view: Bands, name: str) -> int | None:
    """Find the one band of this name, in any case. B4 also finds B04 and SR_B4."""
    names = [] if view.all_names is None else [str(own) for own in view.all_names]
    is_code = re.fullmatch(r"b\d\d?a?", name.lower())
    for spelt in (str.lower, common_name) if is_code else (str.lower,):
        if len(found := [band for band, own in enumerate(names) if spelt(own) == spelt(name)]) == 1:
            return found[0]
    return None


def _band_named(view: Bands, name: str) -> int:
    word, total = name.lower(), view.data.shape[-1]
    names = [] if view.all_names is None else [str(own) for own in view.all_names]
    number = re.fullmatch(r"b(and_?)?(\d+)", word)
    if (called := _called(view, name)) is not None and not (number and number[1]):
        return called
    if number:
        if not number[1] and any(re.fullmatch(r"b\d\d?a?", common_name(own)) for own in names):
            raise ValueError(f"no band is called {name}; they are {', '.join(names[:16])}. Count them as band1, band2")
        if not 1 <= int(number[2]) <= total:
            raise ValueError(f"the bands are counted from 1 to {total}; got {name}")
        return int(number[2]) - 1
    if wavelength := re.fullmatch(r"(?:nm|r)(\d+(?:_\d+)?)", word):
        return band_near(view, float(wavelength[1].replace("_", ".")))
    if (word := _SYNONYMS.get(word, word)) in _PARTS:
        is_of_picture = view.is_rgb and word in ("red", "green", "blue")
        return (
            int(view.use[("red", "green", "blue").index(word)]) if is_of_picture else band_for(view, _PARTS[word], name)
        )
    raise ValueError(f"there is no band {name!r}{did_you_mean(name, [*_PARTS, *KNOWN_INDICES, *names])}")
