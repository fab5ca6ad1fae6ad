"""GeoTIFF, OME-TIFF and ENVI: a description, then an uncompressed array that is filled in block by block."""

import io
import math
import tempfile
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
import xarray as xr

from ..core.cube import band_values
from ..core.lazy import Array, stream
from ..core.tiles import Region, kernel_dtype
from ..core.wavelengths import to_nanometres
from .atomic import replacing
from .envi import DATA_TYPES, MAP_KEYS, parse_header, read_map
from .errors import FileError, warn
from .geo import geo_profile, open_dataset
from .headers import data_of
from .record import make_record

# Pixel scale, tie points, transformation, the three geo-key tags, GDAL's metadata and its no-data.
_GDAL_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
_CLASSIC_TIFF_BYTES = 2**32 - 2**26


def _fill(path: Path, offset: int, data: Array, dtype: np.dtype) -> None:
    strides = [dtype.itemsize * math.prod(data.shape[axis + 1 :]) for axis in range(data.ndim)]

    def put(region: Region, values: np.ndarray) -> None:
        partial = [axis for axis in range(data.ndim) if values.shape[axis] != data.shape[axis]]
        start = offset + sum(part.start * stride for part, stride in zip(region, strides, strict=True))
        for index in np.ndindex(values.shape[: max(partial, default=0)]):
            file.seek(start + sum(i * stride for i, stride in zip(index, strides, strict=False)))
            file.write(np.ascontiguousarray(values[index], dtype).data)

    with path.open("r+b") as file:
        stream(data, put)


def _with_alpha(cube: xr.DataArray) -> tuple[Array, list[str] | None]:
    """The values and band names, with the mask, if there is one, as a last band."""
    names = None if (given := band_values(cube, "band_name")) is None else [str(name) for name in given]
    if "alpha" not in cube.coords:
        return cube.data, names
    alpha = cube["alpha"].data[..., None, :, :]
    if not np.can_cast(alpha.dtype, cube.dtype):
        alpha = alpha > 0
    return np.concatenate([cube.data, alpha.astype(cube.dtype)], axis=-3), names and [*names, "alpha"]


def gdal_tags(attrs: dict[str, Any], count: int, dtype: np.dtype, describe: Any = None) -> list[tuple]:
    """Georeferencing and metadata as TIFF tags, which GDAL encodes on a one-pixel file."""
    from rasterio.io import MemoryFile

    nodata = attrs.get("nodata")
    if nodata is not None and dtype.kind != "f" and not np.iinfo(dtype).min <= nodata <= np.iinfo(dtype).max:
        nodata = None
    layout = {
        "driver": "GTiff",
        "width": 1,
        "height": 1,
        "count": count,
        "dtype": dtype.name,
        "nodata": nodata,
    }
    with MemoryFile() as memory:
        with open_dataset(memory.name, "w", photometric="minisblack", **layout, **geo_profile(attrs)) as dataset:
            if describe:
                describe(dataset)
        with tifffile.TiffFile(io.BytesIO(memory.read())) as tiff:
            tags = [tag for tag in tiff.pages.first.tags if tag.code in _GDAL_TAGS]
            return [(t.code, t.dtype, t.count, t.value.encode() if t.dtype == 2 else t.value, True) for t in tags]


