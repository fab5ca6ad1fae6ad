"""An indexed PNG, packed by libdeflate, which makes it smaller than zlib does and in less time."""

import struct

import numpy as np

from ...core.engine.tiles import ceil_div
from ..base.png_chunks import chunk, resolution_chunk

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED = 3
_MOST_CHUNK_BYTES = 1 << 30
#: Level 9 takes several times as long as 6, which only a picture of fewer pixels can afford.
_SMALL_PIXELS = 1 << 22


def as_png(indices: np.ndarray, palette: np.ndarray, dpi: tuple[float, float] | None = None) -> bytes:
    """Of uint8 indices and an RGBA palette, at the smallest bit depth."""
    import imagecodecs

    height, width = indices.shape
    depth = next(bits for bits in (1, 2, 4, 8) if len(palette) <= 1 << bits)
    chunks = [chunk(b"IHDR", struct.pack(">IIBB3x", width, height, depth, _INDEXED))]
    chunks.append(chunk(b"PLTE", palette[:, :3].tobytes()))
    if alpha := palette[:, 3].tobytes().rstrip(b"\xff"):
        chunks.append(chunk(b"tRNS", alpha))
    if dpi is not None:
        chunks.append(resolution_chunk(dpi))
    level = 9 if indices.size < _SMALL_PIXELS else 6
    packed = bytes(imagecodecs.deflate_encode(_scanlines(indices, depth).tobytes(), level))
    chunks += [chunk(b"IDAT", packed[at : at + _MOST_CHUNK_BYTES]) for at in range(0, len(packed), _MOST_CHUNK_BYTES)]
    return b"".join([_SIGNATURE, *chunks, chunk(b"IEND", b"")])


def _scanlines(indices: np.ndarray, depth: int) -> np.ndarray:
    """Each starts with a 0, for no filter: differences of indices compress worse than indices."""
    per_byte = 8 // depth
    lines = np.zeros((len(indices), 1 + ceil_div(indices.shape[1], per_byte)), np.uint8)
    for place in range(per_byte):
        columns = indices[:, place::per_byte]
        lines[:, 1 : 1 + columns.shape[1]] |= columns << (8 - depth * (place + 1))
    return lines
