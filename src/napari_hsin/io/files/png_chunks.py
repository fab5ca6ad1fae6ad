"""The chunks of a PNG that are written here, and not by a library."""

import struct
import zlib

_METRES_PER_INCH = 0.0254


def chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(data, zlib.crc32(kind)))


def resolution_chunk(dpi: tuple[float, float]) -> bytes:
    return chunk(b"pHYs", struct.pack(">IIB", *(round(dots / _METRES_PER_INCH) for dots in dpi), 1))
