"""Opening a TIFF with tifffile."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import tifffile


@contextmanager
def open_tiff(file: Path | IO[bytes], **flags: bool) -> Iterator[tifffile.TiffFile]:
    """Without tifffile's complaints of no-data values that GDAL, which is who reads them here, handles well."""

    def is_news(record: logging.LogRecord) -> bool:
        return "GDAL_NODATA" not in record.getMessage()

    logger = logging.getLogger("tifffile")
    logger.addFilter(is_news)
    try:
        with tifffile.TiffFile(file, **flags) as tiff:
            yield tiff
    finally:
        logger.removeFilter(is_news)
