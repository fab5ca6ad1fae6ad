"""Ordinary pictures: PNG, JPEG, BMP, GIF, WebP and PNM."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageSequence

from ...core.engine.arrays import Array
from ...core.engine.lazy import load
from ...core.engine.quiet import ignoring
from ...core.engine.windowed import Transposed
from ..base.atomic import write_bytes
from ..base.errors import FileError
from ..base.format import Format
from ..base.scene import Options, Scene
from ..base.sources import WholeSource

PICTURE_ENDINGS = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pgm", ".ppm")
_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PPM")
#: By Pillow's modes. Any other mode is converted to one of these.
_TYPES = {"L": "u1", "LA": "u1", "I;16": "u2", "I;16B": "u2", "I": "i4", "F": "f4", "RGB": "u1", "RGBA": "u1"}
#: The orientations in EXIF that exchange rows and columns.
_SIDEWAYS = (5, 6, 7, 8)
_PNG_GREY = 0
#: By the other colour types that can have 16 bits.
_PNG_CHANNELS = {2: 3, 4: 2, 6: 4}
#: The end marker is looked for in so many of the last bytes.
_PNG_TAIL_BYTES = 1 << 16
#: Of all the frames together. These formats are decoded whole, at up to eight bytes a pixel.
MAX_PIXELS = 2_000_000_000


@contextmanager
def open_picture(path: Path) -> Iterator[Image.Image]:
    """``Image.open`` with `MAX_PIXELS` in place of Pillow's limit, which belongs to the whole process."""
    with path.open("rb") as file, ignoring(Image.DecompressionBombWarning), _identify(path, file) as image:
        pixels = getattr(image, "n_frames", 1) * image.width * image.height
        if pixels > MAX_PIXELS:
            raise FileError(
                path, f"has {pixels:,} pixels, beyond the limit of {MAX_PIXELS:,} for this format; save it as a TIFF"
            )
        try:
            yield image
        except Image.DecompressionBombError:
            raise FileError(path, "is an animation with frames of over 178 million pixels; save it as a TIFF") from None


def _identify(path: Path, file: IO[bytes]) -> Image.Image:
    Image.preinit()
    from PIL import WebPImagePlugin  # noqa: F401  (importing it registers the format)

    start = file.read(16)
    file.seek(0)
    for name in _FORMATS:
        factory, accepts = Image.OPEN[name]
        if accepts is not None and accepts(start):
            return factory(file, str(path))
    raise FileError(path, f"is none of the picture formats {', '.join(_FORMATS)}")


def encode(image: Image.Image, format_name: str, **options: int | bytes | None) -> bytes:
    """Made in memory, because Pillow does not notice a full disk when it writes to a file itself."""
    buffer = io.BytesIO()
    image.save(buffer, format_name, **options)
    return buffer.getvalue()


def read_picture(path: Path, options: Options) -> Scene:
    with open_picture(path) as image:
        mode = _decoded_mode(image)
        frames = 1 if image.format == "MPO" else getattr(image, "n_frames", 1)
        channels = Image.getmodebands(mode)
        dtype = np.dtype(_TYPES[mode])
        decode = partial(_decode, path.absolute(), mode, frames)
        size = (image.width, image.height) if _orientation(image) in _SIDEWAYS else (image.height, image.width)
        duration = image.info.get("duration")
        if image.format == "PNG":
            depth, color_type = _check_png(path)
            if depth == 16 and color_type != _PNG_GREY:  # Pillow would drop the low byte
                frames = 1
                channels = _PNG_CHANNELS[color_type]
                if "transparency" in image.info:
                    channels += 1
                dtype = np.dtype("u2")
                decode = partial(_decode_png, path.absolute())
    if frames == 1:
        stored = WholeSource(path, (*size, channels), dtype, decode)
        scene = Scene(path, Transposed(stored, (2, 0, 1)))
    else:
        stored = WholeSource(path, (frames, *size, channels), dtype, decode)
        scene = Scene(path, Transposed(stored, (0, 3, 1, 2)), ("time",))
        if duration:
            scene.attrs["duration"] = duration
    if channels in (2, 4):
        scene.split_alpha(channels - 1)
    if channels >= 3:
        scene.attrs["rgb"] = True
    return scene


def _decoded_mode(image: Image.Image) -> str:
    if image.mode in _TYPES:
        mode = image.mode
    elif image.mode == "1" or (image.mode == "P" and _is_grey(image)):
        mode = "L"
    else:
        mode = "RGB"
    return f"{mode}A" if image.has_transparency_data and mode in ("L", "RGB") else mode


def _orientation(image: Image.Image) -> int:
    """A camera stores a portrait on its side, and says so; it opens upright."""
    return image.getexif().get(ExifTags.Base.Orientation, 1) if image.format in ("JPEG", "MPO") else 1


def _is_grey(image: Image.Image) -> bool:
    palette = image.getpalette()
    colors = np.reshape([] if palette is None else palette, (-1, 3))
    return getattr(image, "n_frames", 1) == 1 and bool(np.all(colors == colors[:, :1]))


def _check_png(path: Path) -> tuple[int, int]:
    """The bit depth and colour type of a PNG that is complete."""
    with path.open("rb") as file:
        start = file.read(26)  # the signature, and the first chunk as far as these two
        file.seek(max(0, path.stat().st_size - _PNG_TAIL_BYTES))
        if b"IEND" not in file.read():
            raise FileError(path, f"is truncated: it has no end marker in its {path.stat().st_size} bytes")
    return start[24], start[25]


def _decode(path: Path, mode: str, frames: int) -> np.ndarray:
    with open_picture(path) as image:
        if _orientation(image) != 1:
            ImageOps.exif_transpose(image, in_place=True)
        pages = ImageSequence.Iterator(image) if frames > 1 else [image]
        return np.stack([np.asarray(page if page.mode == mode else page.convert(mode)) for page in pages])


def _decode_png(path: Path) -> np.ndarray:
    import imagecodecs

    return imagecodecs.png_decode(path.read_bytes())


def save_picture(path: Path, picture: Array) -> None:
    """One frame of RGB(A) as PNG or JPEG, by the name's ending."""
    import imagecodecs

    is_png = path.suffix.lower() == ".png"
    frames = picture.reshape(-1, *picture.shape[-3:])
    if len(frames) != 1:
        raise FileError(path, f"this format holds one frame, and there are {len(frames)}; use .ome.tif or .zarr")
    fits_png = picture.dtype in (np.uint8, np.uint16)
    fits_jpeg = picture.dtype == np.uint8 and picture.shape[-1] != 4
    if not (fits_png if is_png else fits_jpeg):
        raise FileError(path, f"this format cannot hold {picture.shape[-1]} channels of {picture.dtype}; use .tif")
    pixels = np.ascontiguousarray(load(frames[0]))
    if is_png:
        write_bytes(path, imagecodecs.png_encode(pixels))
    else:
        write_bytes(path, encode(Image.fromarray(pixels), "JPEG", quality=95, subsampling=0))


FORMATS = (
    Format("PNG, JPEG, BMP, GIF, WebP, PNM", PICTURE_ENDINGS, read_picture, (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")),
)
