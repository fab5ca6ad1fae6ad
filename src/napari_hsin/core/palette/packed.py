"""Any picture as 8-bit RGBA, packed into one uint32 a pixel, for the quantizer."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..color.render import plan_rendering
from ..cube.bands import Bands, as_bands, with_picture_white
from ..cube.cube import masked_white
from ..engine.arrays import Array
from ..engine.jit import kernel
from ..engine.lazy import as_array, new_axis, plane
from ..engine.tiles import read_only


def picture_view(image: Array, channel_axis: int | None, white_level: float | None) -> Bands:
    """Grey (one band in use) or RGB, with any alpha. A cube of other bands stands for its rendering."""
    if isinstance(image, Bands) or "band" in getattr(image, "dims", ()):
        view = as_bands(image, white_level=white_level)
        return view if view.is_rgb or view.count == 1 else plan_rendering(view).picture(view)
    data, white_level = as_array(image), masked_white(image) if white_level is None else white_level
    if channel_axis is None:
        has_channels = data.ndim > 0 and data.shape[-1] in ((3,) if data.ndim == 2 else (1, 2, 3, 4))
        data, channel_axis = data if has_channels else new_axis(data), -1
    view = as_bands(data, channel_axis, white_level=white_level)
    if not 1 <= view.count <= 4:
        raise ValueError(f"a picture has 1 to 4 channels; got {view.count}. render makes one from more bands")
    if view.count in (2, 4):
        view = replace(view, use=view.use[:-1], alpha=plane(view.data, view.count - 1, axis=-1))
    return with_picture_white(view)


def check_scale(view: Bands) -> None:
    """Refuse values that would nearly all be clipped to white, or wide integers that would all be black."""
    dtype = view.data.dtype
    if view.white_stated or (dtype.kind != "f" and dtype.itemsize <= 2):
        return
    sample = view.thinned().values()
    too_bright = np.mean(sample > 2 * view.white_level) > 0.25
    too_dark = dtype.kind != "f" and view.white_level > 255 and not np.any(sample > view.white_level / 15)
    if too_bright or too_dark:
        raise ValueError(
            f"the values reach {np.nanmax(sample):g}, but white is taken as {view.white_level:g}; give white_level="
        )


def _bytes(values: np.ndarray, white: float) -> np.ndarray:
    if values.dtype == np.uint8 and white == 255:
        return values
    return np.rint(np.clip(np.nan_to_num(values * np.float64(255 / white)), 0, 255)).astype(np.uint8)


def pack(piece: Bands, binary: bool = False) -> np.ndarray:
    """In memory, with red in the lowest byte. Transparent and no-data pixels are 0.

    With ``binary``, alpha is rounded to transparent or opaque.
    """
    colours = _bytes(replace(piece, alpha=None).picture(), piece.white_level)
    packed = np.empty(piece.shape, np.uint32)
    _pack(read_only(colours.reshape(-1, piece.count)), packed.reshape(-1))
    if piece.alpha is not None:
        own = piece.alpha.dtype == piece.data.dtype and piece.leading is None and piece.alpha.dtype != np.uint8
        full = piece.white_level if own else np.iinfo(piece.alpha.dtype).max if piece.alpha.dtype.kind in "iu" else 1
        alpha = _bytes(piece.alpha, full).astype(np.uint32)
        packed[...] = np.where(alpha < (128 if binary else 1), 0, packed if binary else packed & 0xFFFFFF | alpha << 24)
    if piece.data.dtype.kind == "f" or piece.nodata is not None:
        packed[np.isnan(piece.values()[..., 0])] = 0
    return packed


@kernel
def _pack(colours: Any, packed: Any) -> None:
    flat = colours.reshape(-1)
    if colours.shape[1] == 1:
        for j in range(packed.size):
            packed[j] = flat[j] * 0x010101 | 0xFF000000
    else:
        for j in range(packed.size):
            packed[j] = flat[3 * j] | flat[3 * j + 1] << 8 | flat[3 * j + 2] << 16 | 0xFF000000


def unpack(packed: np.ndarray) -> np.ndarray:
    """uint8 RGBA on a new last axis."""
    return np.ascontiguousarray(packed[..., None], "<u4").view(np.uint8)


def pack_palette(rgba: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rgba, np.uint8).view("<u4")[:, 0].astype(np.uint32)
