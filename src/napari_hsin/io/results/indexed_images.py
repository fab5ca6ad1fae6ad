"""Indexed PNG, GIF, TIFF and BMP."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import IO

import numpy as np
from PIL import GifImagePlugin, Image

from ...core.color.profiles import color_model, to_srgb
from ...core.cube.attrs import CubeAttrs, GeoAttrs, geo_attrs
from ...core.cube.bands import as_bands
from ...core.engine.arrays import Array
from ...core.engine.checks import check_number
from ...core.engine.lazy import is_lazy, load
from ...core.engine.progress import reporter
from ...core.engine.tiles import ceil_div
from ...core.palette.indexed import MOST_COLORS, Indexed, padded, trimmed, with_alpha
from ..files.atomic import replacing
from ..files.errors import FileError, naming, warn
from ..files.paths import PathLike, as_path
from ..files.png_chunks import chunk, resolution_chunk
from ..formats.pictures.opening import open_picture
from ..formats.pictures.reading import orientation_of
from ..formats.pictures.writing import encode, frame_delays
from ..read import read
from ..scenes.picture_metadata import upright

SUFFIXES = (".png", ".gif", ".tif", ".tiff", ".bmp")
_TIFF_SUFFIXES = (".tif", ".tiff")

# A GIF holds its sides, and its durations in hundredths of a second, in 16 bits.
_GIF_MOST_SIDE = 65535
_LEAST_DURATION = 10
_MOST_DURATION = 655350
_GIF_CLEAR_AFTER_FRAME = 2
_GIF_MOST_REPEATS = 65535
_GIF_TRAILER = b";"
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_INDEXED = 3
_MOST_CHUNK_BYTES = 1 << 30
#: Level 9 takes several times as long as 6, which only a picture of fewer pixels can afford.
_SMALL_PIXELS = 1 << 22


def as_png(indices: np.ndarray, palette: np.ndarray, dpi: tuple[float, float] | None = None) -> bytes:
    """Make a PNG of uint8 indices and an RGBA palette, at the smallest bit depth."""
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


class NotIndexedError(FileError):
    """The image has no palette."""


def write_indexed(path: PathLike, indexed: Indexed, *, duration: float | None = None) -> Path:
    """Save indices and palette as they are, in the format of the name's ending.

    PNG takes the smallest bit depth and keeps alpha. GIF and TIFF keep one transparent entry, and BMP none; other
    alpha is rounded, with a warning. TIFF keeps georeferencing, and all but GIF the resolution.

    Parameters
    ----------
    path : str or path
        The file to write: .png, .gif, .tif, .tiff or .bmp.
    indexed : Indexed
        Such as the result of `quantize`. A stack becomes a GIF animation, or the pages of a TIFF.
    duration : float, optional
        How long each frame of an animation is shown, in milliseconds, from 10 to 655350. By default the
        frames keep the delays that they were read with, or get 100.

    Returns
    -------
    Path
        The file that was written.

    Raises
    ------
    ValueError
        If the ending is none of these, the format cannot hold the image's frames or size, the duration is out of
        range, or indices that are in memory lie outside the palette.

    See Also
    --------
    quantize : Makes the indices and the palette.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_indexed(f"{folder}/flag.png", Indexed([[0, 1]], ["#000", "#f80"])).name
    'flag.png'
    """
    path = as_path(path)
    if not isinstance(indexed, Indexed):
        raise ValueError(f"indexed must be an Indexed, such as the result of quantize; got {type(indexed).__name__}")
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise FileError(path, f"the ending of a palette image must be one of {', '.join(SUFFIXES)}")
    attrs = indexed.attrs.copy()
    if duration is not None:
        attrs["delays"] = (check_number("duration", duration, _LEAST_DURATION, _MOST_DURATION),)
    frames = _checked_frames(path, indexed)
    palette = with_alpha(indexed.palette)
    _warn_of_lost_alpha(path, palette[:, 3])

    if suffix in _TIFF_SUFFIXES:
        _write_tiff(path, frames, palette, attrs)
        return path
    with replacing(path) as partial, partial.open("wb") as file:
        if suffix == ".gif":
            _write_gif(file, frames, palette, attrs)
        elif suffix == ".bmp":
            file.write(_as_bmp(frames[0], palette, attrs.get("dpi")))
        else:
            file.write(as_png(load(frames[0]), palette, attrs.get("dpi")))
        reporter()(1.0)  # a cancel while it was encoded keeps the old file
    return path


def png_size(indexed: Indexed) -> int:
    """The bytes that the first frame takes as a PNG."""
    frame = indexed.indices[(0,) * (indexed.indices.ndim - 2)]
    return len(as_png(load(frame).astype(np.uint8), with_alpha(indexed.palette)))


def _checked_frames(path: Path, indexed: Indexed) -> Array:
    """The indices as uint8 ``(frame, row, column)``, if the file can hold them."""
    suffix = path.suffix.lower()
    indices = indexed.indices
    entries = len(indexed.palette)
    if indices.ndim < 2 or not indices.size:
        raise FileError(path, f"an image needs rows and columns; the indices have the shape {indices.shape}")

    def checked(block: np.ndarray) -> np.ndarray:
        if block.size and not 0 <= block.min() <= block.max() < entries:
            raise FileError(path, f"the indices run from {block.min()} to {block.max()}, for {entries} colours")
        return block

    indices = indices.map_blocks(checked, meta=indices._meta) if is_lazy(indices) else checked(indices)
    frames = indices.reshape(-1, *indices.shape[-2:]).astype(np.uint8, copy=False)
    if len(frames) > 1 and suffix in (".png", ".bmp"):
        raise FileError(path, f"this format holds one frame, and there are {len(frames)}; use .gif or .tif")
    if suffix == ".gif" and max(frames.shape[1:]) > _GIF_MOST_SIDE:
        raise FileError(path, f"a GIF is at most {_GIF_MOST_SIDE} pixels a side; the image is {frames.shape[1:]}")
    return frames


def _warn_of_lost_alpha(path: Path, alpha: np.ndarray) -> None:
    suffix = path.suffix.lower()
    if suffix == ".bmp" and np.any(alpha < 255):
        warn(path, "this format has no transparency, so that is lost; PNG keeps it")
    elif suffix != ".png" and not np.isin(alpha, (0, 255)).all():
        warn(path, "this format has no partial transparency, so that is lost; PNG keeps it")


def _with_one_transparent_entry(frames: Array, palette: np.ndarray) -> tuple[Array, int | None]:
    """The frames with all pixels that are less than half opaque in one entry, and that entry if there is one."""
    alpha = palette[:, 3]
    hidden = np.flatnonzero(alpha < 128)
    if not hidden.size:
        return frames, None
    clear = int(alpha.argmin())
    if hidden.size > 1:
        frames = np.where(np.isin(frames, hidden), np.uint8(clear), frames)
    return frames, clear


def _picture(frame: Array, palette: np.ndarray) -> Image.Image:
    height, width = frame.shape
    picture = Image.frombuffer("P", (width, height), np.ascontiguousarray(load(frame)), "raw", "P", 0, 1)
    picture.putpalette(palette[:, :3].tobytes())
    return picture


def _as_bmp(frame: Array, palette: np.ndarray, dpi: tuple[float, float] | None) -> bytes:
    if len(palette) == 2:
        # Pillow's reader takes a BMP with just two colours for one of 1 bit a pixel.
        palette = padded(palette, 3)
    return encode(_picture(frame, palette), "BMP", dpi=dpi)


def _write_gif(file: IO[bytes], frames: Array, palette: np.ndarray, attrs: GeoAttrs) -> None:
    """Frame by frame, because Pillow's own animations merge equal frames and renumber the palette."""
    frames, clear = _with_one_transparent_entry(frames, palette)
    frame_info: dict[str, float] = {}
    file_info: dict[str, float] = {"background": 0}
    if clear is not None:
        frame_info["transparency"] = clear
        file_info["background"] = clear
    if len(frames) > 1:
        frame_info["disposal"] = _GIF_CLEAR_AFTER_FRAME
        plays = attrs.get("plays", 0)
        if plays != 1:  # it counts the repeats after the first play, and 0 is for ever
            file_info["loop"] = min(max(plays - 1, 0), _GIF_MOST_REPEATS)
    for number, delay in enumerate(frame_delays(attrs, len(frames))):
        if len(frames) > 1:
            frame_info["duration"] = min(max(round(delay, -1), _LEAST_DURATION), _MOST_DURATION) if delay else 0
        picture = _picture(frames[number], palette)
        if number == 0:
            header, _ = GifImagePlugin.getheader(picture, info=frame_info | file_info)
            file.writelines(header)
        file.writelines(GifImagePlugin.getdata(picture, offset=(0, 0), **frame_info))
    file.write(_GIF_TRAILER)


