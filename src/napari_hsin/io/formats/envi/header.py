"""The text of an ENVI header: its keys, lists and numbers."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...files.errors import warn

DATA_TYPES = {
    1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 6: "c8", 9: "c16", 12: "u2", 13: "u4", 14: "i8", 15: "u8",
}  # fmt: skip
# For each interleave, which of (band, y, x) each axis of the file is.
ORDERS = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}
_COMMENT_MARKS = (";", "#")
# Within the braces of free text, fewer lines are comments.
_FREE_TEXT_COMMENT_MARKS: dict[str, tuple[str, ...]] = {"description": (), "band names": (";",)}
# A number with its thousands set apart.
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([, '])\d{3}(?:\1\d{3})*(?:\.\d*)?")
MAP_KEYS = ("map info", "projection info", "coordinate system string")


def parse_header(text: str) -> dict[str, str]:
    """Keys in lower case, and values without their braces. Empty values are left out."""
    header = {}
    lines = iter(text.split("\n"))
    key = ""
    for line in lines:
        if line.lstrip().startswith(_COMMENT_MARKS):
            continue
        awaits_value = key != "" and key not in header
        if line.lstrip().startswith("{") and awaits_value:
            value = line.strip()
        elif "=" in line:
            name, value = (part.strip() for part in line.split("=", 1))
            key = " ".join(name.lower().replace("_", " ").split())
        else:
            continue
        if value.startswith("{"):
            header[key] = _braced_value(key, value, lines)
        elif plain := value.split(";")[0].strip().strip("\"'"):
            header[key] = plain
    return {name: value for name, value in header.items() if value}


def _braced_value(key: str, first_line: str, lines: Iterator[str]) -> str:
    """What is within the braces, for which it takes as many further ``lines`` as it needs."""
    comment_marks = _FREE_TEXT_COMMENT_MARKS.get(key, _COMMENT_MARKS)
    pieces = [first_line]
    depth = first_line.count("{") - first_line.count("}")
    while depth > 0:
        line = next(lines, None)
        if line is None:
            raise ValueError(f"the brace after '{key} =' is never closed")
        if not line.lstrip().startswith(comment_marks):
            pieces.append(line)
            depth += line.count("{") - line.count("}")
    value = "\n".join(pieces)
    return value[1 : value.rindex("}")].strip()


def list_items(text: str, count: int | None = None) -> list[str]:
    """The items of a list. If ``count`` of them have commas inside, as in {450,5, 550,5}, those are decimal."""
    text = re.sub(r";.*", "", text)
    items = text.replace(",", " ").split()
    spaced = re.split(r",?\s+", text.strip(", \n"))
    if count is None or len(items) == count or len(spaced) != count:
        return items
    return [item.replace(",", "" if _GROUPED.fullmatch(item) else ".") for item in spaced]


def header_integer(header: dict[str, str], key: str, default: int | None = None) -> int:
    if key not in header:
        if default is None:
            raise ValueError(f"the header has no '{key}'")
        return default
    match = re.fullmatch(r"([-+]?\d{1,30})(\.0*)?,?", header[key])
    if match is None:
        raise ValueError(f"'{key}' must be a whole number; got {header[key][:40]!r}")
    return int(match[1])


def header_number(path: Path, header: dict[str, str], key: str) -> float | None:
    if key not in header:
        return None
    text = header[key].strip(", \n")
    distinct = set(list_items(text))
    is_one_number = re.fullmatch(r"\d+,\d+", text) is not None
    if len(distinct) == 1 and not is_one_number:  # it may be repeated for each band
        text = distinct.pop()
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
    values = math.prod(header_integer(header, key) for key in ("bands", "lines", "samples"))
    offset = header_integer(header, "header offset", 0)
    dtype = np.dtype(DATA_TYPES[header_integer(header, "data type")])
    return offset + values * dtype.itemsize
