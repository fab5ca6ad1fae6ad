"""Name spectra after the entries of a library that they are most like."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..cube.bands import Bands, as_bands
from ..cube.cube import is_cube, make_cube
from ..cube.library import Spectra
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_integer
from ..engine.lazy import plane
from .references import comparable, warn_if_transformed

if TYPE_CHECKING:
    import pandas as pd

#: Narrow features are sought at these widths in nm, if there are so many bands that are at most so far apart.
_SCALES, _LEAST_BANDS, _WIDEST_STEP = (8, 16, 32), 60, 16
#: Features under this depth count as none, so that one flat spectrum is like another.
_FLAT = 5e-4
#: Values are raised to this share of their spectrum's mean before their logarithm is taken.
_DARKEST = 0.02
#: A dye is under this share of its peak in a good part of the bands.
_DARK_TAIL = 0.02
#: Beside the shape, how much a factor of e in brightness counts, where both sides are reflectance.
_BRIGHTNESS = 0.03
#: For each way to compare, the least similarity of a good match and of a fair one.
_LIMITS = {"features": (0.9, 0.75), "shape": (np.cos(np.radians(4)), np.cos(np.radians(9))), "dyes": (0.97, 0.9)}
VERDICTS = ("good", "fair", "not close")
_PRODUCTS_AT_ONCE = 1 << 22


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-30)


@dataclass(frozen=True, eq=False)
class Matcher:
    """A library in the bands of an image."""

    #: The bands that are compared, and their wavelengths if narrow features are.
    use: np.ndarray
    wavelengths: np.ndarray | None
    #: For each of the ``spectra``, its place in the library from 1, and its name.
    numbers: np.ndarray
    names: tuple[str, ...]
    spectra: np.ndarray
    #: A key of `_LIMITS`.
    way: str
    #: The image's value for a reflectance of 1; 0 if its brightness says nothing.
    white: float

    @classmethod
    def of(cls, view: Bands, library: Spectra) -> Matcher:
        if not isinstance(library, Spectra):
            raise ValueError(f"library must be Spectra, as read_spectra gives; got {type(library).__name__}")
        view.require(2, "matching")
        warn_if_transformed(view)
        use, entries, spectra = comparable(library, view)
        view = replace(view, use=use)
        view.require(2, "matching with this library")
        nm = view.wavelengths
        are_dyes = np.median(np.percentile(spectra, 20, axis=1) - _DARK_TAIL * spectra.max(axis=1)) <= 0
        is_fine = nm is not None and len(nm) >= _LEAST_BANDS and np.median(np.diff(np.sort(nm))) <= _WIDEST_STEP
        way = "dyes" if are_dyes else "features" if is_fine else "shape"
        is_reflectance = not are_dyes and np.median(spectra.max(axis=1)) <= 1.2
        is_white_known = view.white_stated or (not view.is_counts and np.abs(view.sample()).max(initial=0) <= 2)
        white = view.white_level if is_reflectance and is_white_known else 0.0
        names = tuple(library.names[entry] for entry in entries)
        numbers = (entries + 1).astype(np.min_scalar_type(len(library.names)))
        return cls(use, nm if way == "features" else None, numbers, names, spectra, way, white)

    @cached_property
    def _filters(self) -> np.ndarray:
        """``(scale, band, band)``: differences of Gaussians."""
        assert self.wavelengths is not None
        apart = self.wavelengths[:, None] - self.wavelengths
        blurs = [np.exp(-0.5 * (apart / width) ** 2) for width in (*_SCALES, 2 * _SCALES[-1])]
        return -np.diff([blur / blur.sum(axis=0) for blur in blurs], axis=0).astype(np.float32)

    def _places(self, spectra: np.ndarray, white: float) -> np.ndarray:
        """Give points at about 1 from the origin, which lie near each other for spectra that are alike."""
        spectra = spectra.astype(np.float32)
        mean = np.abs(spectra).mean(axis=1, keepdims=True) + np.float32(1e-30)
        parts = [_unit(spectra / mean)]
        if self.wavelengths is not None:
            logs = np.log(np.maximum(spectra / mean, _DARKEST))
            flat = np.full_like(mean, _FLAT * np.sqrt(len(self.use)))
            parts += [_unit(np.hstack([logs @ each, flat])) for each in self._filters]
        brightness = _BRIGHTNESS * np.log(mean / white + 0.01) if self.white else np.zeros_like(mean)
        return np.hstack([*parts, brightness]) / np.float32(np.sqrt(len(parts)))

    @cached_property
    def _entries(self) -> np.ndarray:
        return self._places(self.spectra, 1)

    def similarities(self, spectra: np.ndarray) -> np.ndarray:
        """Give ``(spectrum, entry)``, which is 1 for the very same."""
        places = self._places(spectra, self.white)
        own, others = ((1 - (each**2).sum(axis=1)) / 2 for each in (places, self._entries))
        result = places @ self._entries.T
        result += np.where(self._entries.any(axis=1) & self.spectra.any(axis=1), others, -np.inf)
        result += np.where(spectra.any(axis=1), own, np.nan)[:, None]
        return result

    def verdict(self, similarity: float) -> str:
        return VERDICTS[sum(not similarity >= limit for limit in _LIMITS[self.way])]

    def apply(self, view: Bands, leave_unlike: bool) -> Array:
        least = _LIMITS[self.way][1] if leave_unlike else -np.inf

        def best(piece: Bands) -> np.ndarray:
            pixels = piece.values(np.float32).reshape(-1, piece.count)
            numbers = []
            for some in np.array_split(pixels, 1 + len(pixels) * len(self.numbers) // _PRODUCTS_AT_ONCE):
                found = self.similarities(some)
                places = found.argmax(axis=1)
                numbers.append(self.numbers[places] * (found[np.arange(len(some)), places] > least))
            return np.concatenate(numbers).reshape(*piece.shape, 1)

        return plane(replace(view, use=self.use).map_pieces(best, dtype=self.numbers.dtype, channels=1), 0, axis=-1)

    def ranked(self, spectrum: np.ndarray, count: int) -> list[dict[str, str | float]]:
        """``spectrum`` is in the bands of `use`."""
        (found,) = self.similarities(spectrum[None])
        places = [place for place in np.argsort(-found, kind="stable")[:count].tolist() if np.isfinite(found[place])]
        cosines = _unit(self.spectra[places]) @ _unit(spectrum[None])[0]
        return [
            {"rank": rank, "match": self.names[place], "entry": int(self.numbers[place])}
            | {
                "similarity": min(1.0, float(found[place])),
                "angle": float(np.degrees(np.arccos(np.clip(cosine, -1, 1)))),
            }
            | {"verdict": self.verdict(found[place])}
            for rank, (place, cosine) in enumerate(zip(places, cosines, strict=True), 1)
        ]


def match(image: ImageLike | Bands, library: Spectra, *, leave_unlike: bool = False, channel_axis: int = -1) -> Array:
    """Give every pixel the entry of a library that it is most like.

    A library's specimen differs from yours in brightness and slope, and agrees in its absorption features. So with 60
    or more narrow bands, mostly those features are compared. With fewer, and for dyes, the whole shape is.

    Parameters
    ----------
    image : array or cube
    library : Spectra
        It is resampled to the bands. Entries that lack bands which most others have are left out, with a warning.
    leave_unlike : bool, default False
        Give 0 to pixels that no entry is close to.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    ndarray or dask array
        As from `classify`: the place in the library of each pixel's best entry, from 1. No-data and black are 0.

    Raises
    ------
    ValueError
        If the library covers fewer than two of the bands.

    See Also
    --------
    rank_matches : Says how good the best matches of a spectrum are.
    unmix : Is for pixels that are mixtures.

    Examples
    --------
    >>> match([[[8, 2, 1], [1, 1, 5]]], Spectra(("blue", "red"), np.array([[4, 1, 1], [1, 1, 4]])))
    array([[1, 2]], dtype=uint8)
    """
    view = as_bands(image, channel_axis)
    return Matcher.of(view, library).apply(view, leave_unlike)


def rank_matches(spectra: Spectra | ImageLike, library: Spectra, *, count: int = 5) -> pd.DataFrame:
    """List the entries of a library that each of some spectra is most like, and how good each is.

    Parameters
    ----------
    spectra : Spectra, pixels of a cube, or array
        An array is one spectrum or ``(spectrum, band)``, in the library's own bands.
    library : Spectra
    count : int, default 5
        How many entries to list for each.

    Returns
    -------
    pandas.DataFrame
        With the columns spectrum, rank, match, entry (the place in the library, from 1), similarity (1 at best, as
        `match` measures it), angle (between the spectra, in degrees) and verdict: "good", "fair" or "not close".

    Raises
    ------
    ValueError
        If the library covers fewer than two of the bands.

    See Also
    --------
    match : Maps the best entry of every pixel.
    spectra_of, find_spectra : Give the spectra of a scene.

    Examples
    --------
    >>> library = Spectra(("blue", "red"), np.array([[4, 1, 1], [1, 1, 4]]))
    >>> rank_matches([8, 2, 2], library)[["match", "verdict"]].values.tolist()
    [['blue', 'good'], ['red', 'not close']]
    """
    import pandas as pd

    check_integer("count", count, 1, 1 << 30)
    if is_cube(spectra):
        view = as_bands(spectra).loaded()
    else:
        values = np.atleast_2d(spectra.values if isinstance(spectra, Spectra) else spectra).astype(float)
        nm = spectra.wavelengths if isinstance(spectra, Spectra) else library.wavelengths
        good = {"good": np.isfinite(values).all(axis=0)}
        view = as_bands(make_cube(values[None], channel_axis=-1, wavelengths=nm, coords=good))
    matcher = Matcher.of(view, library)
    pixels = replace(view, use=matcher.use).values(np.float64).reshape(-1, len(matcher.use))
    names = spectra.names if isinstance(spectra, Spectra) else range(1, len(pixels) + 1)
    rows = [
        {"spectrum": name, **row} for name, own in zip(names, pixels, strict=True) for row in matcher.ranked(own, count)
    ]
    return pd.DataFrame(rows, columns=["spectrum", "rank", "match", "entry", "similarity", "angle", "verdict"])
