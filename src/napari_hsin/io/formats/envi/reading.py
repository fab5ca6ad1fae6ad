"""ENVI: the raw data that a header describes, and what it says of the bands and the map."""

import math
import re
from pathlib import Path

import numpy as np

from ....core.cube.attrs import GeoAttrs
from ....core.engine.windowed import Transposed
from ...files.errors import FileError, check_layout, naming, warn, warn_of_surplus
from ...files.sources import RawSource, gzip_length, gzip_source
from ...files.text import read_text
from ...rasters.gdal import read_gdal
from ...scenes.classes import from_lists
from ...scenes.geo import dataset_attrs, open_dataset
from ...scenes.record import apply_record, find_record
from ...scenes.scene import Options, Scene
from ..erdas import is_imagine, read_imagine
from ..jpeg2000 import read_jpeg2000
from .esri import is_esri, read_esri
from .header import DATA_TYPES, MAP_KEYS, ORDERS, header_integer, header_number, list_items, parse_header
from .pairs import SELF_DESCRIBED, data_of, header_of

_FLAG = re.compile(r"[01](\.0*)?(e[-+]?0+)?", re.IGNORECASE)
_UNIT_AFTER_NUMBER = re.compile(r"(?<=[\d ])([nuµμ]m)\b")
#: A name and six numbers with a space after each separating comma. Any comma within a number is then decimal.
_SPACED_MAP_ITEMS = re.compile(r"[^,]*(, [-+]?\d+([,.]\d+)?(e[-+]?\d+)?){6}", re.IGNORECASE)


def read_pair(path: Path, options: Options) -> Scene:
    """Read an image from either file of an ENVI or ESRI pair."""
    is_header = path.suffix.lower() == ".hdr"
    header = path if is_header else header_of(path)
    assert header is not None, "the registry sends only data files that have a header"
    with naming(header):
        with header.open("rb") as file:
            if file.read(2) == b"#?":
                raise FileError(header, "is a Radiance HDR picture, not the header of a multispectral image")
        text = read_text(header)
        if is_esri(text):
            return read_esri(header, text, data_of(header) if is_header else path)
        entries = parse_header(text)
        if "samples" not in entries and not text.lstrip().upper().startswith("ENVI"):
            raise FileError(header, "is neither an ENVI nor an ESRI header")
        check_kind(entries)
        data = data_of(header) if is_header else path
        if is_imagine(data):
            scene = read_imagine(data, options)
        elif data.suffix.lower() in SELF_DESCRIBED:
            scene = read_jpeg2000(data, options) if data.suffix.lower() == ".jp2" else read_gdal(data, "GTiff")
        else:
            return read_envi(header, entries, data)
        apply_header(scene, entries)
        return scene


def apply_tiff_header(header: Path, scene: Scene) -> None:
    """Add what an ENVI header says of a TIFF, if it is that file's header and not a namesake's."""
    with naming(header):
        fields = parse_header(read_text(header))
        if "tiff" in fields.get("file type", "").lower():
            apply_header(scene, fields)


def check_kind(header: dict[str, str]) -> None:
    if "spectral library" in " ".join(header.get("file type", "").lower().split()):
        raise ValueError("is an ENVI spectral library, a list of spectra and not an image")


def read_envi(path: Path, header: dict[str, str], data: Path) -> Scene:
    shape = tuple(header_integer(header, key) for key in ("bands", "lines", "samples"))
    dtype = stored_dtype(header)
    offset = header_integer(header, "header offset", 0)
    if offset < 0:
        raise ValueError(f"'header offset' must not be negative; got {offset}")
    order = _axis_order(header, data, bands=shape[0])
    if any(re.search("[1-9]", header.get(f"{kind} frame offsets", "")) for kind in ("major", "minor")):
        raise ValueError("frame offsets (padding between lines or bands) are not supported")
    check_layout(path, shape, dtype)
    is_compressed = header_integer(header, "file compression", 0) != 0 or data.suffix.lower() == ".gz"
    open_source = gzip_source if is_compressed else RawSource
    try:
        stored = open_source(data, [shape[axis] for axis in order], dtype, offset)
    except FileError as error:
        raise FileError(path, f"its data file {data.name} {error.cause}") from None
    length = gzip_length(data) if is_compressed else data.stat().st_size
    warn_of_surplus(path, length - offset, shape, dtype.itemsize)
    scene = Scene(path, Transposed(stored, [order.index(axis) for axis in range(3)]))
    apply_header(scene, header)
    return scene


def stored_dtype(header: dict[str, str]) -> np.dtype:
    code = header_integer(header, "data type")
    if code not in DATA_TYPES:
        raise ValueError(f"'data type' {code} is not one of ENVI's: {', '.join(map(str, DATA_TYPES))}")
    byte_order = header_integer(header, "byte order", 0)
    if byte_order not in (0, 1):
        raise ValueError(f"'byte order' must be 0 or 1; got {byte_order}")
    prefix = ">" if byte_order == 1 else "<"
    return np.dtype(prefix + DATA_TYPES[code])


def _axis_order(header: dict[str, str], data: Path, bands: int) -> tuple[int, int, int]:
    """Find it by the header's interleave, or else by the ending of the data file."""
    if "interleave" in header:
        interleave = header["interleave"].lower()
        if interleave not in ORDERS:
            raise ValueError(f"'interleave' must be bsq, bil or bip; got {header['interleave'][:40]!r}")
        return ORDERS[interleave]
    ending = data.suffix[1:].lower()
    return ORDERS[ending if bands > 1 and ending in ORDERS else "bsq"]


