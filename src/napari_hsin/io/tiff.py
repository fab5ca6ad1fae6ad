"""TIFF files. Maps and plain pictures go to GDAL; stacks of pages and microscopy are read here."""

import itertools
import math
import re
import struct
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..core.tiles import Region
from ..core.wavelengths import from_names, to_nanometres
from ..core.windowed import Source, Transposed
from .axes import arrange, likely_band_axis
from .errors import FileError, ambiguous, check_layout, check_length
from .gdal import read_gdal
from .record import apply_record, find_record, restore_frames
from .scene import Options, Scene
from .sources import FileSource, RawSource, window_shape
from .tiff_file import open_tiff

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
                return read_gdal(path, pixels=_plain_pixels(path, tiff, series.keyframe))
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
        _describe_lsm(scene, tiff.lsm_metadata)
    elif tiff.is_ome:
        _describe_ome(scene, tiff.ome_metadata, number)
    elif tiff.is_imagej:
        _describe_imagej(scene, imagej, series.keyframe)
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
    last = len(axes) - 1
    first, middle = series.shape[-3:-1]
    plainly = 2 * series.shape[-1] <= min(first, middle) or first == middle >= 32
    return last if series.kind == "shaped" and plainly and likely_band_axis(series.shape) == last else len(axes) - 3


def _set_pixel_size(scene: Scene, sizes: dict[str, float], unit: str) -> None:
    kept = {axis: size for axis, size in sizes.items() if size > 0 and axis in (*scene.leading, "y", "x")}
    if {"y", "x"} <= kept.keys():
        scene.attrs |= {"pixel_size": kept, "pixel_unit": unit}


def _describe_lsm(scene: Scene, info: dict[str, Any]) -> None:
    _set_pixel_size(scene, {axis: info[f"VoxelSize{axis.upper()}"] * 1e6 for axis in "zyx"}, "um")
    names = info.get("ChannelColors", {}).get("ColorNames", [])
    scene.names = list(names) if len(names) == scene.count else None
    edges = np.asarray(info.get("ChannelWavelength", []), float) * 1e9
    if edges.shape == (scene.count, 2) and edges.min() > 0:
        centres, named = edges.mean(axis=1), from_names(scene.names or [])
        # The microscope's software names each channel by its rounded centre; that is what users know.
        centres = named if named is not None and np.allclose(named, centres, atol=1) else centres
        scene.take_wavelengths(centres.tolist(), "nm", np.ptp(edges, axis=1))


def _describe_ome(scene: Scene, xml: str, number: int) -> None:
    root = ElementTree.fromstring(xml)
    pixels = root.findall("{*}Image/{*}Pixels")[number]
    channels = pixels.findall("{*}Channel")
    if len(channels) == scene.count and any(channel.get("Name") for channel in channels):
        scene.names = [channel.get("Name") or f"band {i}" for i, channel in enumerate(channels, 1)]
    record = find_record(scene, {entry.get("K", ""): entry.text for entry in root.findall(".//{*}M")})
    restore_frames(scene, record)
    if "alpha" in record:
        scene.split_alpha(scene.count - 1)
        channels.pop()
    if len(channels) == scene.count and all(channel.get("EmissionWavelength") for channel in channels):
        stated = [
            ([channel.get("EmissionWavelength")], channel.get("EmissionWavelengthUnit", "nm")) for channel in channels
        ]
        scene.take_wavelengths([to_nanometres(*wavelength)[0] for wavelength in stated], "nm")
    sizes = {}
    for axis in "ZYX":
        unit = pixels.get(f"PhysicalSize{axis}Unit", "um")
        if (size := float(pixels.get(f"PhysicalSize{axis}", 0))) > 0 and re.fullmatch("[pnuµμmc]?m|Å", unit):
            sizes[axis.lower()] = size * float(to_nanometres([1], unit)[0]) / 1e3
    _set_pixel_size(scene, sizes, "um")
    bits = int(pixels.get("SignificantBits", 0))
    if scene.source.dtype.kind == "u" and 0 < bits < 8 * scene.source.dtype.itemsize:
        scene.attrs["white_level"] = float(2**bits - 1)
    apply_record(scene, record)


def _describe_imagej(scene: Scene, info: dict[str, Any], page: Any) -> None:
    if len(labels := info.get("Labels", [])) >= scene.count > 1 and not scene.attrs.get("rgb"):
        scene.names = [label.split("\n")[0] for label in labels[: scene.count]]
    unit = str(info.get("unit", "")).replace("\\u00B5", "u").replace("µ", "u").replace("micron", "um").rstrip("s")
    if unit in ("nm", "um", "mm", "cm", "m", "inch") and all(page.resolution):
        sizes = {"z": float(info.get("spacing", 1)), "y": 1 / page.resolution[1], "x": 1 / page.resolution[0]}
        _set_pixel_size(scene, sizes, unit)
