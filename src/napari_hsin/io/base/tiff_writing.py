"""An uncompressed TIFF that is filled in block by block, with the tags and mask that GDAL reads."""

import io
import zlib
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ...core.engine.arrays import Array
from ...core.engine.lazy import is_lazy, load
from ...core.engine.tiles import kernel_dtype
from .atomic import replacing
from .geo import geo_profile, open_dataset
from .raw_writing import fill, remove_sidecars
from .tiff_file import open_tiff

# Pixel scale, tie points, transformation, the three geo-key tags, GDAL's metadata and its no-data.
_GDAL_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
_CLASSIC_TIFF_BYTES = 2**32 - 2**26
_STRIP_BYTES = 1 << 18


def gdal_tags(attrs: dict[str, Any], count: int, dtype: np.dtype, describe: Any = None) -> list[tuple]:
    """Georeferencing and metadata as TIFF tags, which GDAL encodes on a one-pixel file."""
    from rasterio.io import MemoryFile

    layout = {
        "driver": "GTiff",
        "width": 1,
        "height": 1,
        "count": count,
        "dtype": dtype.name,
        "nodata": attrs.get("nodata"),
    }
    with MemoryFile() as memory:
        with open_dataset(memory.name, "w", photometric="minisblack", **layout, **geo_profile(attrs)) as dataset:
            if describe:
                describe(dataset)
        with open_tiff(io.BytesIO(memory.read())) as tiff:
            tags = [tag for tag in tiff.pages.first.tags if tag.code in _GDAL_TAGS]
            return [(t.code, t.dtype, t.count, t.value.encode() if t.dtype == 2 else t.value, True) for t in tags]


def write_tiff(path: Path, data: Array, mask: Array | None = None, **options: Any) -> None:
    """``mask``, of the valid pixels of one frame, becomes the page in which GDAL looks for that."""
    with replacing(path) as partial:
        fill_tiff(partial, data, mask, **options)
    remove_sidecars(path)


def fill_tiff(path: Path, data: Array, mask: Array | None = None, **options: Any) -> None:
    dtype = kernel_dtype(data.dtype)
    big = data.size * dtype.itemsize + (0 if mask is None else mask.size // 7) > _CLASSIC_TIFF_BYTES
    rows = max(1, _STRIP_BYTES // (data.shape[-1] * dtype.itemsize))
    with tifffile.TiffWriter(path, bigtiff=big, ome=options["metadata"] is not None) as tiff:
        offset, _ = tiff.write(shape=data.shape, dtype=dtype, rowsperstrip=rows, returnoffset=True, **options)
    fill(path, offset, data, dtype)
    if mask is not None:
        _append_mask(path, mask)


def _append_mask(path: Path, mask: Array) -> None:
    """One bit a pixel, with each row padded to whole bytes."""
    row_bytes = -(-mask.shape[1] // 8)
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
