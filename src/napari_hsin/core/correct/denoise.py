"""Remove the noise of a sensor and of photons, by what the other bands and the neighbouring pixels say."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..cube.bands import Bands, as_bands, float_dtype
from ..cube.neighborhoods import box_mean, map_neighborhoods
from ..engine.arrays import Array, ImageLike
from ..engine.checks import check_number
from ..engine.late import xr
from ..engine.lazy import Once, is_lazy
from .noise import Noise, sample_tiles, valid_spectra
from .physical import in_layout_of

#: A coefficient of so many standard deviations of its noise is halved.
_THRESHOLD = 2.4
#: Holes are filled from so far away. The blocks reach as far again, and the search for rare materials one more.
_FILL_REACH = 5
_REACH = 2 * _FILL_REACH + 1
#: Noise alone passes for a rare material in about e to the minus this of the pixels.
_SURPRISE = 12
#: With so few bands, no axis is dropped: it would save little, and its signal may be missed.
_FEW_BANDS = 20


def denoise(image: ImageLike | Bands, *, strength: float = 1.0, channel_axis: int = -1) -> Array | xr.DataArray:
    """Remove noise, and keep edges and rare materials. It measures the noise itself, in each band and brightness.

    Values are only mixed and never bent, so means stay true, and the result can be unmixed. Noise that neighbouring
    pixels share, as after resampling or JPEG, is mostly taken for detail and stays.

    Parameters
    ----------
    image : array or cube
        Its good bands are denoised, and the others stay as they are.
    strength : float, default 1
        The noise is taken to be so many times what is measured, from 0.1 to 10.
    channel_axis : int, default -1
        The band axis of a plain array.

    Returns
    -------
    array or xarray.DataArray
        Physical floats in the layout of ``image``, lazy if it is. No-data stays so, and colours no neighbour.

    Raises
    ------
    ValueError
        If the image has no neighbouring pixels with data.

    See Also
    --------
    mend_pixels, destripe : Remove faults that are no random noise. Do those first.

    References
    ----------
    Zhuang, L. and Bioucas-Dias, J. M. (2018). IEEE JSTARS 11(3), 730-742, for denoising in a subspace.
    Yu, G. and Sapiro, G. (2011). DCT image denoising. Image Processing On Line 1, 292-296.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(5, 1, (40, 40, 8))
    >>> bool(denoise(noisy).std() < 0.3)
    True
    """
    check_number("strength", strength, 0.1, 10)
    view = as_bands(image, channel_axis)
    view.require(1, "denoising")
    fitted = Once(partial(_Denoiser.of, view, strength))
    if not is_lazy(view.data):
        fitted()
    data = map_neighborhoods(
        view,
        lambda tile: fitted().apply(tile),
        _REACH,
        dtype=float_dtype(view.data.dtype),
        channels=view.data.shape[-1],
        at_any_scale=True,
    )
    return in_layout_of(image, view.cleaned(data), channel_axis)


@dataclass(frozen=True, eq=False)
class _Denoiser:
    noise: Noise
    #: ``(band, axis)``: those along which the scene varies more than its noise, when each band's noise is 1.
    axes: np.ndarray
    strength: float

    @classmethod
    def of(cls, view: Bands, strength: float) -> _Denoiser:
        tiles = sample_tiles(view)
        noise = Noise.of(tiles)
        white = (valid_spectra(tiles) - noise.level) / np.sqrt(noise.variance)
        variances, axes = np.linalg.eigh(white.T @ white / len(white))
        # Marchenko and Pastur's edge of pure noise.
        above = np.count_nonzero(
            variances > 1.02 * min(strength, 1) ** 2 * (1 + math.sqrt(view.count / len(white))) ** 2
        )
        return cls(noise, axes[:, ::-1][:, : view.count if view.count <= _FEW_BANDS else max(1, above)], strength)

    def apply(self, tile: Bands) -> np.ndarray:
        values = np.moveaxis(tile.values(), -1, 0)
        valid = ~np.isnan(values[0])
        spread, level = (
            part.astype(values.dtype)[:, None, None] for part in (np.sqrt(self.noise.variance), self.noise.level)
        )
        values -= level
        white = np.divide(values, spread, out=np.empty(values.shape, np.float32))
        is_whole = bool(valid.all())
        if not is_whole:
            white[:, ~valid] = 0
        inner = (slice(_REACH - 1, 1 - _REACH),) * 2
        planes = self._clean_planes(white, valid)
        clean = (self.axes.astype(np.float32) @ planes.reshape(len(planes), -1)).reshape(-1, *planes.shape[1:])
        removed = white[:, *inner] - clean
        if not is_whole:
            removed[:, ~valid[inner]] = 0
        own = self._with_rare_materials(clean, removed).astype(values.dtype, copy=False)
        own *= spread
        own += level
        own, middle = np.moveaxis(own, 0, -1), (slice(_REACH, -_REACH),) * 2
        own[~valid[middle]] = np.nan
        if np.array_equal(tile.use, np.arange(tile.data.shape[-1])):
            return own
        result = tile.window(middle).each_value()
        result[..., tile.use] = own
        return result

    def _clean_planes(self, white: np.ndarray, valid: np.ndarray) -> np.ndarray:
        """Denoise each axis's image, less its margin. The noise follows the brightness in that axis's bands."""
        from .denoise_kernels import clean_plane  # numba is slow to import

        growth = (self.noise.gain / np.sqrt(self.noise.variance))[:, None] * self.axes**2
        both = np.hstack([self.axes, growth]).astype(np.float32)
        planes = (both.T @ white.reshape(len(both), -1)).reshape(-1, *valid.shape)
        if not valid.all():
            own = np.moveaxis(planes, 0, -1)
            reached = [np.pad(part, ((_FILL_REACH,) * 2,) * 2 + ((0, 0),)) for part in (own, valid[..., None])]
            near, share = (box_mean(part.astype(np.float32), 2 * _FILL_REACH + 1) for part in reached)
            own[~valid] = (near / np.maximum(share, 1e-6))[~valid]
        count = self.axes.shape[1]
        result = np.empty((count, *(length - 2 * (_REACH - 1) for length in valid.shape)), np.float32)
        for image, own_growth, target in zip(planes[:count], planes[count:], result, strict=True):
            clean_plane(image, own_growth, np.float32(_THRESHOLD * self.strength), target)
        return result

    def _with_rare_materials(self, clean: np.ndarray, removed: np.ndarray) -> np.ndarray:
        """Put back what was removed from a patch of 3 × 3, or from one pixel, where that is too much to be noise."""
        from .denoise_kernels import restore_rare

        bands = len(clean)
        gains = (self.noise.gain / np.sqrt(self.noise.variance)).astype(np.float32)
        least = Noise(np.ones(bands), np.zeros(bands), gains).least.astype(np.float32)
        most = bands + 2 * math.sqrt(bands * _SURPRISE) + 2 * _SURPRISE
        result = np.empty(clean[:, 1:-1, 1:-1].shape, np.float32)
        restore_rare(clean, np.ascontiguousarray(removed), gains, least, self.strength**2, most, result)
        return result
