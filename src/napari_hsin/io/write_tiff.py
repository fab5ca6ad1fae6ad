"""GeoTIFF and OME-TIFF: a description, then an uncompressed array."""

import io
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr

from ..core.cube import band_values
from ..core.lazy import Array, is_lazy, load
from ..core.tiles import kernel_dtype
from ..core.wavelengths import to_nanometres
from .atomic import replacing
from .errors import FileError
from .geo import geo_profile, open_dataset
from .masks import valid_pixels
from .record import make_record
from .tiff_file import open_tiff
from .write_raw import bands_and_alpha, fill, printable_names, remove_sidecars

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


def write_geotiff(path: Path, cube: xr.DataArray) -> None:
    data = bands_and_alpha(cube)
    names = printable_names(cube)
    has_alpha = "alpha" in cube.coords
    coordinates = {"wavelength": "wavelength", "fwhm": "fwhm", "bbl": "good"}
    columns = {tag: values for tag, name in coordinates.items() if (values := band_values(cube, name)) is not None}

    def describe(dataset: Any) -> None:
        dataset.update_tags(**make_record(cube, complete=False, written_names=names))
        for i in range(cube.sizes["band"]):
            tags = {tag: f"{float(values[i]):.15g}" for tag, values in columns.items()}
            if "wavelength" in tags:
                tags["wavelength_units"] = "Nanometers"
                micrometres = float(tags["wavelength"]) / 1e3
                dataset.update_tags(i + 1, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=f"{micrometres:.10g}")
            dataset.update_tags(i + 1, **tags)
        if names:
            dataset.descriptions = [*names, "alpha"] if has_alpha else names

    is_picture = bool(cube.attrs.get("rgb")) and cube.sizes["band"] == 3
    extras = [0] * (cube.sizes["band"] - (3 if is_picture else 1)) + [2] * has_alpha
    gdal_masks_by_alpha = len(data) in (2, 4) and data.dtype in (np.uint8, np.uint16) and "nodata" not in cube.attrs
    write_tiff(
        path,
        data if len(data) > 1 else data[0],
        valid_pixels(cube) if has_alpha and not gdal_masks_by_alpha else None,
        photometric="rgb" if is_picture else "minisblack",
        planarconfig="separate" if len(data) > 1 else None,
        extrasamples=extras or None,
        extratags=gdal_tags(cube.attrs, len(data), data.dtype, describe),
        metadata=None,
    )


def write_ome_tiff(path: Path, cube: xr.DataArray) -> None:
    if cube.ndim > 5 or (cube.dtype.kind in "iu" and cube.dtype.itemsize == 8):
        raise FileError(path, "OME-TIFF holds at most two axes beside the bands, and no 64-bit integers; use .zarr")
    data = bands_and_alpha(cube)
    names = printable_names(cube)
    channels: list[dict[str, Any]] = [{} for _ in range(data.shape[-3])]
    for channel, name in zip(channels, [*names, "alpha"] if names else [], strict=False):
        channel["Name"] = name
    wavelengths = band_values(cube, "wavelength")
    for channel, nm in zip(channels, [] if wavelengths is None else wavelengths, strict=False):
        channel |= {"EmissionWavelength": float(nm), "EmissionWavelengthUnit": "nm"}
    frame_axes = "ZT" if cube.dims[0] == "z" or cube.dims[1] == "time" else "TZ"
    metadata = {
        "axes": frame_axes[: cube.ndim - 3] + "CYX",
        "MapAnnotation": make_record(cube, complete=True, written_names=names),
        "Channel": channels,
        **_physical_sizes(cube.attrs),
    }
    tags = gdal_tags(cube.attrs, 1, data.dtype) if cube.attrs.keys() & {"transform", "nodata"} else []
    # GDAL opens the first plane.
    mask = valid_pixels(cube[(0,) * (cube.ndim - 3)]) if "alpha" in cube.coords else None
    write_tiff(path, data, mask, photometric="minisblack", metadata=metadata, extratags=tags)


def _physical_sizes(attrs: dict[str, Any]) -> dict[str, Any]:
    """The pixel size in OME's fields, if its unit is a length."""
    fields: dict[str, Any] = {}
    with suppress(ValueError):
        unit = attrs.get("pixel_unit")
        micrometres = 25400 if unit == "inch" else float(to_nanometres([1], unit)[0]) / 1e3
        for axis, size in attrs.get("pixel_size", {}).items():
            if axis in ("z", "y", "x"):
                fields[f"PhysicalSize{axis.upper()}"] = size * micrometres
                fields[f"PhysicalSize{axis.upper()}Unit"] = "µm"
    return fields
