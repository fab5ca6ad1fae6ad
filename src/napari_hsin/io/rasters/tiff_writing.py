"""A TIFF that is filled in block by block, with the tags and mask that GDAL reads."""

import io
import itertools
import math
import zlib
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Required, TypedDict, Unpack

import numpy as np
import tifffile

from ...core.cube.attrs import CubeAttrs
from ...core.engine.arrays import Array
from ...core.engine.lazy import CHUNK_BYTES, is_lazy, load
from ...core.engine.progress import reporter
from ...core.engine.tiles import kernel_dtype, thread_count
from ..files.atomic import replacing, scratch_beside
from ..scenes.geo import geo_profile, open_dataset, set_control
from .raw_writing import fill, remove_sidecars
from .tiff_file import open_tiff

if TYPE_CHECKING:
    from rasterio.io import DatasetWriter

# Pixel scale, tie points, transformation, the three geo-key tags, GDAL's metadata and its no-data, and RPCs.
_GDAL_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113, 50844)
#: It leaves room for tags, and for noise that grows when it is compressed.
_CLASSIC_TIFF_BYTES = 2**32 - 2**26
TILE_SIDE = 256
#: Higher levels take several times as long, and save little on measurements.
DEFLATE_LEVEL = 3
_STRIP_BYTES = 1 << 18


#: The code, type, count and value of a tag, and whether only the first page has it.
Tag = tuple[int, int, int, bytes | float | tuple[float, ...], bool]


class PageOptions(TypedDict, total=False):
    """The keywords of ``tifffile.TiffWriter.write`` that are the caller's to choose."""

    photometric: Literal["minisblack", "rgb", "palette"]
    planarconfig: Literal["separate", "contig"] | None
    extrasamples: Sequence[int] | None
    colormap: np.ndarray | None
    extratags: Sequence[Tag]
    iccprofile: bytes | None
    #: Pixels to an inch.
    resolution: tuple[float, float] | None
    #: OME's, as tifffile takes it. None makes a plain TIFF.
    metadata: Required[dict[str, Any] | None]


def gdal_tags(
    attrs: CubeAttrs, count: int, dtype: np.dtype, describe: Callable[["DatasetWriter"], None] | None = None
) -> list[Tag]:
    """Georeferencing and metadata as TIFF tags, which GDAL encodes on a one-pixel file.

    That file has ``count`` bands, and ``describe`` adds any further metadata to it.
    """
    from rasterio.io import MemoryFile

    with MemoryFile() as memory:
        with open_dataset(
            memory.name,
            "w",
            driver="GTiff",
            photometric="minisblack",
            width=1,
            height=1,
            count=count,
            dtype=dtype.name,
            nodata=attrs.get("nodata"),
            **geo_profile(attrs),
        ) as dataset:
            set_control(dataset, attrs)
            if describe is not None:
                describe(dataset)
        with open_tiff(io.BytesIO(memory.read())) as tiff:
            return [_for_writing(tag) for tag in tiff.pages.first.tags if tag.code in _GDAL_TAGS]


def _for_writing(tag: tifffile.TiffTag) -> Tag:
    value = tag.value.encode() if tag.dtype == tifffile.DATATYPE.ASCII else tag.value
    return tag.code, tag.dtype, tag.count, value, True


def write_tiff(path: Path, data: Array, mask: Array | None = None, **options: Unpack[PageOptions]) -> None:
    """``mask``, of the valid pixels of one frame, becomes the page in which GDAL looks for that."""
    with replacing(path) as partial:
        fill_tiff(partial, data, mask, **options)
    remove_sidecars(path)


def fill_tiff(path: Path, data: Array, mask: Array | None = None, **options: Unpack[PageOptions]) -> None:
    """`write_tiff` straight into ``path``, for a caller that does the replacing itself."""
    dtype = kernel_dtype(data.dtype)
    row_values = math.prod(data.shape[-2 if options.get("planarconfig") == "contig" else -1 :])
    rows_per_strip = max(1, _STRIP_BYTES // (row_values * dtype.itemsize))
    with _new_tiff(path, data, mask, options) as tiff:
        reserved = tiff.write(shape=data.shape, dtype=dtype, rowsperstrip=rows_per_strip, returnoffset=True, **options)
    assert reserved is not None, "uncompressed pages lie together"
    offset, _ = reserved
    fill(path, offset, data, dtype)
    if mask is not None:
        _append_mask(path, mask)


def _new_tiff(path: Path, data: Array, mask: Array | None, options: PageOptions) -> tifffile.TiffWriter:
    mask_bytes = 0 if mask is None else mask.size // 7  # a bit a pixel, and room for padding
    is_big = data.size * kernel_dtype(data.dtype).itemsize + mask_bytes > _CLASSIC_TIFF_BYTES
    return tifffile.TiffWriter(path, bigtiff=is_big, ome=options["metadata"] is not None)


def write_tiled_tiff(path: Path, data: Array, mask: Array | None = None, **options: Unpack[PageOptions]) -> None:
    """`write_tiff`, with a page of compressed tiles for each plane.

    Blocks of whole spectra come in any order, and pages go one by one, so the values wait in a plain file.
    """
    dtype = kernel_dtype(data.dtype)
    # The predictor for floats is beyond Bio-Formats, and tifffile applies it to a single column the wrong way.
    predicts = dtype.kind != "f" and data.shape[-1] > 1
    with replacing(path) as partial, scratch_beside(partial) as plain:
        fill(plain, 0, data, dtype)
        with _new_tiff(partial, data, mask, options) as tiff:
            tiff.write(
                _tiles(plain, data.shape, dtype),
                shape=data.shape,
                dtype=dtype,
                tile=(TILE_SIDE, TILE_SIDE),
                compression="zlib",
                compressionargs={"level": DEFLATE_LEVEL},
                predictor=predicts,
                maxworkers=thread_count(),
                buffersize=CHUNK_BYTES,
                **options,
            )
        if mask is not None:
            _append_mask(partial, mask)
    remove_sidecars(path)


def _tiles(plain: Path, shape: Sequence[int], dtype: np.dtype) -> Iterator[np.ndarray]:
    *others, height, width = shape
    report = reporter()
    with plain.open("rb") as file:
        for plane, top in itertools.product(range(math.prod(others)), range(0, height, TILE_SIDE)):
            rows = np.fromfile(file, dtype, min(TILE_SIDE, height - top) * width).reshape(-1, width)
            yield from np.split(rows, range(TILE_SIDE, width, TILE_SIDE), axis=1)
            report((plane + top / height) / math.prod(others))


def _append_mask(path: Path, mask: Array) -> None:
    """Write one bit a pixel, with each row padded to whole bytes."""
    row_bytes = math.ceil(mask.shape[1] / 8)
    if is_lazy(mask):
        rows = mask.rechunk({1: -1})
        packed = rows.map_blocks(np.packbits, axis=1, chunks=(rows.chunks[0], (row_bytes,)), dtype=np.uint8)
    else:
        packed = np.packbits(mask, axis=1)
    rows_per_strip = max(1, _STRIP_BYTES // row_bytes)
    strips = np.split(load(packed), range(rows_per_strip, len(mask), rows_per_strip))
    with tifffile.TiffWriter(path, append="force", ome=False) as tiff:
        tiff.write(
            (zlib.compress(strip.tobytes()) for strip in strips),
            shape=mask.shape,
            dtype=bool,
            photometric="mask",
            subfiletype=tifffile.FILETYPE.MASK,
            compression="zlib",
            rowsperstrip=rows_per_strip,
            metadata=None,
        )
