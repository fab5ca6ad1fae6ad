"""ENVI: a header and its raw data."""

from __future__ import annotations

import math
import os
import tempfile
import textwrap
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from ....core.cube.attrs import GeoAttrs
from ....core.cube.scaling import scaling_of
from ....core.engine.late import xr
from ...files.atomic import replacing
from ...files.errors import FileError, warn
from ...rasters.raw_writing import band_numbers, bands_and_alpha, fill, printable_names, remove_sidecars
from ...rasters.tiff_writing import fill_tiff, gdal_tags
from ...scenes.classes import can_be_listed, listed
from ...scenes.geo import IDENTITY, geo_profile, open_dataset, same_crs
from ...scenes.masks import valid_pixels
from ...scenes.record import make_record
from ...scenes.storable import as_type, stored_attrs
from .header import DATA_TYPES, MAP_KEYS, ORDERS, parse_header
from .pairs import DATA_SUFFIXES, data_of, declared_length, header_of
from .reading import read_map

#: The lines of a header. None leaves one out.
_Fields = dict[str, str | float | None]
#: GDAL's flag for a mask that all bands share.
_MASK_PER_DATASET = 2
_LINE_WIDTH = 100


def envi_paths(path: Path) -> tuple[Path, Path]:
    """The header and data file that writing to ``path`` makes, without disturbing any other file."""
    if path.suffix.lower() != ".hdr":
        long = path.with_name(f"{path.name}.hdr")
        short = path.with_suffix(".hdr")
        short_is_taken = short.exists() and _own_data(short) != path
        header = long if os.path.exists(long) or short_is_taken else short
        return header, path
    if own := _own_data(path):
        return path, own
    named = path.with_suffix("")
    if named.suffix and named.suffix.lower() in DATA_SUFFIXES:  # x.dat.hdr
        return path, named
    data = path.with_suffix(".img")
    if data.exists():
        raise FileError(path, f"its data would replace {data.name}, which does not belong to it; choose another name")
    return path, data


def _own_data(header: Path) -> Path | None:
    """The raw file that an existing header describes, if there is no doubt of it."""
    with suppress(FileNotFoundError):
        data = data_of(header)
        fits = data.stat().st_size == declared_length(header) or data.suffix.lower() == ".img"
        if fits and header_of(data) == header:
            return data
    return None


def write_envi(path: Path, cube: xr.DataArray) -> None:
    header_path, data_path = envi_paths(path)
    if cube.dtype == np.int8:  # not one of ENVI's types
        cube = as_type(cube, np.dtype(np.int16))
    data = bands_and_alpha(cube)
    interleave = data_path.suffix[1:].lower() if data_path.suffix.lower() in (".bil", ".bip") else "bsq"
    fields = _layout_fields(data.shape, data.dtype, interleave)
    fields |= _band_fields(cube)
    fields |= _class_fields(cube)
    fields |= _map_fields(path, stored_attrs(cube))
    text = "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items() if value is not None)
    with ExitStack() as files:
        if "alpha" in cube.coords:
            _write_mask(files.enter_context(replacing(Path(f"{data_path}.msk"))), cube)
        with replacing(header_path) as partial_header, replacing(data_path) as partial_data:
            fill(partial_data, 0, data.transpose(ORDERS[interleave]), data.dtype.newbyteorder("<"))
            partial_header.write_text(text, "utf-8")
        remove_sidecars(data_path)


def _write_mask(path: Path, cube: xr.DataArray) -> None:
    """ENVI has no alpha, and GDAL looks for a mask in a TIFF beside the data."""
    stored_bands = cube.sizes["band"] + 1
    for_every_band = {f"INTERNAL_MASK_FLAGS_{band}": _MASK_PER_DATASET for band in range(1, stored_bands + 1)}
    tags = gdal_tags({}, 1, np.dtype(np.uint8), lambda dataset: dataset.update_tags(**for_every_band))
    fill_tiff(path, valid_pixels(cube) * np.uint8(255), photometric="minisblack", extratags=tags, metadata=None)


