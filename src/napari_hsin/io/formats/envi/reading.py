"""ENVI: the raw data that a header describes, and what it says of the bands and the map."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ....core.engine.windowed import Transposed
from ...base.errors import FileError, check_layout, naming, warn, warn_of_surplus
from ...base.gdal import read_gdal
from ...base.geo import dataset_attrs, open_dataset
from ...base.record import apply_record, find_record
from ...base.scene import Options, Scene
from ...base.sources import RawSource, gzip_length, gzip_source
from ...base.text import read_text
from ..jpeg2000 import read_jpeg2000
from .esri import is_esri, read_esri
from .header import DATA_TYPES, MAP_KEYS, ORDERS, header_integer, header_number, list_items, parse_header
from .pairs import SELF_DESCRIBED, data_of, header_of


def read_pair(path: Path, options: Options) -> Scene:
    """From either file of an ENVI or ESRI pair."""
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
        if data.suffix.lower() not in SELF_DESCRIBED:
            return read_envi(header, entries, data)
        scene = read_jpeg2000(data, options) if data.suffix.lower() == ".jp2" else read_gdal(data, "GTiff")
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
    if (code := header_integer(header, "data type")) not in DATA_TYPES:
        raise ValueError(f"'data type' {code} is not one of ENVI's: {', '.join(map(str, DATA_TYPES))}")
    if (byte_order := header_integer(header, "byte order", 0)) not in (0, 1):
        raise ValueError(f"'byte order' must be 0 or 1; got {byte_order}")
    if (offset := header_integer(header, "header offset", 0)) < 0:
        raise ValueError(f"'header offset' must not be negative; got {offset}")
    if (order := ORDERS.get(header.get("interleave", "bsq").lower())) is None:
        raise ValueError(f"'interleave' must be bsq, bil or bip; got {header['interleave'][:40]!r}")
    if "interleave" not in header and shape[0] > 1:
        order = ORDERS.get(data.suffix[1:].lower(), order)
    if any(re.search("[1-9]", header.get(f"{kind} frame offsets", "")) for kind in ("major", "minor")):
        raise ValueError("frame offsets (padding between lines or bands) are not supported")
    dtype = np.dtype("<>"[byte_order] + DATA_TYPES[code])
    check_layout(path, shape, dtype)
    compressed = header_integer(header, "file compression", 0) or data.suffix.lower() == ".gz"
    try:
        stored = (gzip_source if compressed else RawSource)(data, [shape[axis] for axis in order], dtype, offset)
    except FileError as error:
        raise FileError(path, f"its data file {data.name} {error.cause}") from None
    warn_of_surplus(path, (gzip_length(data) if compressed else data.stat().st_size) - offset, shape, dtype.itemsize)
    scene = Scene(path, Transposed(stored, [order.index(axis) for axis in range(3)]))
    apply_header(scene, header)
    return scene


def apply_header(scene: Scene, header: dict[str, str]) -> None:
    """Take everything but the layout from a header."""
    path, attrs = scene.path, scene.attrs
    if "band names" in header:
        names = [" ".join(name.split()) for name in header["band names"].rstrip(", \n").split(",")]
        scene.names = names if len(names) == scene.count else None
    record = find_record(scene, header)
    if "alpha" in record and scene.alpha is None:
        scene.split_alpha(scene.count - 1)
    count = scene.count
    listed = {key: list_items(header[key], count) for key in ("wavelength", "fwhm", "bbl") if key in header}
    unit = header.get("wavelength units")
    if spelled := re.search(r"(?<=[\d ])([nuµμ]m)\b", " ".join(listed.get("wavelength", ()))):  # {450 nm, 550 nm}
        unit, listed["wavelength"] = spelled[1], " ".join(listed["wavelength"]).replace(spelled[1], " ").split()
    if "alpha" in record:
        listed = {key: list_items(header[key])[:count] for key in listed}
    if "wavelength" in listed:
        scene.take_wavelengths(listed["wavelength"], unit, listed.get("fwhm"))
    if flags := listed.get("bbl"):
        if len(flags) == count and all(re.fullmatch(r"[01](\.0*)?(e[-+]?0+)?", f, re.IGNORECASE) for f in flags):
            scene.good = np.array(flags, float) > 0
        else:
            warn(path, f"'bbl' is ignored: it must have a 0 or 1 for each of the {count} bands")
    chosen = [
        int(band) - 1 for band in list_items(header.get("default bands", "")) if re.fullmatch(r"[0-9]{1,5}", band)
    ]
    if len(chosen) == 3 and all(0 <= band < count for band in chosen):
        attrs["default_bands"] = tuple(chosen)
    if (nodata := header_number(path, header, "data ignore value")) is not None:
        attrs["nodata"] = nodata
    if (white := header_number(path, header, "reflectance scale factor")) and 0 < white < math.inf:
        attrs["white_level"] = white
    if "map info" in header:
        attrs |= read_map(header)
    apply_record(scene, record)


def read_map(header: dict[str, str]) -> dict[str, Any]:
    """GDAL knows ENVI's projections; it is shown the map lines alone, tidied, on a one-pixel image."""
    from rasterio.io import MemoryFile

    values = {key: " ".join(header[key].split()) for key in MAP_KEYS if key in header}
    for key in values.keys() - {"coordinate system string"}:
        if re.match(r"[^,]*(, [-+]?\d+([,.]\d+)?(e[-+]?\d+)?){6}", values[key], re.IGNORECASE):
            values[key] = re.sub(r"(?<=\d),(?=\d)", ".", values[key])  # with spaces between the items, it is decimal
    lines = [f"{key} = {{{value}}}" for key, value in values.items()]
    text = "\n".join(["ENVI", "samples = 1", "lines = 1", "bands = 1", "data type = 1", *lines, ""])
    folder = f"hsin-{id(text)}"
    with (
        MemoryFile(text.encode("ascii", "replace"), dirname=folder, filename="map.hdr"),
        MemoryFile(b"\0\0", dirname=folder, filename="map.img") as pixel,
        open_dataset(pixel.name, driver="ENVI") as dataset,
    ):
        return dataset_attrs(dataset)
