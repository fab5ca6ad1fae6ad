"""Palettes as GIMP .gpl, Adobe .act, JASC .pal and hex lists."""

import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...core.color.hex_codes import parse_hex
from ...core.palette.indexed import MOST_COLORS, as_palette, trimmed, with_alpha
from ..base.atomic import write_bytes
from ..base.errors import FileError, naming, warn
from ..base.paths import PathLike, as_path
from ..base.text import read_text
from . import indexed_images

SUFFIXES = (".gpl", ".act", ".pal", ".hex", ".txt")
_NO_ENTRY = 0xFFFF


def read_palette(path: PathLike) -> np.ndarray:
    """uint8 ``(k, 3)`` or ``(k, 4)`` from a palette file or an indexed image."""
    path = as_path(path)
    if path.suffix.lower() in indexed_images.SUFFIXES:
        indexed = indexed_images.read_indexed(path)
        # Without the black that pads the palettes of some formats.
        filled = np.flatnonzero(indexed.palette[:, :3].any(axis=1)).max(initial=0)
        return indexed.palette[: max(int(filled), int(indexed.indices.max())) + 1]
    with naming(path):
        colors = _from_act(path) if path.suffix.lower() == ".act" else _from_text(read_text(path))
        if not 1 <= len(colors) <= MOST_COLORS:
            raise ValueError(f"holds {len(colors)} colours, and a palette has 1 to {MOST_COLORS}")
        return trimmed(as_palette(colors))


def _from_act(path: Path) -> np.ndarray:
    if (size := path.stat().st_size) not in (768, 772):
        raise ValueError(f"an Adobe colour table has 768 or 772 bytes; found {size}")
    data = path.read_bytes()
    count, clear = struct.unpack(">HH", data[768:]) if size == 772 else (0, _NO_ENTRY)
    colors = with_alpha(np.frombuffer(data[:768], np.uint8).reshape(-1, 3))[: count or None]
    colors[clear : clear + 1, 3] = 0
    return colors


def _from_text(text: str) -> list[list[int]]:
    lines = [(number, line.strip()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    kind, colors, stated = lines[0][1].upper() if lines else "", [], None
    if kind.startswith("RIFF"):
        raise ValueError("is a Microsoft RIFF palette; save it as a JASC .pal or a GIMP .gpl")
    if gimp := kind.startswith("GIMP PALETTE"):
        lines = [(n, line) for n, line in lines[1:] if not re.match(r"#|[A-Za-z]+\s*:", line)]
    elif jasc := kind.startswith("JASC-PAL"):
        stated, lines = lines[2][1] if len(lines) > 2 else "", lines[3:]
    # A GIMP entry's name may be a number, so its fourth is alpha only where the header says so.
    channels = 4 if not gimp or re.search(r"^\s*channels\s*:\s*rgba", text, re.IGNORECASE | re.MULTILINE) else 3
    for number, line in lines:
        try:
            colors += [_numbers(line, channels)] if gimp or jasc else _hex_codes(line, "paint.net" in text.lower())
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if stated is not None and stated != str(len(colors)):
        raise ValueError(f"its third line promises {stated[:20] or 'no'} colours, and it holds {len(colors)}")
    return colors


def _numbers(line: str, channels: int) -> list[int]:
    words = re.split(r"[\s,;]+", line)[:channels]
    values = [int(word) for word in words if word.isdecimal()]
    if len(words) < 3 or not all(word.isdecimal() for word in words[:3]) or max(values) > 255:
        raise ValueError(f"{line[:30]!r} does not begin with three numbers from 0 to 255")
    return [*values, 255][:4]


def _hex_codes(line: str, alpha_first: bool) -> list[list[int]]:
    line = re.split(r"^;|\s;|//|#(?:\s|$)", line)[0]  # comments
    if re.fullmatch(r"\d{1,3}([\s,;]+\d{1,3}){2,3}", line.strip()):
        return [_numbers(line.strip(), 4)]
    codes = re.findall(r"[^\s,;\"'\[\]]+", line)
    return [parse_hex(code[2:] + code[:2] if alpha_first and len(code) == 8 else code) for code in codes]


def write_palette(path: PathLike, palette: Any) -> Path:
    """Save a palette, or that of an `Indexed`, as .gpl, .act, .pal, or a list in .hex or .txt.

    Only a list keeps all alpha; an .act keeps one transparent entry.
    """
    path, rgba = as_path(path), with_alpha(as_palette(palette))
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise FileError(path, f"the ending of a palette must be one of {', '.join(SUFFIXES)}")
    codes = [color[: 3 if color[3] == 255 else 4].tobytes().hex() for color in rgba]
    rows, translucent = rgba[:, :3].tolist(), np.flatnonzero(rgba[:, 3] < 255)
    clear = translucent[0] if suffix == ".act" and translucent.size and not rgba[translucent[0], 3] else _NO_ENTRY
    if suffix not in (".hex", ".txt") and translucent.size > (clear != _NO_ENTRY):
        warn(path, "this format cannot hold the palette's alpha, so that is lost; a .hex list keeps it")
    if suffix == ".act":
        data = rgba[:, :3].tobytes().ljust(768, b"\0") + struct.pack(">HH", len(rgba), clear)
    elif suffix == ".gpl":
        named = (f"{r:3} {g:3} {b:3}\t#{code[:6]}" for (r, g, b), code in zip(rows, codes, strict=True))
        data = "\n".join(["GIMP Palette", f"Name: {' '.join(path.stem.split())}", "#", *named, ""]).encode()
    elif suffix == ".pal":
        data = "\r\n".join(["JASC-PAL", "0100", str(len(rows)), *(f"{r} {g} {b}" for r, g, b in rows), ""]).encode()
    else:
        data = "".join(f"{code}\n" for code in codes).encode()
    write_bytes(path, data)
    return path
