"""TIFF files. Maps and plain pictures go to GDAL; stacks of pages and microscopy are read here."""

import itertools
import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT, TIFF, TiffFile, TiffFrame, TiffPage, TiffPageSeries

from ....core.cube.axes import stack_band_axis
from ....core.engine.tiles import Region
from ....core.engine.windowed import Source, Transposed
from ....core.wavelengths.units import from_names
from ...files.errors import FileError, ambiguous, check_layout, check_length
from ...files.sources import FileSource, RawSource, window_shape
from ...rasters.gdal import read_gdal
from ...rasters.tiff_file import open_tiff
from ...scenes.axes import arrange
from ...scenes.picture_metadata import (
    FromCmyk,
    Unpremultiplied,
    is_cmyk_profile,
    take_profile,
    take_resolution,
    turn_upright,
)
from ...scenes.scene import Options, Scene
from ..envi.pairs import header_of
from ..envi.reading import apply_tiff_header
from .microscopy import (
    apply_imagej_metadata,
    apply_lsm_metadata,
    apply_ome_metadata,
    apply_page_metadata,
    is_multiplexed,
)

_AXIS_NAMES = {"T": "time", "Z": "z", "Y": "y", "X": "x", "C": "channel", "P": "position", "M": "mosaic"}
#: tifffile's codes for wavelength, sample and channel: the first that a series has is its band axis.
_BAND_CODES = "ESC"
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
#: So many of each unit make an inch.
_UNITS_AN_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}
_INKS = 4


def is_profiled_cmyk(page: TiffPage) -> bool:
    """GDAL would convert it without its profile."""
    has_inks = page.photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel - len(page.extrasamples) == _INKS
    return has_inks and page.bitspersample in (8, 16) and is_cmyk_profile(page.iccprofile)


def with_picture_tags(scene: Scene, page: TiffPage) -> Scene:
    """A map keeps its grid and its values, whatever these tags say."""
    is_map = bool(scene.attrs.keys() & {"transform", "gcps", "rpcs"})
    is_picture = scene.count == 1 or scene.attrs.get("rgb")
    if EXTRASAMPLE.ASSOCALPHA in page.extrasamples and scene.alpha is not None and is_picture and not is_map:
        scene.source = Unpremultiplied(scene.source, scene.alpha)
    if page.iccprofile is not None and is_profiled_cmyk(page) and scene.source.ndim == 3:
        scene.source = FromCmyk(scene.source, page.iccprofile)
        scene.attrs["rgb"] = True
    take_profile(scene, page.iccprofile)
    if not is_map:
        has_resolution = "XResolution" in page.tags and "YResolution" in page.tags
        is_pixel_size = scene.is_export and "pixel_size" in scene.attrs
        if has_resolution and page.resolutionunit in _UNITS_AN_INCH and not is_pixel_size:
            across, down = (count * _UNITS_AN_INCH[RESUNIT(page.resolutionunit)] for count in page.resolution)
            take_resolution(scene, None if across == 1 else (across, down))
        turn_upright(scene, page.tags.valueof("Orientation"))
    return scene


class _SeriesSource(FileSource):
    def __init__(self, path: Path, series: TiffPageSeries, number: int, is_shaped: bool | None) -> None:
        super().__init__(path, series.shape, series.dtype)
        self.number = number
        self.is_shaped = is_shaped
        page = series.keyframe
        sizes = {
            "Y": page.tilelength if page.tilelength else page.rowsperstrip,
            "X": page.tilewidth if page.tilewidth else page.imagewidth,
        }
        self.grain = tuple(max(1, sizes.get(axis, 1)) for axis in series.axes)

    def fetch(self, window: Region) -> np.ndarray:
        with open_tiff(self.path, is_shaped=self.is_shaped) as tiff:
            series = tiff.series[self.number]
            pages = [page for page in series.pages if page is not None]
            if len(pages) < len(series.pages):
                raise FileError(self.path, "a file that it refers to has gone since it was opened")
            keyframe = series.keyframe
            has_a_plane_a_page = keyframe.shape == self.shape[-2:] and len(pages) == math.prod(self.shape[:-2])
            if has_a_plane_a_page and not keyframe.is_tiled and all(_is_whole_in(tiff, page) for page in pages):
                numbers = np.arange(len(pages)).reshape(self.shape[:-2])[window[:-2]]
                planes = [_read_strips(pages[number], *window[-2:]) for number in numbers.ravel().tolist()]
                return np.array(planes, self.dtype).reshape(window_shape(window))
            from .chunks import read_window  # zarr is slow to import

            return read_window(series, window).astype(self.dtype, copy=False)