def apply_header(scene: Scene, header: dict[str, str]) -> None:
    """Take everything but the layout from a header."""
    if "band names" in header:
        names = [" ".join(name.split()) for name in header["band names"].rstrip(", \n").split(",")]
        scene.names = names if len(names) == scene.count else None
    record = find_record(scene, header)
    _apply_scaling(scene, header)
    lists_alpha = "alpha" in record
    if lists_alpha and scene.alpha is None:
        scene.split_alpha(scene.count - 1)
    _apply_band_lists(scene, header, lists_alpha)
    _apply_default_bands(scene, header)
    nodata = header_number(scene.path, header, "data ignore value")
    if nodata is not None:
        scene.attrs["nodata"] = nodata
    _apply_classes(scene, header)
    scene.take_time(header.get("acquisition time"))
    if "map info" in header:
        scene.set_geo(read_map(header))
    apply_record(scene, record)


def _apply_classes(scene: Scene, header: dict[str, str]) -> None:
    if "class names" in header and scene.count == 1 and scene.source.dtype.kind in "iu":
        levels = [min(255, int(level)) for level in re.findall(r"\d+", header.get("class lookup", ""))]
        colors = [levels[start : start + 3] for start in range(0, len(levels) - 2, 3)]
        if classes := from_lists(header["class names"].split(","), colors):
            scene.attrs["classes"] = classes


def _apply_scaling(scene: Scene, header: dict[str, str]) -> None:
    """The numbers that give reflectance are preferred to those that give radiance."""
    divisor = header_number(scene.path, header, "reflectance scale factor")
    if divisor is not None and 0 < divisor < math.inf:
        scene.attrs["white_level"] = divisor
    else:
        divisor = None
    if _apply_gains(scene, header, "data reflectance"):
        return
    # In an export of ours the factor is a mere white level. Beside gains, it may be the same number again.
    if divisor is not None and not scene.is_export:
        scene.take_scaling(1 / divisor, 0, "the header's reflectance scale factor")
    if _apply_gains(scene, header, "data") and divisor is not None and "white_level" not in scene.attrs:
        warn(scene.path, "its data gain and offset values are applied, and its reflectance scale factor is not")


def _apply_gains(scene: Scene, header: dict[str, str], prefix: str) -> bool:
    """Whether the header has such gains or offsets, and they change anything."""
    keys = (f"{prefix} gain values", f"{prefix} offset values")
    before = scene.scaling
    gains, offsets = (
        list_items(header[key], scene.count) if key in header else [usual]
        for key, usual in zip(keys, "10", strict=True)
    )
    if {len(gains), len(offsets)} <= {1, scene.count}:
        scene.take_scaling(gains, offsets, f"the header's {prefix} gain and offset values")
    else:
        warn(scene.path, f"'{keys[0]}' and '{keys[1]}' are ignored, so these are raw counts: each needs {scene.count}")
    return scene.scaling is not before


def _apply_band_lists(scene: Scene, header: dict[str, str], lists_alpha: bool) -> None:
    count = scene.count
    lists = {key: list_items(header[key], count) for key in ("wavelength", "fwhm", "bbl") if key in header}
    unit = header.get("wavelength units")
    wavelength_text = " ".join(lists.get("wavelength", ()))
    if spelled := _UNIT_AFTER_NUMBER.search(wavelength_text):  # {450 nm, 550 nm}
        unit = spelled[1]
        lists["wavelength"] = wavelength_text.replace(spelled[1], " ").split()
    if lists_alpha:
        lists = {key: list_items(header[key])[:count] for key in lists}
    if "wavelength" in lists:
        scene.take_wavelengths(lists["wavelength"], unit, lists.get("fwhm"))
    if flags := lists.get("bbl"):
        if len(flags) == count and all(_FLAG.fullmatch(flag) for flag in flags):
            scene.good = np.array(flags, float) > 0
        else:
            warn(scene.path, f"'bbl' is ignored: it must have a 0 or 1 for each of the {count} bands")


def _apply_default_bands(scene: Scene, header: dict[str, str]) -> None:
    items = list_items(header.get("default bands", ""))
    bands = tuple(int(item) - 1 for item in items if re.fullmatch(r"[0-9]{1,5}", item))
    if len(bands) == 3 and all(0 <= band < scene.count for band in bands):
        scene.attrs["default_bands"] = bands


def read_map(header: dict[str, str]) -> GeoAttrs:
    """GDAL knows ENVI's projections; it is shown the map lines alone, tidied, on a one-pixel image."""
    from rasterio.io import MemoryFile

    values = {key: " ".join(header[key].split()) for key in MAP_KEYS if key in header}
    for key in values.keys() - {"coordinate system string"}:
        if _SPACED_MAP_ITEMS.match(values[key]):
            values[key] = re.sub(r"(?<=\d),(?=\d)", ".", values[key])
    lines = [f"{key} = {{{value}}}" for key, value in values.items()]
    text = "\n".join(["ENVI", "samples = 1", "lines = 1", "bands = 1", "data type = 1", *lines, ""])
    folder = f"hsin-{id(text)}"  # GDAL's memory is shared between threads
    with (
        MemoryFile(text.encode("ascii", "replace"), dirname=folder, filename="map.hdr"),
        MemoryFile(b"\0\0", dirname=folder, filename="map.img") as pixel,
        open_dataset(pixel.name, driver="ENVI") as dataset,
    ):
        return dataset_attrs(dataset)
