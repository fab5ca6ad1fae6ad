"""The frames of an animated GIF as a browser shows them. Pillow loses transparency that the first frame lacks."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from PIL import GifImagePlugin

from ....core.engine.tiles import Region
from ...files.errors import FileError

_HEADER_BYTES = 13
_EXTENSION = 0x21
_GRAPHIC_CONTROL = 0xF9
_IMAGE = 0x2C
_DESCRIPTOR_BYTES = 10
#: What is done with a frame's area once it has been shown.
_CLEAR = 2
_RESTORE = 3
_MILLISECONDS_A_TICK = 10


@dataclass(frozen=True)
class Frame:
    box: Region
    #: In milliseconds.
    delay: float
    disposal: int
    has_transparency: bool
    #: A GIF of this frame alone.
    file: bytes

    def hides(self, box: Region) -> bool:
        inside = all(own.start <= part.start and part.stop <= own.stop for own, part in zip(self.box, box, strict=True))
        return inside and not self.has_transparency


def gif_frames(path: Path) -> list[Frame]:
    try:
        return list(_frames(path.read_bytes()))
    except (IndexError, struct.error):
        raise FileError(path, "is truncated: it ends inside a frame") from None


def _frames(data: bytes) -> Iterator[Frame]:
    at = _HEADER_BYTES + _table_bytes(data[10])
    header = data[:at]
    control = b""
    while at < len(data) and data[at : at + 1] != b";":
        start = at
        if data[at] == _EXTENSION:
            at = _after_blocks(data, at + 2)
            control = data[start:at] if data[start + 1] == _GRAPHIC_CONTROL else control
        elif data[at] == _IMAGE:
            left, top, width, height, flags = struct.unpack_from("<4HB", data, at + 1)
            at = _after_blocks(data, at + _DESCRIPTOR_BYTES + _table_bytes(flags) + 1)
            options, ticks = struct.unpack_from("<BH", control, 3) if control else (0, 0)
            own_header = header[:6] + struct.pack("<2H", width, height) + header[10:]
            file = own_header + control + bytes([_IMAGE, 0, 0, 0, 0]) + data[start + 5 : at] + b";"
            box = (slice(top, top + height), slice(left, left + width))
            yield Frame(box, ticks * _MILLISECONDS_A_TICK, options >> 2 & 7, bool(options & 1), file)
            control = b""
        else:
            at += 1


def _table_bytes(flags: int) -> int:
    return 3 * 2 ** (1 + (flags & 7)) if flags & 0x80 else 0


def _after_blocks(data: bytes, at: int) -> int:
    while data[at]:
        at += data[at] + 1
    return at + 1


def may_show_through(frames: list[Frame], size: tuple[int, int]) -> bool:
    """Whether some pixel may be transparent. One that lets the frame before show is not."""
    if not frames[0].hides((slice(0, size[0]), slice(0, size[1]))):
        return True
    pairs = enumerate(pairwise(frames))
    return any(
        (frame.disposal == _CLEAR or (frame.disposal == _RESTORE and number == 0)) and not following.hides(frame.box)
        for number, (frame, following) in pairs
    )


def decode_gif(path: Path, size: tuple[int, int]) -> np.ndarray:
    """RGBA ``(frame, y, x, 4)``."""
    frames = gif_frames(path)
    shown = np.zeros((len(frames), *size, 4), np.uint8)
    canvas = np.zeros((*size, 4), np.uint8)
    for frame, result in zip(frames, shown, strict=True):
        result[...] = canvas
        area = result[frame.box]
        if area.size:
            pixels = np.asarray(GifImagePlugin.GifImageFile(io.BytesIO(frame.file)).convert("RGBA"))
            pixels = pixels[: area.shape[0], : area.shape[1]]
            np.copyto(area, pixels, where=pixels[..., 3:] > 0)
        if frame.disposal != _RESTORE:
            canvas[frame.box] = 0 if frame.disposal == _CLEAR else area
    return shown