def _write_tiff(path: Path, frames: Array, palette: np.ndarray, place: GeoAttrs) -> None:
    from ..rasters.tiff_writing import gdal_tags, write_tiff

    frames, clear = _with_one_transparent_entry(frames, palette)
    attrs: CubeAttrs = {**place}
    attrs.pop("nodata", None)
    if clear is not None:
        attrs["nodata"] = clear
    tags = gdal_tags(attrs, 1, np.dtype(np.uint8))
    colormap = padded(palette, MOST_COLORS)[:, :3].T.astype(np.uint16, order="C") * 257  # 255 becomes 65535
    pages = frames if len(frames) > 1 else frames[0]
    write_tiff(
        path,
        pages,
        photometric="palette",
        colormap=colormap,
        extratags=tags,
        resolution=attrs.get("dpi"),
        metadata=None,
    )


def read_indexed(path: PathLike) -> Indexed:
    """Read the indices and palette of an indexed image.

    Parameters
    ----------
    path : str or path
        An indexed PNG, GIF, TIFF or BMP.

    Returns
    -------
    Indexed
        In memory; an animation or several pages give a stack. Some formats pad the palette with black.

    Raises
    ------
    ValueError
        If the file is damaged, is not indexed, or has more than 256 colours in all its frames.
    OSError
        If it cannot be opened.

    See Also
    --------
    write_indexed : Saves one.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     indexed = read_indexed(write_indexed(f"{folder}/flag.png", Indexed([[0, 1]], ["#000", "#f80"])))
    >>> indexed.indices.tolist(), indexed.palette.tolist()
    ([[0, 1]], [[0, 0, 0], [255, 136, 0]])
    """
    path = as_path(path)
    with naming(path):
        return _read_tiff(path) if path.suffix.lower() in _TIFF_SUFFIXES else _read_picture(path)


