"""Any picture as 8-bit RGBA, packed into one uint32 a pixel, for the quantizer."""

from dataclasses import replace

import numpy as np

from ..color.profiles import in_srgb
from ..color.render import plan_rendering
from ..cube.bands import Bands, as_bands, nominal_white, with_picture_white
from ..cube.cube import is_cube, masked_white
from ..engine.arrays import Array, ImageLike
from ..engine.lazy import as_array, new_axis, plane

#: The least alpha that is rounded to opaque.
_HALF_OPAQUE = 128
_ALPHA_BITS = 0xFF000000
_RGB_BITS = 0x00FFFFFF


def picture_view(image: ImageLike | Bands, channel_axis: int | None, white_level: float | None) -> Bands:
    """Grey (one band in use) or RGB, with any alpha. A cube of other bands stands for its rendering."""
    if isinstance(image, Bands) or is_cube(image):
        view = as_bands(image, white_level=white_level)
        if view.is_rgb or view.count == 1:
            return in_srgb(view).plain()
        return plan_rendering(view).picture(view)

    data = as_array(image)
    if white_level is None:
        white_level = masked_white(image)
    if channel_axis is None:
        channel_axis = -1
        if not _ends_in_channels(data):
            data = new_axis(data)
    view = as_bands(data, channel_axis, white_level=white_level)
    if not 1 <= view.count <= 4:
        raise ValueError(f"a picture has 1 to 4 channels; got {view.count}. render makes one from more bands")
    if view.count in (2, 4):
        view = replace(view, use=view.use[:-1], alpha=plane(view.data, view.count - 1, axis=-1))
    return with_picture_white(view)


def _ends_in_channels(data: Array) -> bool:
    if data.ndim == 2:
        return data.shape[-1] == 3  # a list of colours
    return data.ndim > 0 and 1 <= data.shape[-1] <= 4


def check_scale(view: Bands) -> None:
    """Refuse values that would nearly all be clipped to white, or wide integers that would all be black."""
    dtype = view.data.dtype
    is_float = dtype.kind == "f"
    if view.white_stated or (not is_float and dtype.itemsize <= 2):
        return
    sample = view.thinned().values()
    too_bright = np.mean(sample > 2 * view.white_level) > 0.25
    too_dark = not is_float and view.white_level > 255 and not np.any(sample > view.white_level / 15)
    if too_bright or too_dark:
        raise ValueError(
            f"the values reach {np.nanmax(sample):g}, but white is taken as {view.white_level:g}; give white_level="
        )


def pack(piece: Bands, binary_alpha: bool = False) -> np.ndarray:
    """Pack the pixels in memory, with red in the lowest byte. Transparent and no-data pixels are 0.

    With ``binary_alpha``, alpha is rounded to transparent or opaque.
    """
    colors = _as_bytes(replace(piece, alpha=None).picture(), piece.white_level)
    packed = np.empty(piece.shape, np.uint32)
    _pack_opaque(colors.reshape(-1, piece.count), packed.reshape(-1))
    if piece.alpha is not None:
        alpha = _as_bytes(piece.alpha, _opaque_level(piece, piece.alpha.dtype)).astype(np.uint32)
        if binary_alpha:
            packed[...] = np.where(alpha < _HALF_OPAQUE, 0, packed)
        else:
            packed[...] = np.where(alpha == 0, 0, packed & _RGB_BITS | alpha << 24)
    if piece.data.dtype.kind == "f" or piece.nodata is not None:
        packed[np.isnan(piece.values()[..., 0])] = 0
    return packed


def _as_bytes(values: Array, white: float) -> np.ndarray:
    values = np.asarray(values)
    if values.dtype == np.uint8 and white == 255:
        return values
    scaled = np.nan_to_num(values * np.float64(255 / white))
    return np.rint(np.clip(scaled, 0, 255)).astype(np.uint8)


def _opaque_level(piece: Bands, alpha_dtype: np.dtype) -> float:
    """Alpha that is a channel of a plain array shares the scale of the others, unless it is in bytes."""
    is_channel = piece.leading is None and alpha_dtype == piece.data.dtype
    if is_channel and alpha_dtype != np.uint8:
        return piece.white_level
    return nominal_white(alpha_dtype)


def _pack_opaque(colors: np.ndarray, packed: np.ndarray) -> None:
    """``(pixel, channel)`` bytes, of grey or RGB, into a flat array."""
    if colors.shape[1] == 1:
        np.multiply(colors[:, 0], np.uint32(0x010101), out=packed)
    elif packed.size:
        # Four bytes from each pixel's first on. The fourth, which is the next pixel's, is written over.
        packed[:-1] = np.ndarray(packed.size - 1, "<u4", np.ascontiguousarray(colors), strides=(3,))
        packed[-1] = int.from_bytes(colors[-1].tobytes(), "little")
    packed |= np.uint32(_ALPHA_BITS)


def unpack(packed: np.ndarray) -> np.ndarray:
    """uint8 RGBA on a new last axis."""
    return np.ascontiguousarray(packed[..., None], "<u4").view(np.uint8)


def pack_palette(rgba: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(rgba, np.uint8).view("<u4")[:, 0].astype(np.uint32)
