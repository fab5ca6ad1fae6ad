"""ENVI: a text header beside a raw data file."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..core.windowed import Transposed
from .errors import FileError, check_layout, warn, warn_of_surplus
from .geo import dataset_attrs, open_dataset
from .record import apply_record, find_record
from .scene import Scene
from .sources import RawSource, gzip_length, gzip_source

DATA_TYPES = {
    1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8",
}  # fmt: skip
# For each interleave, which of (band, y, x) each axis of the file is.
ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
# Within the braces of free text, fewer lines are comments.
_COMMENTS: dict[str, tuple[str, ...]] = {"description": (), "band names": (";",)}
# A number with its thousands set apart.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?")
MAP_KEYS = ("map info", "projection info", "coordinate system string")


def parse_header(text: str) -> dict[str, str]:
    """Keys in lower case, and values without their braces. Empty values are left out."""
    header = {}
    lines, key = iter(text.split("\n")), ""
    for line in lines:
        if line.lstrip().startswith((";", "#")):
            continue
        if line.lstrip().startswith("{") and key and key not in header:
            value = line.strip()
        elif "=" in line:
            name, value = (part.strip() for part in line.split("=", 1))
            key = " ".join(name.lower().replace("_", " ").split())
        else:
            continue
        if value.startswith("{"):
            pieces, depth = [value], value.count("{") - value.count("}")
            while depth > 0:
                if (following := next(lines, None)) is None:
                    raise ValueError(f"the brace after '{key} =' is never closed")
                if following.lstrip().startswith(_COMMENTS.get(key, (";", "#"))):
                    continue
                pieces.append(following)
                depth += following.count("{") - following.count("}")
            value = "\n".join(pieces)
            value = value[1 : value.rindex("}")].strip()
            header[key] = value
        elif value := value.split(";")[0].strip().strip("\"'"):
            header[key] = value
    return {name: value for name, value in header.items() if value}


def _numbers(text: str, count: int | None = None) -> list[str]:
    """The items of a list. If ``count`` of them have commas inside, as in {450,5, 550,5}, those are decimal."""
    text = re.sub(r";.*", "", text)
    items = text.replace(",", " ").split()
    spaced = re.split(r",?\s+", text.strip(", \n"))
    if count is None or len(items) == count or len(spaced) != count:
        return items
    return [item.replace(",", "" if _GROUPED.fullmatch(item) else ".") for item in spaced]


def _integer(header: dict[str, str], key: str, default: int | None = None) -> int:
    if key not in header:
        if default is None:
            raise ValueError(f"the header has no '{key}'")
        return default
    if not (match := re.fullmatch(r"([-+]?\d{1,30})(\.0*)?,?", header[key])):
        raise ValueError(f"'{key}' must be a whole number; got {header[key][:40]!r}")
    return int(match[1])


def _optional_number(path: Path, header: dict[str, str], key: str) -> float | None:
    if key not in header:
        return None
    text = header[key].strip(", \n")
    if len(repeated := set(_numbers(text))) == 1 and not re.fullmatch(r"\d+,\d+", text):  # one for each band
        text = repeated.pop()
    if grouped := _GROUPED.fullmatch(text):
        plain = text.replace(grouped[1], "")
        if text.count(",") == 1 and "." not in text:
            warn(path, f"'{key} = {text}' is taken as {plain}; write a fraction with a point")
        text = plain
    try:
        return float(text.replace(",", "."))
    except ValueError:
        warn(path, f"'{key}' is ignored: {header[key][:40]!r} is not a number")
        return None


def stated_length(header: dict[str, str]) -> int:
    """The bytes of the data file, if it is not compressed."""
    values = math.prod(_integer(header, key) for key in ("bands", "lines", "samples"))
    return _integer(header, "header offset", 0) + values * np.dtype(DATA_TYPES[_integer(header, "data type")]).itemsize


def check_kind(header: dict[str, str]) -> None:
    if "spectral library" in " ".join(header.get("file type", "").lower().split()):
        raise ValueError("is an ENVI spectral library, a list of spectra and not an image")


def read_envi(path: Path, header: dict[str, str], data: Path) -> Scene:
    shape = tuple(_integer(header, key) for key in ("bands", "lines", "samples"))
    if (code := _integer(header, "data type")) not in DATA_TYPES:
        raise ValueError(f"'data type' {code} is not one of ENVI's: {', '.join(map(str, DATA_TYPES))}")
    if (byte_order := _integer(header, "byte order", 0)) not in (0, 1):
        raise ValueError(f"'byte order' must be 0 or 1; got {byte_order}")
    if (offset := _integer(header, "header offset", 0)) < 0:
        raise ValueError(f"'header offset' must not be negative; got {offset}")
    if (order := ORDERS.get(header.get("interleave", "bsq").lower())) is None:
        raise ValueError(f"'interleave' must be bsq, bil or bip; got {header['interleave'][:40]!r}")
    if "interleave" not in header and shape[0] > 1:
        order = ORDERS.get(data.suffix[1:].lower(), order)
    if any(re.search("[1-9]", header.get(f"{kind} frame offsets", "")) for kind in ("major", "minor")):
        raise ValueError("frame offsets (padding between lines or bands) are not supported")
    dtype = np.dtype("<>"[byte_order] + DATA_TYPES[code])
    check_layout(path, shape, dtype)
    compressed = _integer(header, "file compression", 0) or data.suffix.lower() == ".gz"
    try:
        stored = (gzip_source if compressed else RawSource)(data, [shape[axis] for axis in order], dtype, offset)
    except FileError as error:
        raise FileError(path, f"its data file {data.name} {error.cause}") from None
    warn_of_surplus(path, (gzip_length(data) if compressed else data.stat().st_size) - offset, shape, dtype.itemsize)
    scene = Scene(path, Transposed(stored, [order.index(axis) for axis in range(3)]))
    describe(scene, header)
    return scene


def describe(scene: Scene, header: dict[str, str]) -> None:
    """Take everything but the layout from a header."""
    path, attrs = scene.path, scene.attrs
    if "band names" in header:
        names = [" ".join(name.split()) for name in header["band names"].rstrip(", \n").split(",")]
        scene.names = names if len(names) == scene.count else None
    record = find_record(scene, header)
    if "alpha" in record and scene.alpha is None:
        scene.split_alpha(scene.count - 1)
    count = scene.count
    listed = {key: _numbers(header[key], count) for key in ("wavelength", "fwhm", "bbl") if key in header}
    unit = header.get("wavelength units")
    if spelled := re.search(r"(?<=[\d ])([nuµμ]m)\b", " ".join(listed.get("wavelength", ()))):  # {450 nm, 550 nm}
        unit, listed["wavelength"] = spelled[1], " ".join(listed["wavelength"]).replace(spelled[1], " ").split()
    if "alpha" in record:
        listed = {key: _numbers(header[key])[:count] for key in listed}
    if "wavelength" in listed:
        scene.take_wavelengths(listed["wavelength"], unit, listed.get("fwhm"))
    if flags := listed.get("bbl"):
        if len(flags) == count and all(re.fullmatch(r"[01](\.0*)?(e[-+]?0+)?", f, re.IGNORECASE) for f in flags):
            scene.good = np.array(flags, float) > 0
        else:
            warn(path, f"'bbl' is ignored: it must have a 0 or 1 for each of the {count} bands")
    chosen = [int(band) - 1 for band in _numbers(header.get("default bands", "")) if re.fullmatch(r"[0-9]{1,5}", band)]
    if len(chosen) == 3 and all(0 <= band < count for band in chosen):
        attrs["default_bands"] = tuple(chosen)
    if (nodata := _optional_number(path, header, "data ignore value")) is not None:
        attrs["nodata"] = nodata
    if (white := _optional_number(path, header, "reflectance scale factor")) and 0 < white < math.inf:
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
