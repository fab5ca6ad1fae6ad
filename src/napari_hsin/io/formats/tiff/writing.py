"""GeoTIFF and OME-TIFF: plain or compressed."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from tifffile import EXTRASAMPLE

from ....core.color.hex_codes import parse_hex
from ....core.cube.attrs import CubeAttrs, GeoAttrs
from ....core.cube.cube import band_values
from ....core.cube.scaling import scaling_of
from ....core.engine.late import xr
from ....core.engine.lazy import move_axis
from ....core.wavelengths.units import to_nanometres
from ...files.atomic import replacing, scratch_beside
from ...files.errors import FileError
from ...files.lengths import convert_length
from ...rasters.raw_writing import band_numbers, bands_and_alpha, printable_names, remove_sidecars
from ...rasters.tiff_writing import fill_tiff, gdal_tags, write_tiff, write_tiled_tiff
from ...scenes.classes import can_be_listed, listed, write_categories
from ...scenes.masks import valid_pixels
from ...scenes.record import make_record
from ...scenes.storable import stored_attrs
from .optimizing import optimize

if TYPE_CHECKING:
    from rasterio.io import DatasetWriter


_MICROMETRES_PER_INCH = 25400


def write_geotiff(path: Path, cube: xr.DataArray) -> None:
    with replacing(path) as partial_file:
        _fill_geotiff(partial_file, cube)
    _renew_sidecars(path, cube)


def write_cloud_optimized(path: Path, cube: xr.DataArray) -> None:
    # The mean of two hues, areas or classes is another one that may be nowhere in the scene.
    is_light = "wavelength" in cube.coords or bool(cube.attrs.get("rgb"))
    with replacing(path) as partial_file, scratch_beside(partial_file) as plain:
        _fill_geotiff(plain, cube)
        optimize(plain, partial_file, average=is_light)
    _renew_sidecars(path, cube)


def _renew_sidecars(path: Path, cube: xr.DataArray) -> None:
    remove_sidecars(path)
    if can_be_listed(cube.attrs.get("classes")):
        write_categories(path, cube.attrs["classes"])


def _color_table(cube: xr.DataArray) -> np.ndarray | None:
    if (
        not can_be_listed(cube.attrs.get("classes"))
        or cube.dtype not in (np.uint8, np.uint16)
        or "alpha" in cube.coords
    ):
        return None
    table = np.zeros((3, np.iinfo(cube.dtype).max + 1), np.uint16)
    colors = listed(cube.attrs["classes"])[1][: table.shape[1]]
    table[:, : len(colors)] = colors.T.astype(np.uint16) * 257
    return table


def _fill_geotiff(path: Path, cube: xr.DataArray) -> None:
    attrs = stored_attrs(cube)
    data = bands_and_alpha(cube)
    has_alpha = "alpha" in cube.coords
    is_picture = bool(attrs.get("rgb")) and cube.sizes["band"] == 3
    color_samples = 3 if is_picture else 1
    extra_samples = [EXTRASAMPLE.UNSPECIFIED] * (cube.sizes["band"] - color_samples)
    if has_alpha:
        extra_samples.append(EXTRASAMPLE.UNASSALPHA)
    gdal_masks_by_alpha = len(data) in (2, 4) and data.dtype in (np.uint8, np.uint16) and "nodata" not in attrs
    table = _color_table(cube)
    fill_tiff(
        path,
        move_axis(data, 0, -1) if is_picture else data if len(data) > 1 else data[0],
        valid_pixels(cube) if has_alpha and not gdal_masks_by_alpha else None,
        photometric="rgb" if is_picture else "minisblack" if table is None else "palette",
        colormap=table,
        planarconfig="contig" if is_picture else "separate" if len(data) > 1 else None,
        extrasamples=extra_samples if extra_samples else None,
        extratags=gdal_tags(attrs, len(data), data.dtype, partial(_add_metadata, cube)),
        iccprofile=attrs.get("icc_profile"),
        resolution=attrs.get("dpi") or _pixels_an_inch(attrs),
        metadata=None,
    )


def _add_metadata(cube: xr.DataArray, dataset: DatasetWriter) -> None:
    names = printable_names(cube)
    numbers = band_numbers(cube)
    dataset.update_tags(**make_record(cube, complete=False, written_names=names))
    for band in range(cube.sizes["band"]):
        tags = {tag: f"{float(values[band]):.15g}" for tag, values in numbers.items()}
        if "wavelength" in tags:
            tags["wavelength_units"] = "Nanometers"
            micrometres = float(tags["wavelength"]) / 1e3
            dataset.update_tags(band + 1, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=f"{micrometres:.10g}")
        dataset.update_tags(band + 1, **tags)
    if scaling := scaling_of(cube):
        masks = dataset.count - cube.sizes["band"]
        dataset.scales = [*scaling.scale, *[1.0] * masks]
        dataset.offsets = [*scaling.offset, *[0.0] * masks]
    if names:
        dataset.descriptions = [*names, "alpha"] if "alpha" in cube.coords else names


def write_ome_tiff(path: Path, cube: xr.DataArray, *, compress: bool = False) -> None:
    if cube.ndim > 5 or (cube.dtype.kind in "iu" and cube.dtype.itemsize == 8):
        raise FileError(path, "OME-TIFF holds at most two axes beside the bands, and no 64-bit integers; use .zarr")
    data = bands_and_alpha(cube)
    names = _ome_names(cube)
    attrs = stored_attrs(cube)
    frame_axes = "ZT" if cube.dims[0] == "z" or cube.dims[1] == "time" else "TZ"
    metadata: dict[str, Any] = {
        "axes": frame_axes[: cube.ndim - 3] + "CYX",
        "MapAnnotation": make_record(cube, complete=True, written_names=names),
        "Channel": _ome_channels(data.shape[-3], names, band_values(cube, "wavelength")),
        **_physical_sizes(attrs),
    }
    if "time_step" in attrs and "T" in metadata["axes"]:
        metadata |= {"TimeIncrement": attrs["time_step"], "TimeIncrementUnit": "s"}
    if "date" in attrs:
        metadata["AcquisitionDate"] = datetime.fromisoformat(attrs["date"]).isoformat()
    if len(attrs.get("band_colors", ())) == cube.sizes["band"]:
        for channel, code in zip(metadata["Channel"], attrs["band_colors"], strict=False):
            channel["Color"] = int.from_bytes(parse_hex(code), "big", signed=True)
    tags = gdal_tags(attrs, 1, data.dtype) if attrs.keys() & {"transform", "nodata"} else []
    # GDAL opens the first plane.
    mask = valid_pixels(cube[(0,) * (cube.ndim - 3)]) if "alpha" in cube.coords else None
    write = write_tiled_tiff if compress else write_tiff
    write(path, data, mask, photometric="minisblack", metadata=metadata, extratags=tags)


def _ome_names(cube: xr.DataArray) -> list[str] | None:
    """Before 2026.2.24, tifffile escapes no quotation mark, and nothing in a name that looks escaped already."""
    names = printable_names(cube)
    return names and [re.sub("&(?=amp;|gt;|lt;)", "& ", name).replace('"', "”") for name in names]


def _ome_channels(count: int, names: list[str] | None, wavelengths: np.ndarray | None) -> list[dict[str, str | float]]:
    """``count`` includes the mask, if there is one."""
    channels: list[dict[str, str | float]] = [{} for _ in range(count)]
    if names:
        for channel, name in zip(channels, [*names, "alpha"], strict=False):
            channel["Name"] = name
    if wavelengths is not None:
        for channel, nm in zip(channels, wavelengths, strict=False):
            if not np.isnan(nm):
                channel["EmissionWavelength"] = float(nm)
                channel["EmissionWavelengthUnit"] = "nm"
    return channels


def _physical_sizes(attrs: GeoAttrs) -> dict[str, str | float]:
    """The pixel size in OME's fields, if its unit is a length."""
    fields: dict[str, str | float] = {}
    with suppress(ValueError):
        unit = attrs.get("pixel_unit")
        micrometres = _MICROMETRES_PER_INCH if unit == "inch" else float(to_nanometres([1], unit)[0]) / 1e3
        for axis, size in attrs.get("pixel_size", {}).items():
            if axis in ("z", "y", "x"):
                fields[f"PhysicalSize{axis.upper()}"] = size * micrometres
                fields[f"PhysicalSize{axis.upper()}Unit"] = "µm"
    return fields


def _pixels_an_inch(attrs: CubeAttrs) -> tuple[float, float] | None:
    """Fiji reads a plain TIFF's scale from its resolution."""
    size, unit = attrs.get("pixel_size", {}), attrs.get("pixel_unit")
    if "transform" in attrs or not {"y", "x"} <= size.keys() or unit not in ("nm", "um", "mm", "cm", "m", "inch"):
        return None
    return 1 / convert_length(size["x"], unit, "inch"), 1 / convert_length(size["y"], unit, "inch")
