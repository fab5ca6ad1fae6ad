"""The chunks of a PNG that are written here, and not by a library."""

import struct
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

_LEVEL = 4
_METRES_PER_INCH = 0.0254


def chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(data, zlib.crc32(kind)))


def resolution_chunk(dpi: tuple[float, float]) -> bytes:
    return chunk(b"pHYs", struct.pack(">IIB", *(round(dots / _METRES_PER_INCH) for dots in dpi), 1))


def write_png(
    path: Path, size: tuple[int, int], strips: Iterable[np.ndarray], dpi: float, notes: Mapping[str, str]
) -> None:
    """Write uint8 RGB that comes a strip of rows at a time, straight into ``path``."""
    packer = zlib.compressobj(_LEVEL)
    above = np.zeros(3 * size[0], np.uint8)
    with path.open("wb") as file:
        file.write(b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", struct.pack(">IIBBBBB", *size, 8, 2, 0, 0, 0)))
        file.write(resolution_chunk((dpi, dpi)))
        for name, text in notes.items():
            file.write(chunk(b"iTXt", name.encode() + b"\0" * 5 + text.encode()))
        for strip in strips:
            rows = strip.reshape(len(strip), -1)
            # Each row is stored as its difference from the one above, which the 2 before it says.
            lines = np.full((len(rows), 1 + len(above)), 2, np.uint8)
            lines[0, 1:], above = rows[0] - above, rows[-1].copy()
            np.subtract(rows[1:], rows[:-1], out=lines[1:, 1:])
            file.write(chunk(b"IDAT", packer.compress(lines.data)))
        file.write(chunk(b"IDAT", packer.flush()) + chunk(b"IEND", b""))
