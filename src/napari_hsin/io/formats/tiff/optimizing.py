"""Make a cloud-optimised GeoTIFF of a plain one, with GDAL."""

import errno
import glob
import os
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from pathlib import Path

from ....core.engine.progress import reporter
from ....core.engine.tiles import thread_count
from ...rasters.gdal import open_dataset
from ...rasters.tiff_file import open_tiff
from ...rasters.tiff_writing import DEFLATE_LEVEL, TILE_SIDE

_CACHE_BYTES = 128 << 20
_REPORT_SECONDS = 0.05
#: With its overviews, about so many times the plain file is written.
_WRITTEN_SHARE = 1.3


def optimize(plain: Path, target: Path, *, average: bool) -> None:
    """An overview's pixel is the ``average`` of those that it covers, or else one of them.

    GDAL cannot be told to stop. So it works in a thread, and to cancel it the files that it reads from are emptied.
    """
    report, size = reporter(), plain.stat().st_size
    # GDAL keeps its overviews beside the target, in files that begin with that name.
    helpers = partial(target.parent.glob, f"{glob.escape(target.name)}.*.tmp")
    with ThreadPoolExecutor(1, "hsin") as pool:
        copying = pool.submit(_copy_as_cog, plain, target, average)
        try:
            while wait([copying], _REPORT_SECONDS).not_done:
                report(min(1, sum(map(_size_of, (target, *helpers()))) / (_WRITTEN_SHARE * size)))
        except BaseException:
            while not copying.done():
                # Until the target is begun it still writes its overviews, and would loop for ever in an emptied file.
                for path in (plain, *helpers()) if _size_of(target) else (plain,):
                    with suppress(OSError):
                        os.truncate(path, 0)
                wait([copying], _REPORT_SECONDS)
            for path in helpers():
                path.unlink(missing_ok=True)
            raise
    copying.result()
    _check_whole(target)


def _size_of(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _copy_as_cog(plain: Path, target: Path, average: bool) -> None:
    import rasterio
    import rasterio.shutil
    from rasterio._err import CPLE_BaseError

    threads = str(thread_count())
    settings = rasterio.Env(
        GDAL_CACHEMAX=_CACHE_BYTES, GDAL_NUM_THREADS=threads, GDAL_PAM_ENABLED="NO", COG_TMP_COMPRESSION="NONE"
    )
    try:
        with settings, open_dataset(plain, driver="GTiff") as source:
            rasterio.shutil.copy(
                source,
                target,
                driver="COG",
                blocksize=TILE_SIDE,
                compress="DEFLATE",
                level=DEFLATE_LEVEL,
                # Some builds of GDAL have no predictor for integers of 64 bits.
                predictor="NO" if source.dtypes[0].endswith("int64") else "YES",
                bigtiff="IF_SAFER",
                overview_resampling="AVERAGE" if average else "NEAREST",
                num_threads=threads,
            )
    except (CPLE_BaseError, SystemError) as error:
        raise OSError(errno.EIO, f"could not be written; is the disk full? ({error})") from error


def _check_whole(path: Path) -> None:
    """GDAL does not report every write that fails."""
    size = path.stat().st_size
    with open_tiff(path) as tiff:
        tiles = [tile for page in tiff.pages for tile in zip(page.dataoffsets, page.databytecounts, strict=True)]
    if not tiles or not all(count and offset + count <= size for offset, count in tiles):
        raise OSError(errno.EIO, "could not be written whole; is the disk full?")