def write_tiff(path: Path, data: Array, **options: Any) -> None:
    dtype = kernel_dtype(data.dtype)
    big = data.size * dtype.itemsize > _CLASSIC_TIFF_BYTES
    rows = max(1, (1 << 18) // (data.shape[-1] * dtype.itemsize))
    with replacing(path) as partial:
        with tifffile.TiffWriter(partial, bigtiff=big, ome=options["metadata"] is not None) as tiff:
            offset, _ = tiff.write(shape=data.shape, dtype=dtype, rowsperstrip=rows, returnoffset=True, **options)
        _fill(partial, offset, data, dtype)
    _remove_sidecars(path)


def _remove_sidecars(path: Path) -> None:
    """What GDAL noted of the file that was here before would override the new one."""
    for ending in (".aux.xml", ".ovr", ".msk"):
        path.with_name(path.name + ending).unlink(missing_ok=True)


def write_geotiff(path: Path, cube: xr.DataArray) -> None:
    data, names = _with_alpha(cube)
    columns = {key: band_values(cube, name) for key, name in (("wavelength",) * 2, ("fwhm",) * 2, ("bbl", "good"))}

    def describe(dataset: Any) -> None:
        dataset.update_tags(**make_record(cube, complete=False))
        for i in range(cube.sizes["band"]):
            tags = {key: f"{float(values[i]):.10g}" for key, values in columns.items() if values is not None}
            if "wavelength" in tags:
                tags["wavelength_units"] = "Nanometers"
                dataset.update_tags(
                    i + 1, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=f"{float(tags['wavelength']) / 1e3:.10g}"
                )
            dataset.update_tags(i + 1, **tags)
            if names:
                dataset.set_band_description(i + 1, names[i])

    picture = bool(cube.attrs.get("rgb")) and cube.sizes["band"] == 3
    extras = [0] * (cube.sizes["band"] - (3 if picture else 1)) + [2] * ("alpha" in cube.coords)
    write_tiff(
        path,
        data if len(data) > 1 else data[0],
        photometric="rgb" if picture else "minisblack",
        planarconfig="separate" if len(data) > 1 else None,
        extrasamples=extras or None,
        extratags=gdal_tags(cube.attrs, len(data), kernel_dtype(data.dtype), describe),
        metadata=None,
    )


def write_ome_tiff(path: Path, cube: xr.DataArray) -> None:
    if cube.ndim > 5 or (cube.dtype.kind in "iu" and cube.dtype.itemsize == 8):
        raise FileError(path, "OME-TIFF holds at most two axes beside the bands, and no 64-bit integers; use .zarr")
    data, names = _with_alpha(cube)
    axes = "ZT" if cube.dims[0] == "z" or cube.dims[1] == "time" else "TZ"
    metadata: dict[str, Any] = {
        "axes": axes[: cube.ndim - 3] + "CYX",
        "MapAnnotation": make_record(cube, complete=True),
    }
    channels: list[dict[str, Any]] = (
        [{"Name": name} for name in names] if names else [{} for _ in range(data.shape[-3])]
    )
    for channel, nm in zip(
        channels, [] if (listed := band_values(cube, "wavelength")) is None else listed, strict=False
    ):
        channel |= {"EmissionWavelength": float(nm), "EmissionWavelengthUnit": "nm"}
    metadata["Channel"] = channels
    unit = cube.attrs.get("pixel_unit")
    for axis, size in cube.attrs.get("pixel_size", {}).items() if unit else ():
        micrometres = size * (25400 if unit == "inch" else float(to_nanometres([1], unit)[0]) / 1e3)
        metadata |= {f"PhysicalSize{axis.upper()}": micrometres, f"PhysicalSize{axis.upper()}Unit": "µm"}
    tags = gdal_tags(cube.attrs, 1, kernel_dtype(data.dtype)) if cube.attrs.keys() & {"transform", "nodata"} else []
    write_tiff(path, data, photometric="minisblack", metadata=metadata, extratags=tags)


def envi_paths(path: Path) -> tuple[Path, Path]:
    """The header and data file that writing to ``path`` makes, without disturbing another pair."""
    if path.suffix.lower() == ".hdr":
        named = path.with_suffix("")
        data = named if named.suffix.lower() in (".img", ".dat", ".raw", ".bsq", ".bil", ".bip") else None
        return path, _raw_partner(path) or data or path.with_suffix(".img")
    long, short = path.with_name(f"{path.name}.hdr"), path.with_suffix(".hdr")
    taken = short.exists() and _raw_partner(short) != path
    return long if long.exists() or taken else short, path


def _raw_partner(header: Path) -> Path | None:
    try:
        data = data_of(header) if header.exists() else None
    except FileNotFoundError:
        return None
    return None if data is None or data.suffix.lower() in (".gz", ".tif", ".tiff", ".jp2") else data


def write_envi(path: Path, cube: xr.DataArray) -> None:
    header_path, data_path = envi_paths(path)
    data, names = _with_alpha(cube)
    dtype = np.dtype("<i2") if data.dtype == np.int8 else kernel_dtype(data.dtype).newbyteorder("<")
    interleave = data_path.suffix[1:].lower() if data_path.suffix.lower() in (".bil", ".bip") else "bsq"
    fields: dict[str, Any] = {
        "samples": data.shape[2],
        "lines": data.shape[1],
        "bands": data.shape[0],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, kind in DATA_TYPES.items() if kind == dtype.str[1:]),
        "interleave": interleave,
        "byte order": 0,
        "data ignore value": cube.attrs.get("nodata"),
        "reflectance scale factor": cube.attrs.get("white_level"),
        "wavelength units": "Nanometers" if "wavelength" in cube.coords else None,
    }
    lists = {"band names": names and [name.translate(str.maketrans(",{}\n", ";() ")) for name in names]}
    for key, name in (("wavelength",) * 2, ("fwhm",) * 2, ("bbl", "good")):
        if (values := band_values(cube, name)) is not None:
            lists[key] = [f"{float(value):.10g}" for value in np.pad(values, (0, len(data) - len(values)), "edge")]
    if chosen := cube.attrs.get("default_bands"):
        lists["default bands"] = [str(band + 1) for band in chosen]
    fields |= {key: "{\n " + ",\n ".join(values) + "}" for key, values in lists.items() if values}
    for key, value in make_record(cube, complete=False).items():
        fields[key.replace("_", " ")] = "{" + textwrap.fill(value, 100) + "}" if "," in value else value
    fields |= _map_fields(path, cube.attrs)
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items() if value is not None)
    with replacing(header_path) as partial_header, replacing(data_path) as partial_data:
        partial_data.touch()
        _fill(
            partial_data,
            0,
            data.transpose({"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]),
            dtype,
        )
        partial_header.write_text(text, "utf-8")
    _remove_sidecars(data_path)


def _map_fields(path: Path, attrs: dict[str, Any]) -> dict[str, str]:
    """GDAL knows ENVI's projections, and writes the lines for a one-pixel image."""
    if attrs.get("transform") is None:
        return {}
    with tempfile.TemporaryDirectory() as folder:
        layout = {"driver": "ENVI", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
        with open_dataset(Path(folder, "map.img"), "w", **layout, **geo_profile(attrs)):
            pass
        header = parse_header(Path(folder, "map.hdr").read_text())
    fields = {key: f"{{{header[key]}}}" for key in MAP_KEYS if key in header}
    exact = [float(value) for value in attrs["transform"][:6]]
    held = read_map(header).get("transform", (1, 0, 0, 0, 1, 0))
    if not np.allclose(held, exact, rtol=1e-12, atol=1e-6 * math.hypot(*exact[:2])):
        warn(
            path, "ENVI's map info cannot hold this rotated or sheared grid, so other tools will misplace it; use .tif"
        )
        fields["hsin transform"] = "{" + ", ".join(map(repr, exact)) + "}"
    return fields
