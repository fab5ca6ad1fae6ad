"""A small sample of the scene that something was taught on. Other scenes are checked against it, and matched to it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..cube.band_matching import BandList, with_learnt_bands
from ..cube.bands import Bands, as_bands, float_dtype
from ..engine.arrays import Array, ImageLike
from ..engine.blas import plain_algebra
from ..engine.doubts import Doubt
from ..engine.late import xr
from ..regions.placing import matrix_of, reprojected
from .light_change import LightChange, change_between, change_in_place, in_runs, nearest_both_ways
from .physical import in_layout_of

_PIXELS = 800
#: They are chosen from an even sample of so many, since a mask may leave few.
_CANDIDATES = 1 << 14
_LEAST_PIXELS = 50
#: Values that are so many times larger or smaller are in another unit.
_OTHER_UNIT = 8
#: Both of these quantiles must say so. Among sparse cells the first is of the background.
_BRIGHT = (0.95, 0.995)
#: The light is doubted if matching it brings the samples so many times nearer, and changes values by this share.
_PLAINLY_BETTER, _NOTICEABLE = 1.25, 0.03
#: A pixel is unlike the taught ones if it is so many times further from them than nearly all are from each other.
_FAR, _NEARLY_ALL = 3, 0.95
_MUCH_UNLIKE = 0.25
#: A doubt ends with these words if matching the light would help.
ADVICE_TO_MATCH = "match its light to the taught scene's"


@dataclass(frozen=True, eq=False)
class TaughtSample:
    #: ``(pixel, band in use)``, as physical values.
    spectra: np.ndarray
    wavelengths: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None
    #: Of a georeferenced scene: the x and y of each pixel, and their CRS.
    places: np.ndarray | None = None
    crs: str | None = None

    @classmethod
    def of(cls, view: Bands) -> TaughtSample:
        values = view.thinned(_CANDIDATES).values(np.float32)
        is_valid = ~np.isnan(values[..., 0])
        is_lit = is_valid & values.any(axis=-1)  # black is the same in any light
        valid = np.argwhere(is_lit if is_lit.any() else is_valid)
        chosen = np.random.default_rng(0).permutation(valid)[:_PIXELS]
        sample = cls(values[tuple(chosen.T)], view.wavelengths, BandList.of(view).names_to_keep)
        if len(view.shape) != 2 or not {"transform", "crs"} <= view.attrs.keys():
            return sample
        rows, columns = (chosen * view.thinning_steps(_CANDIDATES) + 0.5).T
        places = (matrix_of(view.attrs) @ [columns, rows, np.ones(len(rows))])[:2].T
        return replace(sample, places=places, crs=view.attrs["crs"])

    @classmethod
    def unknown(cls) -> TaughtSample:
        """Stand in for the sample that an older analysis lacks. It doubts nothing."""
        return cls(np.empty((0, 0)))

    def joined(self, other: TaughtSample) -> TaughtSample:
        """Give the pixels of both. Only this one's have places."""
        if not self.spectra.size or self.spectra.shape[1:] != other.spectra.shape[1:]:
            return self
        return replace(self, spectra=np.vstack([self.spectra, other.spectra])[: 16 * _PIXELS])

    def own_bands(self, view: Bands) -> Bands:
        return with_learnt_bands(view, BandList(self.band_names, self.wavelengths), self.spectra.shape[1], "the light")

    def change_to(self, view: Bands, spectra: np.ndarray | None = None) -> LightChange:
        """Find what brings an image of these bands to this light: by the ground that they share, or by spectra."""
        spectra = TaughtSample.of(view).spectra if spectra is None else spectra
        if min(len(spectra), len(self.spectra)) < _LEAST_PIXELS:
            return LightChange.none(view.count)
        with plain_algebra:
            new, taught = self._on_the_same_ground(view)
            found = change_in_place(new, taught) if len(new) >= _LEAST_PIXELS else None
            return found or change_between(spectra.astype(float), self.spectra.astype(float))

    def _on_the_same_ground(self, view: Bands) -> tuple[np.ndarray, np.ndarray]:
        if self.places is None or len(view.shape) != 2 or not {"transform", "crs"} <= view.attrs.keys():
            return np.empty(0), np.empty(0)
        x, y = reprojected(self.places[:, 0], self.places[:, 1], self.crs, view.attrs["crs"])
        with np.errstate(invalid="ignore"):
            pixels = np.floor(np.linalg.inv(matrix_of(view.attrs)) @ [x, y, np.ones(len(x))])[1::-1].T
        inside = np.flatnonzero(((pixels >= 0) & (pixels < view.shape)).all(axis=1))
        rows, columns = pixels[inside].astype(int).T
        new = np.empty((len(inside), view.count))
        for row in np.unique(rows).tolist():
            line = view.window((slice(row, row + 1), slice(0, view.shape[1])))
            new[rows == row] = line.values(np.float64)[0, columns[rows == row]]
        is_valid = ~np.isnan(new[:, 0])
        return new[is_valid], self.spectra[inside[is_valid]].astype(float)

    def check(self, view: Bands) -> None:
        """Warn if an image's scale, its light or its materials are not those that were taught."""
        if len(self.spectra) < _LEAST_PIXELS or view.count != self.spectra.shape[1]:
            return
        spectra = TaughtSample.of(view).spectra
        if not len(spectra):
            Doubt("an even sample of it has only no-data", np.inf).warn()
        elif not np.array_equal(spectra, self.spectra[: len(spectra)]) and (doubt := self._doubt(view, spectra)):
            doubt.warn()

    def _doubt(self, view: Bands, spectra: np.ndarray) -> Doubt | None:
        own, taught = (np.quantile(np.abs(rows).mean(axis=1), _BRIGHT) for rows in (spectra, self.spectra))
        if min(*own, *taught) > 0 and max(min(own / taught), min(taught / own)) >= _OTHER_UNIT:
            cause = f"its values reach {own[0]:.4g}, and those of the taught scene {taught[0]:.4g}"
            return Doubt(
                f"{cause}, so they seem to be in another unit; calibrate it alike, or {ADVICE_TO_MATCH}", np.inf
            )
        change = self.change_to(view, spectra)
        matched = spectra * change.gain + change.offset
        moved = float(np.abs(matched - spectra).mean() / (np.abs(matched).mean() or 1))
        if change.improvement > _PLAINLY_BETTER and moved > _NOTICEABLE:
            ratio = np.abs(spectra).mean() / np.abs(matched).mean()
            how = f"{abs(ratio - 1):.0%} {'brighter' if ratio > 1 else 'darker'}"
            how = how if abs(ratio - 1) > moved / 2 else "of another colour"
            return Doubt(
                f"its light is {how} than in the taught scene, so what was learnt may not hold; {ADVICE_TO_MATCH}",
                moved,
            )
        if (share := self._share_unlike(spectra)) > _MUCH_UNLIKE:
            return Doubt(
                f"{share:.0%} of it is unlike anything that was taught; look at it, and teach on it too", share
            )
        return None

    def _share_unlike(self, spectra: np.ndarray) -> float:
        runs = in_runs(spectra.shape[1])
        taught = self.spectra @ runs
        unit = np.maximum(taught.std(axis=0), 1e-3 * taught.std(axis=0).max() or 1)
        _, among, _, _ = nearest_both_ways(taught[::2] / unit, taught[1::2] / unit)
        _, away, _, _ = nearest_both_ways(spectra @ runs / unit, taught / unit)
        return float(np.mean(away > max(_FAR * np.quantile(among, _NEARLY_ALL), 1e-3)))

    def matched(self, view: Bands) -> tuple[Bands, LightChange]:
        """Give an image in this light. Bands that are not in use stay as they are."""
        own = self.own_bands(view)
        change = self.change_to(own)
        dtype, total = float_dtype(view.data.dtype), view.data.shape[-1]
        gain, offset = np.ones(total, dtype), np.zeros(total, dtype)
        gain[own.use], offset[own.use] = change.gain, change.offset
        data = view.map_pieces(lambda piece: piece.each_value() * gain + offset, dtype=dtype, channels=total)
        return view.cleaned(data), change


def match_light(image: ImageLike | Bands, like: ImageLike | Bands, *, channel_axis: int = -1) -> Array | xr.DataArray:
    """Bring a scene to the light of another, so that what was taught on that one holds for it.

    Where both are georeferenced and overlap, a line for each band is fitted to the ground that has not changed.
    Otherwise their spectra are matched, which works also if they hold their materials in other shares.
    A scene that is in the same light already keeps its values.

    Parameters
    ----------
    image : array or cube
    like : array or cube
        The taught scene. It must have the same bands, and mostly the same materials.
    channel_axis : int, default -1
        The band axis of plain arrays.

    Returns
    -------
    array or xarray.DataArray
        Physical floats in the layout of ``image``, lazy if it is. A small sample of it is read at once.

    Raises
    ------
    ValueError
        If the bands cannot be paired.

    See Also
    --------
    calibrate : Is better where each scene has a white patch.

    Examples
    --------
    >>> taught = np.random.default_rng(0).random((20, 20, 4))
    >>> np.allclose(match_light(taught / 2, like=taught), taught, atol=1e-3)
    True
    """
    matched, _ = TaughtSample.of(as_bands(like, channel_axis)).matched(as_bands(image, channel_axis))
    return in_layout_of(image, matched, channel_axis)