def _is_whole_in(tiff: TiffFile, page: TiffPage | TiffFrame) -> bool:
    return page.parent is tiff and all(page.databytecounts)


def _keyframe(page: TiffPage | TiffFrame) -> TiffPage:
    """The page that holds the tags which this one shares."""
    assert page.keyframe is not None, "every frame of a series has one"
    return page.keyframe


def _read_strips(page: TiffPage | TiffFrame, rows: slice, columns: slice) -> np.ndarray:
    """Many writers make strips of a row or two, for which Zarr's overhead is ten times the decoding."""
    keyframe = _keyframe(page)
    file = page.parent.filehandle
    wanted = range(rows.start, rows.stop, rows.step)
    parts = []
    for strip, rows_in_strip in itertools.groupby(wanted, lambda row: row // keyframe.rowsperstrip):
        file.seek(page.dataoffsets[strip])
        values, *_ = keyframe.decode(file.read(page.databytecounts[strip]), strip, jpegtables=page.jpegtables)
        assert values is not None, "the strip has bytes"
        first_row = next(rows_in_strip) % keyframe.rowsperstrip
        parts.append(values[0, first_row :: rows.step, columns, 0])
    return np.concatenate(parts)[: len(wanted)]


def read_tiff(path: Path, options: Options) -> Scene:
    scene = _read_image(path, options)
    # ENVI keeps what it knows of a TIFF in a header beside it.
    header = header_of(path) if scene.wavelengths is None else None
    if header is not None:
        apply_tiff_header(header, scene)
    return scene


def _read_image(path: Path, options: Options) -> Scene:
    with open_tiff(path) as tiff:
        if len(tiff.pages) == 0:
            raise FileError(path, f"is truncated or damaged: no image is found in its {path.stat().st_size} bytes")
        if tiff.pages.first.is_dng or tiff.pages.first.photometric == PHOTOMETRIC.CFA:
            _check_not_raw(path, tiff.pages.first)
        _check_tags(path, tiff)
        _check_page(path, tiff.pages.first)
        _check_chain(path, tiff)
        is_microscopy = tiff.is_ome or tiff.is_lsm or tiff.is_imagej or is_multiplexed(tiff.pages.first)
        # Pages written one by one each describe themselves, but are bands of one image all the same.
        written_apart = not is_microscopy and tiff.is_shaped and len(tiff.series) > 1
    is_shaped = False if written_apart else None
    with open_tiff(path, is_shaped=is_shaped) as tiff:
        number = _choose_series(path, tiff, options)
        series = tiff.series[number]
        is_first_page = number == 0 and math.prod(series.shape) == math.prod(series.keyframe.shape)
        is_imagej_picture = tiff.is_imagej and series.keyframe.photometric == PHOTOMETRIC.PALETTE
        if is_first_page and (is_imagej_picture or not is_microscopy) and options.channel_axis is None:
            if is_profiled_cmyk(series.keyframe):
                return with_picture_tags(_read_series(path, tiff, number, is_shaped, options), series.keyframe)
            try:
                scene = read_gdal(path, "GTiff", _plain_pixels(path, tiff, series.keyframe), series.keyframe.colormap)
                return with_picture_tags(scene, series.keyframe)
            except OSError as error:
                if "codec" not in str(error):  # imagecodecs has some that GDAL lacks
                    raise
        scene = _read_series(path, tiff, number, is_shaped, options)
        return scene if is_microscopy or options.channel_axis is not None else with_picture_tags(scene, series.keyframe)


def _check_not_raw(path: Path, page: TiffPage) -> None:
    """Drone cameras put DNG's tags on plain grey bands."""
    if page.photometric != PHOTOMETRIC.MINISBLACK:
        raise FileError(path, "is a camera's raw mosaic, which is not read; develop it to a 16-bit TIFF")


def _plain_pixels(path: Path, tiff: TiffFile, page: TiffPage) -> Source | None:
    """Direct access to pixels that lie in the file as a plain array, which is several times faster."""
    is_grey_or_rgb = page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB)
    if not page.is_final or not is_grey_or_rgb or page.imagedepth > 1:
        return None
    if page.dtype is None or page.dtype == np.float16:
        return None
    planar_samples, _, rows, columns, interleaved_samples = page.shaped
    dtype = page.dtype.newbyteorder(tiff.byteorder)
    offset = page.dataoffsets[0]
    if interleaved_samples == 1:
        return RawSource(path, (planar_samples, rows, columns), dtype, offset)
    return Transposed(RawSource(path, (rows, columns, interleaved_samples), dtype, offset), (2, 0, 1))


