"""Write a picture in full colour, with its resolution and, if it is an animation, its timing."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from ....core.cube.attrs import GeoAttrs
from ....core.engine.arrays import Array
from ....core.engine.lazy import load
from ...files.atomic import write_unless_cancelled
from ...files.errors import FileError
from ...files.png_chunks import resolution_chunk

PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".webp")
JPEG_SUFFIXES = (".jpg", ".jpeg")
#: Of a frame whose own is not known, in milliseconds.
USUAL_DELAY = 100.0
#: The signature and the first chunk.
_PNG_HEADER_BYTES = 33


def encode(image: Image.Image, format_name: str, **options: object) -> bytes:
    """Made in memory, because Pillow does not notice a full disk when it writes to a file itself."""
    buffer = io.BytesIO()
    image.save(buffer, format_name, **{name: value for name, value in options.items() if value is not None})
    return buffer.getvalue()


def frame_delays(attrs: GeoAttrs, count: int) -> list[float]:
    """Give them in milliseconds. Once frames have been cut away, only the usual delay of the rest is known."""
    delays = attrs.get("delays") or (USUAL_DELAY,)
    return list(delays) if len(delays) == count else [float(np.median(delays))] * count


def save_picture(path: Path, picture: Array, attrs: GeoAttrs) -> None:
    """Grey or RGB, with or without alpha and its channels last, as PNG, JPEG or WebP by the name's ending."""
    suffix = path.suffix.lower()
    frames = picture.reshape(-1, *picture.shape[-3:])
    is_animation = len(frames) > 1 and "delays" in attrs and suffix not in JPEG_SUFFIXES
    if len(frames) != 1 and not is_animation:
        raise FileError(path, f"this format holds one frame, and there are {len(frames)}; use .ome.tif or .zarr")
    is_still_png = suffix == ".png" and not is_animation
    fits_type = picture.dtype == np.uint8 or (picture.dtype == np.uint16 and is_still_png)
    if not fits_type or (suffix in JPEG_SUFFIXES and picture.shape[-1] in (2, 4)):
        raise FileError(path, f"this format cannot hold {picture.shape[-1]} channels of {picture.dtype}; use .tif")
    pixels = np.ascontiguousarray(load(frames[..., 0] if picture.shape[-1] == 1 else frames))
    write_unless_cancelled(path, _as_png(pixels[0], attrs) if is_still_png else _by_pillow(pixels, suffix, attrs))


def _as_png(pixels: np.ndarray, attrs: GeoAttrs) -> bytes:
    """Pillow has no 16-bit colour."""
    import imagecodecs

    data = bytes(imagecodecs.png_encode(pixels))
    if "dpi" not in attrs:
        return data
    return data[:_PNG_HEADER_BYTES] + resolution_chunk(attrs["dpi"]) + data[_PNG_HEADER_BYTES:]


def _by_pillow(frames: np.ndarray, suffix: str, attrs: GeoAttrs) -> bytes:
    first, *others = map(Image.fromarray, frames)
    options: dict[str, object] = {"dpi": attrs.get("dpi")}
    if suffix in JPEG_SUFFIXES:
        return encode(first, "JPEG", quality=95, subsampling=0, **options)
    if others:
        delays = [round(delay) for delay in frame_delays(attrs, len(frames))]
        options |= {"save_all": True, "append_images": others, "duration": delays, "loop": attrs.get("plays", 0)}
    return encode(first, "PNG", **options) if suffix == ".png" else encode(first, "WEBP", lossless=True, **options)
