"""Adobe Swatch Exchange files."""

import struct
import warnings

import numpy as np

from ...core.color.cie import adaptation, white_xyz
from ...core.color.spaces import WHITE, transform

_HEADER = struct.Struct(">4sHHI")
_BLOCK = struct.Struct(">HI")
_COLOR_BLOCK = 1
_CHANNELS = {b"RGB ": 3, b"LAB ": 3, b"CMYK": 4, b"Gray": 1}
#: The white of the Lab in these files.
_D50 = (0.3457, 0.3585)


def read_swatch_exchange(data: bytes) -> list[list[int]]:
    """The sRGB colours of all its groups, in order."""
    if not data.startswith(b"ASEF"):
        raise ValueError("is not an Adobe Swatch Exchange file; save an Aseprite palette as .gpl or .png")
    colors = []
    at = _HEADER.size
    try:
        for _ in range(_HEADER.unpack_from(data)[-1]):
            kind, length = _BLOCK.unpack_from(data, at)
            at += _BLOCK.size
            if kind == _COLOR_BLOCK:
                colors.append(_color(data[at : at + length]))
            at += length
    except struct.error:
        raise ValueError(f"is truncated: it ends after {len(colors)} colours") from None
    return colors


def _color(block: bytes) -> list[int]:
    (name_length,) = struct.unpack_from(">H", block)
    at = 2 + 2 * name_length
    (model,) = struct.unpack_from("4s", block, at)
    if model not in _CHANNELS:
        raise ValueError(f"has a swatch in the unknown colour model {model.decode('latin-1')!r}")
    values = np.nan_to_num(struct.unpack_from(f">{_CHANNELS[model]}f", block, at + 4))
    return np.rint(255 * np.clip(_as_srgb(model, values), 0, 1)).astype(int).tolist()


def _as_srgb(model: bytes, values: np.ndarray) -> np.ndarray:
    if model == b"CMYK":
        warnings.warn("CMYK swatches name no press, so their colours on screen are approximate", stacklevel=2)
        return (1 - values[:3]) * (1 - values[3])
    if model == b"LAB ":
        relative = transform(values * [100, 1, 1], "lab", "xyz") / WHITE
        return transform(adaptation(white_xyz(_D50), WHITE) @ (relative * white_xyz(_D50)), "xyz", "rgb")
    return np.broadcast_to(values, 3)
