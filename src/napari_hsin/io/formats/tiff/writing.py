"""GeoTIFF and OME-TIFF: a description, then an uncompressed array."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ....core.cube.cube import band_values
from ....core.cube.wavelengths import to_nanometres
from ...base.errors import FileError
from ...base.masks import valid_pixels
from ...base.raw_writing import bands_and_alpha, printable_names
from ...base.record import make_record
from ...base.tiff_writing import gdal_tags, write_tiff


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
