"""A cloud-optimised GeoTIFF, which GDAL makes from a plain one: tiled, compressed, and with overviews."""

import errno
from pathlib import Path

from ....core.engine.tiles import thread_count
from ...base.geo import open_dataset
from ...base.tiff_file import open_tiff
from ...base.tiff_writing import DEFLATE_LEVEL, TILE_SIDE

_CACHE_BYTES = 128 << 20


def optimize(plain: Path, target: Path, *, average: bool) -> None:
    """An overview's pixel is the ``average`` of those that it covers, or else one of them."""
    import rasterio
    import rasterio.shutil
    from rasterio._err import CPLE_BaseError

    threads = str(thread_count())
    settings = rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, GDAL_NUM_THREADS=threads, GDAL_PAM_ENABLED="NO")
    try:
        with settings, open_dataset(plain, driver="GTiff") as source:
            rasterio.shutil.copy(
                source,
                target,
                driver="COG",
                blocksize=TILE_SIDE,
                compress="DEFLATE",
                level=DEFLATE_LEVEL,
                predictor="YES",
                bigtiff="IF_SAFER",
                overview_resampling="AVERAGE" if average else "NEAREST",
                num_threads=threads,
            )
    except (CPLE_BaseError, SystemError) as error:
        raise OSError(errno.EIO, f"could not be written; is the disk full? ({error})") from error
    _check_whole(target)


def _check_whole(path: Path) -> None:
    """GDAL does not report every write that fails."""
    size = path.stat().st_size
    with open_tiff(path) as tiff:
        tiles = [tile for page in tiff.pages for tile in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if not tiles or not all(count and offset + count <= size for offset, count in tiles):
        raise OSError(errno.EIO, "could not be written whole; is the disk full?")
