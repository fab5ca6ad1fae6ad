"""TIFF files. Maps and plain pictures go to GDAL; stacks of pages and microscopy are read here."""

import itertools
import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ....core.cube.axes import stack_band_axis
from ....core.cube.wavelengths import from_names
from ....core.engine.tiles import Region
from ....core.engine.windowed import Source, Transposed
from ...base.axes import arrange
from ...base.errors import FileError, ambiguous, check_layout, check_length
from ...base.gdal import read_gdal
from ...base.scene import Options, Scene
from ...base.sources import FileSource, RawSource, window_shape
from ...base.tiff_file import open_tiff
from ..envi.pairs import header_of
from ..envi.reading import apply_tiff_header
from .microscopy import apply_imagej_metadata, apply_lsm_metadata, apply_ome_metadata

_AXIS_NAMES = {"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "P": "position", "M": "mosaic"}


class _SeriesSource(FileSource):
    def __init__(self, path: Path, series: Any, number: int, flags: dict[str, bool]) -> None:
        super().__init__(path, series.shape, series.dtype)
        self.number, self.flags = number, flags
        page = series.keyframe
        sizes = {"Y": page.tilelength or page.rowsperstrip, "X": page.tilewidth or page.imagewidth}
        self.grain = tuple(max(1, sizes.get(axis, 1)) for axis in series.axes)

    def fetch(self, window: Region) -> np.ndarray:
        with open_tiff(self.path, **self.flags) as tiff:
            series = tiff.series[self.number]
            key, pages = series.keyframe, list(series.pages)
            if any(page is None for page in pages):
                raise FileError(self.path, "a file that it refers to has gone since it was opened")
            planes = key.shape == self.shape[-2:] and len(pages) == math.prod(self.shape[:-2])
            if planes and not key.is_tiled and all(page.parent is tiff and all(page.databytecounts) for page in pages):
                numbers = np.arange(len(pages)).reshape(self.shape[:-2])[window[:-2]]
                found = [_read_strips(pages[number], *window[-2:]) for number in numbers.ravel().tolist()]
                return np.array(found, self.dtype).reshape(window_shape(window))
            import zarr

            with series.aszarr(level=0) as store:
                return np.asarray(zarr.open_array(store, mode="r")[window], self.dtype)


def _read_strips(page: Any, rows: slice, columns: slice) -> np.ndarray:
    """Many writers make strips of a row or two, for which Zarr's overhead is ten times the decoding."""
    key, file, parts = page.keyframe, page.parent.filehandle, []
    for strip, lines in itertools.groupby(range(rows.start, rows.stop, rows.step), lambda y: y // key.rowsperstrip):
        file.seek(page.dataoffsets[strip])
        values = key.decode(file.read(page.databytecounts[strip]), strip, jpegtables=page.jpegtables)[0]
        parts.append(values[0, next(lines) % key.rowsperstrip :: rows.step, columns, 0])
    return np.concatenate(parts)[: len(range(rows.start, rows.stop, rows.step))]


def read_tiff(path: Path, options: Options) -> Scene:
    scene = _read_image(path, options)
    # ENVI keeps what it knows of a TIFF in a header beside it.
    if scene.wavelengths is None and (header := header_of(path)):
        apply_tiff_header(header, scene)
    return scene


def _read_image(path: Path, options: Options) -> Scene:
    with open_tiff(path) as tiff:
        if not len(tiff.pages):
            raise FileError(path, f"is truncated or damaged: no image is found in its {path.stat().st_size} bytes")
        _check_tags(path, tiff)
        _check_page(path, tiff.pages.first)
        _check_chain(path, tiff)
        microscopy = tiff.is_ome or tiff.is_lsm or tiff.is_imagej
        # Pages written one by one each describe themselves, but are bands of one image all the same.
        flags = {"is_shaped": False} if not microscopy and tiff.is_shaped and len(tiff.series) > 1 else {}
    with open_tiff(path, **flags) as tiff:
        number = _choose_series(path, tiff, options)
        series = tiff.series[number]
        one_page = math.prod(series.shape) == math.prod(series.keyframe.shape) and number == 0
        picture = tiff.is_imagej and one_page and series.keyframe.photometric == tifffile.PHOTOMETRIC.PALETTE
        if one_page and (picture or not microscopy) and options.channel_axis is None:
            try:
                return read_gdal(path, "GTiff", pixels=_plain_pixels(path, tiff, series.keyframe))
            except OSError as error:
                if "codec" not in str(error):  # imagecodecs has some that GDAL lacks
                    raise
        return _read_series(path, tiff, number, flags, options)


def _plain_pixels(path: Path, tiff: Any, page: Any) -> Source | None:
    """Direct access to pixels that lie in the file as a plain array, which is several times faster."""
    if not page.is_final or page.photometric not in (1, 2) or page.dtype == np.float16 or page.imagedepth > 1:
        return None
    separate, _, rows, columns, together = page.shaped
    dtype, offset = page.dtype.newbyteorder(tiff.byteorder), page.dataoffsets[0]
    if together == 1:
        return RawSource(path, (separate, rows, columns), dtype, offset)
    return Transposed(RawSource(path, (rows, columns, together), dtype, offset), (2, 0, 1))


def _check_page(path: Path, page: Any) -> None:
    key = page.keyframe
    check_layout(path, (key.samplesperpixel, key.imagelength, key.imagewidth), key.dtype or np.uint8)
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
    check_length(path, max(ends, default=0))
    if len(ends) < math.prod(key.chunked):
        raise FileError(path, f"claims {key.imagelength} x {key.imagewidth} pixels, but holds data for fewer")
    if key.compression == 1 and all(page.databytecounts) and not key.is_subsampled:
        check_length(path, key.size * int(np.min(key.bitspersample)) // 8)


def _check_tags(path: Path, tiff: Any) -> None:
    """Descriptions often come last in the file, and tifffile and GDAL just leave out one that is cut."""
    layout = tiff.tiff
    tiff.filehandle.seek(tiff.pages.first.offset)
    (count,) = struct.unpack(layout.tagnoformat, tiff.filehandle.read(layout.tagnosize))
    for _ in range(count):
        _, kind, items, place = struct.unpack(layout.tagheaderformat, tiff.filehandle.read(layout.tagsize))
        length = items * struct.calcsize("<" + tifffile.TIFF.DATA_FORMATS.get(kind, "0B"))
        if length > layout.tagoffsetthreshold:
            check_length(path, struct.unpack(layout.offsetformat, place)[0] + length)
    description = tiff.pages.first.description
    if re.match(r"<\?xml.{0,2000}<OME\b", description, re.DOTALL) and not tiff.is_ome:
        raise FileError(path, "is damaged: its OME-XML, which holds its axes and wavelengths, is cut short")


def _check_chain(path: Path, tiff: Any) -> None:
    """A file that was cut short ends in a page that points past its end."""
    if not tiff.is_imagej and not tiff.is_lsm:  # beyond 4 GiB, these break the chain on purpose
        tiff.filehandle.seek(tiff.pages.next_page_offset)
        following = tiff.filehandle.read(tiff.tiff.offsetsize)
        check_length(path, int.from_bytes(following, "little" if tiff.byteorder == "<" else "big"))


def _choose_series(path: Path, tiff: Any, options: Options) -> int:
    choices = [f"{i} ({series.name or series.axes} {series.shape})" for i, series in enumerate(tiff.series)]
    if options.variable is not None:
        for number, series in enumerate(tiff.series):
            if str(options.variable) in (str(number), series.name):
                return number
        raise ambiguous(path, f"has no image {options.variable!r}", "variable", choices)
    sizes = [math.prod(series.shape) for series in tiff.series]
    if tiff.is_ome and sum(4 * size > max(sizes) for size in sizes) > 1:
        raise ambiguous(path, "holds several images", "variable", choices)
    return 0 if tiff.is_lsm else int(np.argmax(sizes))


def _read_series(path: Path, tiff: Any, number: int, flags: dict[str, bool], options: Options) -> Scene:
    series = tiff.series[number]
    check_layout(path, (1, 1, 1, *series.shape), series.dtype)
    if series.dataoffset is not None:
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        source: Source = RawSource(path, series.shape, dtype, series.dataoffset)
    else:
        if any(page is None for page in series.pages):
            raise FileError(path, "is truncated, or a file that it refers to is missing: some planes have no data")
        if series.pages[-1].parent is tiff:
            _check_page(path, series.pages[-1])
        source = _SeriesSource(path, series, number, flags)
    imagej = tiff.imagej_metadata or {}
    if (planes := imagej.get("images", 1)) * series.keyframe.size > math.prod(series.shape):
        check_length(path, planes * series.keyframe.nbytes)
    band = _band_axis(tiff, series) if options.channel_axis is None else options.channel_axis
    dims = [_AXIS_NAMES.get(axis, "") for axis in series.axes]
    scene = arrange(path, source, band, dims if band is None or series.axes[band] not in "YX" else ())
    if band is not None and series.axes[band] == "S" and not tiff.is_lsm:
        page = series.keyframe
        if alphas := [i for i, extra in enumerate(page.extrasamples) if extra in (1, 2)]:
            scene.split_alpha(scene.count - len(page.extrasamples) + alphas[0])
        if page.photometric in (2, 6) and scene.count >= 3:
            scene.attrs |= {"rgb": True} if scene.count == 3 else {"default_bands": (0, 1, 2)}
    if tiff.is_lsm:
        apply_lsm_metadata(scene, tiff.lsm_metadata)
    elif tiff.is_ome:
        apply_ome_metadata(scene, tiff.ome_metadata, number)
    elif tiff.is_imagej:
        apply_imagej_metadata(scene, imagej, series.keyframe)
    elif "GDAL_NODATA" in series.keyframe.tags:
        scene.attrs["nodata"] = float(series.keyframe.nodata)
    return scene


def _band_axis(tiff: Any, series: Any) -> int | None:
    axes = series.axes
    if named := [axes.index(code) for code in "ESC" if code in axes]:
        return named[0]
    if len(axes) == 2 or tiff.is_ome or tiff.is_lsm:
        return None
    if tiff.is_imagej:
        # A plain ImageJ stack calls its planes slices, whatever they are; a hyperstack means it.
        labelled = from_names(list(tiff.imagej_metadata.get("Labels", []))) is not None
        plain = not tiff.imagej_metadata.get("hyperstack") and "T" not in axes
        return 0 if len(axes) == 3 and (labelled or plain) else None
    if axes[-3] in "TZ":
        return None
    # tifffile stores an array of shape (y, x, band) as y pages, and says so only by its shape.
    return stack_band_axis(series.shape) if series.kind == "shaped" else len(axes) - 3
