"""Opening a TIFF with tifffile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import tifffile


@contextmanager
def open_tiff(file: Path | IO[bytes], *, is_shaped: bool | None = None) -> Iterator[tifffile.TiffFile]:
    """Open it without tifffile's complaints of no-data values that GDAL, which is who reads them here, handles well.

    ``is_shaped=False`` ignores the shapes that tifffile noted in the pages' descriptions.
    """

    def is_news(record: logging.LogRecord) -> bool:
        return "GDAL_NODATA" not in record.getMessage()

    logger = logging.getLogger("tifffile")
    logger.addFilter(is_news)
    try:
        # Before 2026.2.24, tifffile refuses a flag of None.
        with tifffile.TiffFile(file) if is_shaped is None else tifffile.TiffFile(file, is_shaped=is_shaped) as tiff:
            yield tiff
    finally:
        logger.removeFilter(is_news)