def _read_tiff(path: Path) -> Indexed:
    from ..rasters.tiff_file import open_tiff

    with open_tiff(path) as tiff:
        colormap = tiff.pages.first.colormap
        nodata = tiff.pages.first.tags.valueof("GDAL_NODATA")
        if colormap is None or colormap.shape[1] > MOST_COLORS:
            raise NotIndexedError(path, "is not an indexed image of up to 256 colours")
        indices = upright(tiff.asarray().astype(np.uint8), tiff.pages.first.tags.valueof("Orientation"))
    # The standard asks for 16 bits, but some programs write 8.
    extra_bits = 8 if colormap.max() > 255 else 0
    palette = with_alpha((colormap.T >> extra_bits).astype(np.uint8))
    if nodata is not None:
        palette[np.arange(len(palette)) == float(nodata), 3] = 0
    attrs = read(path).attrs if indices.ndim == 2 else {}
    return _as_meant(indices, palette, attrs)


def _as_meant(indices: Array, palette: np.ndarray, attrs: Mapping[str, object]) -> Indexed:
    """Give it with its palette in sRGB, and what it inherits from the attributes of the picture."""
    rgba = with_alpha(palette).copy()
    profile = attrs.get("icc_profile")
    if isinstance(profile, bytes):
        rgba[:, :3] = to_srgb(rgba[:, : 1 if color_model(profile) == "gray" else 3], profile)
    return Indexed(indices, trimmed(rgba), geo_attrs(attrs))


def _read_picture(path: Path) -> Indexed:
    with open_picture(path) as image:
        palette = _palette_of(path, image)
        cube = read(path)
        if cube.ndim == 3:
            indices = (np.asarray(image) > 0).astype(np.uint8) if image.mode == "1" else np.array(image)
            indices = upright(indices, orientation_of(image))
            return _as_meant(indices, padded(palette, int(indices.max()) + 1), cube.attrs)
    indexed = _index_animation(path, load(as_bands(cube).picture()), palette)
    return _as_meant(indexed.indices, indexed.palette, cube.attrs)


def _palette_of(path: Path, image: Image.Image) -> np.ndarray:
    """RGBA."""
    # Pillow presents a GIF or BMP whose palette is the grey ramp, or black and white, as not indexed.
    has_grey_palette = image.mode in ("L", "1") and image.format in ("GIF", "BMP")
    if image.mode == "P":
        channels = np.array(image.getpalette(), np.uint8)
    elif has_grey_palette:
        greys = [0, 255] if image.mode == "1" else range(256)
        channels = np.repeat(np.array(greys, np.uint8), 3)
    else:
        raise NotIndexedError(path, f"is not an indexed image: its pixels are {image.mode}")
    palette = with_alpha(channels.reshape(-1, 3))

    # Either the alpha of the first entries, or the number of the one that is transparent.
    transparency = image.info.get("transparency")
    if isinstance(transparency, bytes):
        palette[: len(transparency), 3] = list(transparency[: len(palette)])
    elif transparency is not None and transparency < len(palette):
        palette[transparency, 3] = 0
    return palette


def _index_animation(path: Path, frames: np.ndarray, first_palette: np.ndarray) -> Indexed:
    """Frames in the palette of the first if that is exact, else in a new one: each may have brought its own."""
    from ...core.palette.quantize import quantize

    lacks_transparent_entry = first_palette[:, 3].all() and not frames[..., 3:].all()
    candidates = [None] if lacks_transparent_entry else [trimmed(first_palette), None]
    for palette in candidates:
        indexed = quantize(frames, palette=palette)
        if math.isinf(indexed.psnr):
            return Indexed(indexed.indices, indexed.palette)
    raise FileError(path, "its frames have more than 256 colours between them, so they share no palette")