def _check_page(path: Path, page: TiffPage | TiffFrame) -> None:
    keyframe = _keyframe(page)
    dtype = np.uint8 if keyframe.dtype is None else keyframe.dtype
    check_layout(path, (keyframe.samplesperpixel, keyframe.imagelength, keyframe.imagewidth), dtype)
    ends = [offset + count for offset, count in zip(page.dataoffsets, page.databytecounts, strict=False)]
    check_length(path, max(ends, default=0))
    if len(ends) < math.prod(keyframe.chunked):
        raise FileError(path, f"claims {keyframe.imagelength} x {keyframe.imagewidth} pixels, but holds data for fewer")
    if keyframe.compression == COMPRESSION.NONE and all(page.databytecounts) and not keyframe.is_subsampled:
        check_length(path, keyframe.size * int(np.min(keyframe.bitspersample)) // 8)


def _check_tags(path: Path, tiff: TiffFile) -> None:
    """Descriptions often come last in the file, and tifffile and GDAL just leave out one that is cut."""
    layout = tiff.tiff
    entry_format = tiff.byteorder + ("HHQQ" if tiff.is_bigtiff else "HHII")
    tiff.filehandle.seek(tiff.pages.first.offset)
    (count,) = struct.unpack(layout.tagnoformat, tiff.filehandle.read(layout.tagnosize))
    for _ in range(count):
        _, kind, items, place = struct.unpack(entry_format, tiff.filehandle.read(layout.tagsize))
        length = items * struct.calcsize("<" + TIFF.DATA_FORMATS.get(kind, "0B"))
        if length > layout.tagoffsetthreshold:
            check_length(path, place + length)
    description = tiff.pages.first.description
    if re.match(r"<\?xml.{0,2000}<OME\b", description, re.DOTALL) and not tiff.is_ome:
        raise FileError(path, "is damaged: its OME-XML, which holds its axes and wavelengths, is cut short")


def _check_chain(path: Path, tiff: TiffFile) -> None:
    """A file that was cut short ends in a page that points past its end."""
    if not tiff.is_imagej and not tiff.is_lsm:  # beyond 4 GiB, these break the chain on purpose
        last_link = tiff.pages.next_page_offset
        assert last_link is not None, "the chain of pages has no end"
        tiff.filehandle.seek(last_link)
        following = tiff.filehandle.read(tiff.tiff.offsetsize)
        check_length(path, int.from_bytes(following, "little" if tiff.byteorder == "<" else "big"))


def _choose_series(path: Path, tiff: TiffFile, options: Options) -> int:
    labels = [series.name if series.name else series.axes for series in tiff.series]
    choices = [f"{i} ({labels[i]} {series.shape})" for i, series in enumerate(tiff.series)]
    if options.variable is not None:
        for number, series in enumerate(tiff.series):
            if str(options.variable) in (str(number), series.name):
                return number
        raise ambiguous(path, f"has no image {options.variable!r}", "variable", choices)
    sizes = [math.prod(series.shape) for series in tiff.series]
    large = [size for size in sizes if 4 * size > max(sizes)]  # the others are thumbnails and labels
    if tiff.is_ome and len(large) > 1:
        raise ambiguous(path, "holds several images", "variable", choices)
    return 0 if tiff.is_lsm else int(np.argmax(sizes))


def _read_series(path: Path, tiff: TiffFile, number: int, is_shaped: bool | None, options: Options) -> Scene:
    series = tiff.series[number]
    source = _series_source(path, tiff, number, is_shaped)
    stated_planes = _imagej_metadata(tiff).get("images", 1)
    if stated_planes * series.keyframe.size > math.prod(series.shape):
        check_length(path, stated_planes * series.keyframe.nbytes)
    band = _band_axis(tiff, series) if options.channel_axis is None else options.channel_axis
    band_code = None if band is None else series.axes[band]
    # If the bands are said to lie along y or x, the file's names of its axes are wrong.
    dims = [] if band_code in ("Y", "X") else [_AXIS_NAMES.get(axis, "") for axis in series.axes]
    scene = arrange(path, source, band, dims)
    if band_code == "S" and not tiff.is_lsm:
        _apply_samples(scene, series.keyframe)
    if tiff.lsm_metadata is not None:
        apply_lsm_metadata(scene, tiff.lsm_metadata)
    elif tiff.ome_metadata is not None:
        apply_ome_metadata(scene, tiff.ome_metadata, number)
    elif tiff.is_imagej:
        apply_imagej_metadata(scene, _imagej_metadata(tiff), series.keyframe)
    elif is_multiplexed(series.keyframe):
        apply_page_metadata(scene, [page.aspage() for page in series.pages if page is not None])
    elif "GDAL_NODATA" in series.keyframe.tags:
        scene.attrs["nodata"] = float(series.keyframe.nodata)
    return scene


def _series_source(path: Path, tiff: TiffFile, number: int, is_shaped: bool | None) -> Source:
    series = tiff.series[number]
    check_layout(path, (1, 1, 1, *series.shape), series.dtype)
    if series.dataoffset is not None:
        return RawSource(path, series.shape, series.dtype.newbyteorder(tiff.byteorder), series.dataoffset)
    pages = [page for page in series.pages if page is not None]
    if len(pages) < len(series.pages):
        raise FileError(path, "is truncated, or a file that it refers to is missing: some planes have no data")
    if pages[-1].parent is tiff:
        _check_page(path, pages[-1])
    return _SeriesSource(path, series, number, is_shaped)


def _imagej_metadata(tiff: TiffFile) -> dict[str, Any]:
    return {} if tiff.imagej_metadata is None else tiff.imagej_metadata


def _apply_samples(scene: Scene, page: TiffPage) -> None:
    """Which of a pixel's samples are its alpha and its colours."""
    first_extra = scene.count - len(page.extrasamples)
    if alphas := [band for band, kind in enumerate(page.extrasamples, first_extra) if kind in _ALPHAS]:
        scene.split_alpha(alphas[0])
    if page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR):
        if scene.count == 3:
            scene.attrs["rgb"] = True
        elif scene.count > 3:
            scene.attrs["default_bands"] = (0, 1, 2)


def _band_axis(tiff: TiffFile, series: TiffPageSeries) -> int | None:
    """Give None if the series is frames of one band."""
    axes = series.axes
    if named := [axes.index(code) for code in _BAND_CODES if code in axes]:
        return named[0]
    if len(axes) == 2 or tiff.is_ome or tiff.is_lsm:
        return None
    if tiff.is_imagej:
        # A plain ImageJ stack calls its planes slices, whatever they are. A hyperstack, or a spacing, means it.
        info = _imagej_metadata(tiff)
        labelled = from_names(list(info.get("Labels", []))) is not None
        plain = not info.get("hyperstack") and "spacing" not in info and "T" not in axes
        return 0 if len(axes) == 3 and (labelled or plain) else None
    if axes[-3] in "TZ":
        return None
    # tifffile stores an array of shape (y, x, band) as y pages, and says so only by its shape.
    return stack_band_axis(series.shape) if series.kind == "shaped" else len(axes) - 3