def _layout_fields(shape: tuple[int, ...], dtype: np.dtype, interleave: str) -> _Fields:
    return {
        "samples": shape[2],
        "lines": shape[1],
        "bands": shape[0],
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": next(code for code, kind in DATA_TYPES.items() if kind == dtype.str[1:]),
        "interleave": interleave,
        "byte order": 0,
    }


def _listable(name: str) -> str:
    """Give a name without what would end it or its list, or make its line a comment."""
    listable = name.translate(str.maketrans(",{}", ";()")).lstrip("; ")
    return listable if listable else "band"


def _band_fields(cube: xr.DataArray) -> _Fields:
    has_alpha = "alpha" in cube.coords
    names = printable_names(cube)
    lists = {}
    if names:
        names = [_listable(name) for name in names]
        lists["band names"] = [*names, "alpha"] if has_alpha else names
    for key, values in band_numbers(cube).items():
        items = [f"{float(value):.15g}" for value in values]
        lists[key] = [*items, items[-1]] if has_alpha else items
    scaling = scaling_of(cube)
    if scaling is not None:
        lists["data gain values"] = [repr(float(scale)) for scale in scaling.scale] + ["1"] * has_alpha
        lists["data offset values"] = [repr(float(offset)) for offset in scaling.offset] + ["0"] * has_alpha
    lists["default bands"] = [str(band + 1) for band in cube.attrs.get("default_bands", ())]
    fields: _Fields = {
        "data ignore value": cube.attrs.get("nodata"),
        "reflectance scale factor": cube.attrs.get("white_level") if scaling is None else None,
        "acquisition time": cube.attrs.get("date"),
        "wavelength units": "Nanometers" if "wavelength" in cube.coords else None,
    }
    fields |= {key: "{\n " + ",\n ".join(values) + "}" for key, values in lists.items() if values}
    for key, value in make_record(cube, complete=False, written_names=names).items():
        wrapped = textwrap.fill(value, _LINE_WIDTH, break_long_words=False, break_on_hyphens=False)
        fields[key.replace("_", " ")] = f"{{{wrapped}}}" if "," in value else value
    return fields


def _class_fields(cube: xr.DataArray) -> _Fields:
    if not can_be_listed(cube.attrs.get("classes")):
        return {}
    names, colors = listed(cube.attrs["classes"])
    return {
        "file type": "ENVI Classification",
        "classes": len(names),
        "class names": "{\n " + ",\n ".join(_listable(name or "unused") for name in names) + "}",
        "class lookup": "{\n " + ",\n ".join(", ".join(map(str, color)) for color in colors.tolist()) + "}",
    }


def _map_fields(path: Path, attrs: GeoAttrs) -> dict[str, str]:
    """ENVI's own lines, and ours for whatever those do not give back."""
    transform = attrs.get("transform")
    header = {} if transform is None else _gdal_header(attrs)
    fields = {key: f"{{{header[key]}}}" for key in MAP_KEYS if key in header}
    read_back: GeoAttrs = read_map(header) if "map info" in header else {}
    if "crs" in attrs and not same_crs(read_back.get("crs"), attrs["crs"]):
        fields["hsin crs"] = f"{{{' '.join(attrs['crs'].split())}}}"
    if transform is not None:
        tolerance = 1e-6 * math.hypot(*transform[:2])
        if not np.allclose(read_back.get("transform", IDENTITY), transform, rtol=1e-12, atol=tolerance):
            cause = "ENVI's map info cannot hold this rotated or sheared grid, so other tools will misplace it"
            warn(path, f"{cause}; use .tif")
            fields["hsin transform"] = "{" + ", ".join(map(repr, transform)) + "}"
    return fields


def _gdal_header(attrs: GeoAttrs) -> dict[str, str]:
    """GDAL knows ENVI's projections, and writes the lines for a one-pixel image."""
    with tempfile.TemporaryDirectory() as folder:
        pixel = Path(folder, "map.img")
        with open_dataset(pixel, "w", driver="ENVI", width=1, height=1, count=1, dtype="uint8", **geo_profile(attrs)):
            pass
        return parse_header(Path(folder, "map.hdr").read_text("utf-8", "replace"))
