"""Indexed PNG, GIF, TIFF and BMP."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import GifImagePlugin, Image, ImageSequence

from ...core.cube.attrs import geo_attrs
from ...core.engine.arrays import Array
from ...core.engine.checks import check_number
from ...core.engine.lazy import is_lazy, load
from ...core.palette.indexed import MOST_COLORS, Indexed, trimmed, with_alpha
from ..base.atomic import replacing
from ..base.errors import FileError, naming, warn
from ..base.paths import PathLike, as_path
from ..formats.pictures import encode, open_picture
from ..read import read

SUFFIXES = (".png", ".gif", ".tif", ".tiff", ".bmp")


def write_indexed(path: PathLike, indexed: Indexed, *, duration: float = 100) -> Path:
    """Save indices and palette as they are, in the format of the name's ending.

    PNG takes the smallest bit depth and keeps alpha. GIF and TIFF keep one transparent entry, and
    BMP none; other alpha is rounded, with a warning. A stack becomes a GIF animation with frames of
    ``duration`` milliseconds, or the pages of a TIFF. TIFF keeps georeferencing.
    """
    path = as_path(path)
    if not isinstance(indexed, Indexed):
        raise ValueError(f"indexed must be an Indexed, such as the result of quantize; got {type(indexed).__name__}")
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise FileError(path, f"the ending of a palette image must be one of {', '.join(SUFFIXES)}")
    check_number("duration", duration, 10, 655350)
    indices, palette = indexed.indices, with_alpha(indexed.palette)
    if indices.ndim < 2 or not indices.size:
        raise FileError(path, f"an image needs rows and columns; the indices have the shape {indices.shape}")
    if not is_lazy(indices) and not 0 <= indices.min() <= indices.max() < len(palette):
        raise FileError(path, f"the indices run from {indices.min()} to {indices.max()}, for {len(palette)} colours")
    frames = indices.reshape(-1, *indices.shape[-2:]).astype(np.uint8, copy=False)
    if len(frames) > 1 and suffix in (".png", ".bmp"):
        raise FileError(path, f"this format holds one frame, and there are {len(frames)}; use .gif or .tif")
    if suffix == ".gif" and max(frames.shape[1:]) > 65535:
        raise FileError(path, f"a GIF is at most 65535 pixels a side; the image is {frames.shape[1:]}")
    clear = None
    if suffix != ".png":
        frames, clear = _one_transparent(path, frames, palette[:, 3], suffix != ".bmp")
    if suffix in (".tif", ".tiff"):
        _write_tiff(path, frames, palette, indexed.attrs | {"nodata": clear})
        return path
    with replacing(path) as partial, partial.open("wb") as file:
        if suffix == ".gif":
            _write_gif(file, frames, palette, clear, duration)
        elif suffix == ".bmp":
            # Pillow's reader takes a BMP with just two colours for one of 1 bit a pixel.
            file.write(encode(_picture(frames[0], np.pad(palette, ((0, len(palette) == 2), (0, 0)))), "BMP"))
        else:
            file.write(_as_png(frames[0], palette))
    return path


def png_size(indexed: Indexed) -> int:
    """The bytes that the first frame takes as a PNG."""
    frame = indexed.indices[(0,) * (indexed.indices.ndim - 2)]
    return len(_as_png(frame, with_alpha(indexed.palette)))


def _one_transparent(path: Path, frames: Array, alpha: np.ndarray, possible: bool) -> tuple[Array, int | None]:
    if not np.isin(alpha, (0, 255) if possible else 255).all():
        warn(path, f"this format has no {'partial ' * possible}transparency, so that is lost; PNG keeps it")
    hidden = np.flatnonzero(alpha < 128)
    if not possible or not hidden.size:
        return frames, None
    clear = int(alpha.argmin())
    return (np.where(np.isin(frames, hidden), np.uint8(clear), frames) if hidden.size > 1 else frames), clear


def _picture(frame: Array, palette: np.ndarray) -> Image.Image:
    picture = Image.frombuffer("P", frame.shape[::-1], np.ascontiguousarray(load(frame)), "raw", "P", 0, 1)
    picture.putpalette(palette[:, :3].tobytes())
    return picture


def _as_png(frame: Array, palette: np.ndarray) -> bytes:
    alpha = palette[:, 3].tobytes().rstrip(b"\xff")
    # Level 9 takes several times as long, which only a small picture can afford.
    level = 9 if frame.size < 1 << 21 else 6
    return encode(_picture(frame, palette), "PNG", transparency=alpha or None, compress_level=level)


def _write_gif(file: IO[bytes], frames: Array, palette: np.ndarray, clear: int | None, duration: float) -> None:
    # Frame by frame, because Pillow's own animations merge equal frames and renumber the palette.
    info: dict[str, Any] = {} if clear is None else {"transparency": clear}
    if len(frames) > 1:
        info |= {"duration": duration, "disposal": 2}
    for number in range(len(frames)):
        picture = _picture(frames[number], palette)
        if number == 0:
            looping = {"loop": 0} if len(frames) > 1 else {}
            file.writelines(GifImagePlugin.getheader(picture, info=info | looping | {"background": clear or 0})[0])
        file.writelines(GifImagePlugin.getdata(picture, **info))
    file.write(b";")


def _write_tiff(path: Path, frames: Array, palette: np.ndarray, attrs: dict[str, Any]) -> None:
    from ..base.tiff_writing import gdal_tags, write_tiff

    colormap = np.pad(palette[:, :3].T.astype(np.uint16) * 257, ((0, 0), (0, MOST_COLORS - len(palette))))
    tags = gdal_tags(attrs, 1, np.dtype(np.uint8))
    pages = frames if len(frames) > 1 else frames[0]
    write_tiff(path, pages, photometric="palette", colormap=colormap, extratags=tags, metadata=None)


def read_indexed(path: PathLike) -> Indexed:
    """The indices and palette of an indexed PNG, GIF, TIFF or BMP. Some formats pad the palette with black."""
    path = as_path(path)
    with naming(path):
        return _read_tiff(path) if path.suffix.lower() in (".tif", ".tiff") else _read_picture(path)


def _read_tiff(path: Path) -> Indexed:
    from ..base.tiff_file import open_tiff

    with open_tiff(path) as tiff:
        colormap, nodata = tiff.pages.first.colormap, tiff.pages.first.tags.valueof("GDAL_NODATA")
        if colormap is None or colormap.shape[1] > MOST_COLORS:
            raise FileError(path, "is not an indexed image of up to 256 colours")
        indices = tiff.asarray().astype(np.uint8)
    palette = with_alpha((colormap.T >> (8 if colormap.max() > 255 else 0)).astype(np.uint8))
    if nodata is not None:
        palette[np.arange(len(palette)) == float(nodata), 3] = 0
    attrs = read(path).attrs if indices.ndim == 2 else {}
    return Indexed(indices, trimmed(palette), geo_attrs(attrs))


def _read_picture(path: Path) -> Indexed:
    with open_picture(path) as image:
        # Pillow presents a GIF or BMP whose palette is the grey ramp, or black and white, as not indexed.
        if image.mode != "P" and not (image.mode in ("L", "1") and image.format in ("GIF", "BMP")):
            raise FileError(path, f"is not an indexed image: its pixels are {image.mode}")
        greys = np.repeat([0, 255] if image.mode == "1" else np.arange(256), 3)
        palette = with_alpha(np.array(image.getpalette() if image.mode == "P" else greys, np.uint8).reshape(-1, 3))
        if isinstance(alpha := image.info.get("transparency"), bytes):
            palette[: len(alpha), 3] = list(alpha[: len(palette)])
        elif alpha is not None:
            palette[alpha : alpha + 1, 3] = 0
        if getattr(image, "n_frames", 1) == 1:
            indices = (np.asarray(image) > 0).astype(np.uint8) if image.mode == "1" else np.array(image)
            return Indexed(
                indices, trimmed(np.pad(palette, ((0, max(0, int(indices.max()) + 1 - len(palette))), (0, 0))))
            )
        frames = np.stack([np.asarray(frame.convert("RGBA")) for frame in ImageSequence.Iterator(image)])
    from ...core.palette.quantize import quantize

    # The frames of an animation may each bring a palette of their own.
    for given in [trimmed(palette)] * bool(frames[..., 3].all() or not palette[:, 3].all()) + [None]:
        if math.isinf((found := quantize(frames, palette=given)).psnr):
            return Indexed(found.indices, found.palette)
    raise FileError(path, "its frames have more than 256 colours between them, so they share no palette")
